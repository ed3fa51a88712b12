"""A chart is a list of panels. It becomes a figure of its own in any layout, or goes onto the caller's axes."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pcsbench._errors import PcsbenchError
from pcsbench.report._blocks import Figure
from pcsbench.report._layout import Layout, Texts
from pcsbench.report._lettering import (
    LINE,
    font_inches,
    legend_below,
    legend_inside,
    shared_legend,
    typeset,
    wrapped,
)
from pcsbench.report._style import FONT_POINTS, ONE_COLUMN, TWO_COLUMNS, house_style, panels, same_scale

MAX_PANELS = 24
_MARGIN = 5  # The room beside a panel for its y label and ticks, in font sizes.
_LETTER = 1.5  # The room before a title for (a), in font sizes.


@dataclass(frozen=True)
class Panel:
    """`draw` is given the axes. Panels with the same `scale` share their y range, unless that would flatten one."""

    draw: Callable[[Any], None]
    title: str
    xlabel: str
    ylabel: str
    scale: Hashable = None


@dataclass(frozen=True)
class Chart:
    """A figure that has no size yet.

    Attributes
    ----------
    remarks
        Sentences on what it leaves out, or shows unfinished.
    least_panel
        The width and the height that a panel needs with its labels, in font sizes.
    most_across
        How many panels may stand in a row.
    legend_per_panel
        Each panel has a legend of its own, in the place of one for all.
    arrange
        Adds the axes of the panels to a figure, where a plain grid will not do.
    needs
        A sentence on what it takes to have a panel.
    """

    name: str
    title: str
    caption: str
    panels: Sequence[Panel]
    remarks: str = ""
    least_panel: tuple[float, float] = (20, 17)
    most_across: int = 3
    legend_per_panel: bool = False
    arrange: Callable[[Any], list[Any]] | None = None
    needs: str = "No chosen cell has values; see `pcsbench status`."

    def limited(self) -> "Chart":
        """With no more panels than a page can hold."""
        if len(self.panels) <= MAX_PANELS:
            return self
        cut = f"Only the first {MAX_PANELS} of {len(self.panels)} panels are drawn; narrow it with `where`."
        return replace(self, panels=self.panels[:MAX_PANELS], remarks=f"{self.remarks} {cut}".strip())


def report_figure(chart: Chart, layout: Layout | None = None) -> Figure:
    """The chart as a part of a report, sized for the report's style."""
    with house_style():
        return as_figure(chart, layout or Layout())


def as_figure(chart: Chart, layout: Layout) -> Figure:
    """The chart at the size that the layout asks for, or else at one that suits the current rcParams."""
    caption = f"{chart.caption} {chart.remarks}".strip()
    shown = _relabelled(chart.panels, layout)
    width = _width(chart, layout)
    across = _across(chart, layout, width)
    rows = math.ceil(len(shown) / across)
    fixed_height = _fixed_height(layout, rows)
    least_width, least_height = (font_inches() * each for each in chart.least_panel)
    row_height = least_height * min(max(width / across / least_width, 1), 1.25)
    height = fixed_height or rows * row_height

    def draw(figure: Any) -> None:
        every = chart.arrange(figure) if chart.arrange else panels(figure, len(shown), across)
        _draw_panels(every, shown, layout)
        room = (
            width / every[0].get_gridspec().ncols - _MARGIN * font_inches(),
            height / rows - _MARGIN * font_inches(),
        )
        most_lines = max(_label(axes, panel, *room) for axes, panel in zip(every, shown, strict=True))

        added = rows * LINE * font_inches() * (most_lines - 1)
        if layout.legend and chart.legend_per_panel:
            added += rows * max(legend_below(axes, room[0]) for axes in every)
        elif layout.legend:
            added += shared_legend(figure)
        if fixed_height is None:
            figure.set_figheight(height + added)

        # Wrapped labels take room from the panels, so they are wrapped again for the room that is really left.
        for _ in range(2 if most_lines > 1 and figure.get_layout_engine() else 0):
            figure.get_layout_engine().execute(figure)
            for axes, panel in zip(every, shown, strict=True):
                _label(axes, panel, *_inches(axes))

    return Figure(chart.name, chart.title, draw, (width, height), caption)


def draw_on(chart: Chart, given: Any, layout: Layout) -> Any:
    """Draw each panel on one of the caller's axes, and return the figure that holds them."""
    from matplotlib.axes import Axes

    every = list(np.ravel(np.array(given, object)))
    if not all(isinstance(axes, Axes) for axes in every):
        raise PcsbenchError("ax must be matplotlib axes, or a list of them; make some with plt.subplots()")
    if len(every) != len(chart.panels):
        raise PcsbenchError(
            f"the figure has {len(chart.panels)} panel(s), and ax holds {len(every)}; give axes for each panel, or "
            "draw fewer by naming one metric and filtering the other axes"
        )
    if layout.width or layout.height or layout.panels_across:
        raise PcsbenchError("the given axes have their size and place already; leave out ax, or the size")

    shown = _relabelled(chart.panels, layout)
    _draw_panels(every, shown, layout)
    for axes, panel in zip(every, shown, strict=True):
        _label(axes, panel, *(1.15 * inches for inches in _inches(axes)))
    if layout.legend:
        for group in [[axes] for axes in every] if chart.legend_per_panel else [every]:
            legend_inside(group)
    return every[0].figure.figure  # The second step leads out of a subfigure.


def _callers_size() -> tuple[float, float] | None:
    import matplotlib

    size = matplotlib.rcParams["figure.figsize"]
    return None if size == matplotlib.rcParamsDefault["figure.figsize"] else size


def _width(chart: Chart, layout: Layout) -> float:
    """By default one column for one panel and two for more, and as much wider as the font is larger than a report's."""
    if layout.width:
        return layout.width / 25.4
    if size := _callers_size():
        return size[0]
    scale = font_inches() / (FONT_POINTS / 72)
    if len(chart.panels) > 1:
        return TWO_COLUMNS * scale
    return min(max(ONE_COLUMN * scale, chart.least_panel[0] * font_inches()), TWO_COLUMNS * scale)


def _fixed_height(layout: Layout, rows: int) -> float | None:
    """The height that was asked for. One in rcParams is taken to be that of a single row."""
    if layout.height:
        return layout.height / 25.4
    size = _callers_size()
    return size[1] if size and rows == 1 and not layout.width else None


def _across(chart: Chart, layout: Layout, width: float) -> int:
    count = len(chart.panels)
    if chart.arrange:
        return chart.most_across
    if layout.panels_across:
        return min(layout.panels_across, count)
    fitting = max(int(width / font_inches() / chart.least_panel[0]), 1)
    across = min(fitting, chart.most_across, count)
    return math.ceil(count / math.ceil(count / across))  # Four panels stand two and two, not three and one.


def _relabelled(shown: Sequence[Panel], layout: Layout) -> list[Panel]:
    """The panels with the caller's titles and labels. One title for several panels is the figure's, unless empty."""
    changes: dict[str, Texts | None] = {"title": layout.title, "xlabel": layout.xlabel, "ylabel": layout.ylabel}
    if _overall_title(shown, layout):
        del changes["title"]
    for key, given in changes.items():
        if given is None:
            continue
        texts = [given] * len(shown) if isinstance(given, str) else given
        if len(texts) != len(shown):
            raise PcsbenchError(f"{key} has {len(texts)} texts for {len(shown)} panel(s); give one, or one for each")
        shown = [replace(panel, **{key: text}) for panel, text in zip(shown, texts, strict=True)]  # type: ignore[arg-type]
    return list(shown)


def _overall_title(shown: Sequence[Panel], layout: Layout) -> str:
    return layout.title if isinstance(layout.title, str) and len(shown) > 1 else ""


def _draw_panels(every: Sequence[Any], shown: Sequence[Panel], layout: Layout) -> None:
    alike: dict[Hashable, list[Any]] = {}
    for axes, panel in zip(every, shown, strict=True):
        panel.draw(axes)
        if panel.scale is not None:
            alike.setdefault(panel.scale, []).append(axes)
    for group in alike.values():
        _share_if_close(group)
    for axes in every:
        _set_limits(axes, "x", layout.xlim)
        _set_limits(axes, "y", layout.ylim)
    if title := _overall_title(shown, layout):
        figure = every[0].figure
        figure.suptitle(typeset(wrapped(title, 0.95 * figure.bbox.width / figure.dpi, "figure.titlesize")))


def _inches(axes: Any) -> Any:
    return axes.bbox.size / axes.figure.dpi


def _label(axes: Any, panel: Panel, width: float, height: float) -> int:
    """Set the title and the labels, wrapped for a panel of so many inches. Returns the most lines that one has."""
    title = wrapped(panel.title, width - _LETTER * font_inches(), "axes.titlesize")
    xlabel = wrapped(panel.xlabel, width, "axes.labelsize")
    ylabel = wrapped(panel.ylabel, height + _LETTER * font_inches(), "axes.labelsize")
    axes.set(xlabel=typeset(xlabel), ylabel=typeset(ylabel))
    if title:  # A title that the caller's axes have already stays.
        axes.set_title(typeset(title))
    return 1 + max(text.count("\n") for text in (title, xlabel, ylabel))


def _share_if_close(group: Sequence[Any]) -> None:
    """One scale lets the eye compare the panels, unless it would flatten one to a tenth of its height."""
    if len(group) > 1 and len({axes.get_yscale() for axes in group}) == 1:
        ends = np.array([axes.yaxis.get_transform().transform(axes.get_ylim()) for axes in group])
        if np.ptp(ends) < 10 * np.ptp(ends, axis=1).min():
            same_scale(group)


def _set_limits(axes: Any, which: str, limits: tuple[float | None, float | None] | None) -> None:
    if limits is None:
        return
    if getattr(axes, f"get_{which}scale")() == "log" and any(end is not None and end <= 0 for end in limits):
        raise PcsbenchError(f"{which}lim {list(limits)} reaches zero on a logarithmic axis; give positive ends")
    axes.set(**{f"{which}lim": limits})
