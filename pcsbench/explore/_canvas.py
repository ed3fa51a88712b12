"""What all the interactive charts share: their look, their axes and their tools."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from bokeh.models import BoxZoomTool, ColorBar, FixedTicker, HoverTool, PlainText, ResetTool, TapTool, Title
from bokeh.plotting import figure

BLUE = "#0072B2"
ORANGE = "#D55E00"
GREEN = "#009E73"
GREY = "#777777"
DASHES = {"-": "solid", "--": "dashed", "-.": "dashdot", ":": "dotted"}

_FONT = "system-ui"
_INK = "#1b1f24"
_AXIS_STYLE = {
    "axis_label_text_font": _FONT,
    "axis_label_text_font_style": "normal",
    "axis_label_text_font_size": "12px",
    "axis_label_text_color": _INK,
    "major_label_text_font": _FONT,
    "axis_line_color": GREY,
    "major_tick_line_color": GREY,
    "major_tick_in": 0,
    "minor_tick_line_color": None,
}
# When a chart is resized, Bokeh leaves old paint in the first column of its canvas, so a white line covers that.
_CHART_STYLE = (
    ":host { min-width: 0; } "
    ':host::after { content: ""; position: absolute; inset: 0 auto 0 0; border-left: 2px solid #fff; }'
)
_MOST_NAMES = 25  # along an axis
_LONGEST_NAME = 24


class Marker(NamedTuple):
    """Bokeh's marker and its turn, and the characters that stand for it in a legend."""

    name: str
    angle: float
    filled: str
    hollow: str


MARKERS = {  # by matplotlib's code
    "o": Marker("circle", 0, "●", "○"),
    "s": Marker("square", 0, "■", "□"),
    "^": Marker("triangle", 0, "▲", "△"),
    "v": Marker("inverted_triangle", 0, "▼", "▽"),
    "<": Marker("triangle", math.pi / 2, "◀", "◁"),
    ">": Marker("triangle", -math.pi / 2, "▶", "▷"),
    "D": Marker("square", math.pi / 4, "◆", "◇"),
    "d": Marker("diamond", 0, "♦", "♢"),
    "P": Marker("plus", 0, "✚", "✛"),
    "X": Marker("plus", math.pi / 4, "✖", "✕"),
    "*": Marker("star", 0, "★", "☆"),
}
OTHER_MARKER = Marker("hex", 0, "⬣", "⬡")


Labels = dict[str, str]


class Marks:
    """The marks that can be clicked in the charts of one answer. Each stands for some labels, which `pick` is told."""

    def __init__(self, pick: Callable[[Labels], None]) -> None:
        self._pick = pick
        self._groups: list[tuple[Any, list[Labels]]] = []
        self._is_highlighting = False

    def add(self, chart: figure, renderer: Any, meanings: list[Labels]) -> None:
        def clicked(_: str, __: list[int], rows: list[int]) -> None:
            if rows and not self._is_highlighting:
                self._pick(meanings[rows[-1]])

        renderer.nonselection_glyph = None
        renderer.selection_glyph = renderer.glyph.clone(line_color="black", line_width=2.5, line_alpha=1)
        renderer.data_source.selected.on_change("indices", clicked)
        chart.add_tools(TapTool(renderers=[renderer], mode="replace", visible=False))
        self._groups.append((renderer.data_source.selected, meanings))

    def highlight(self, chosen: Mapping[str, str]) -> None:
        self._is_highlighting = True
        for selection, meanings in self._groups:
            selection.indices = [row for row, each in enumerate(meanings) if chosen and each.items() <= chosen.items()]
        self._is_highlighting = False


def canvas(title: str, across: str, up: str, *, height: int, log: Sequence[str] = (), **ranges: Any) -> figure:
    """An empty chart. Dragging zooms in."""
    chart = figure(
        title=Title(text=_plain(title), text_font=_FONT, text_font_size="12px", text_color=_INK) if title else None,
        height=height,
        sizing_mode="stretch_width",
        x_axis_type="log" if "x" in log else "linear",
        y_axis_type="log" if "y" in log else "linear",
        tools=[BoxZoomTool(visible=False), ResetTool(description="Zoom out")],
        toolbar_location="above",
        outline_line_color=None,
        min_border_right=14,
        context_menu=None,
        html_attributes={"role": "img", "aria-label": f"{title or 'Chart'}: {up} against {across}"},
        stylesheets=[_CHART_STYLE],
        **ranges,
    )
    chart.toolbar.update(logo=None, autohide=True, active_drag=chart.tools[0])
    chart.xaxis.axis_label = _plain(across)
    chart.yaxis.axis_label = _plain(up)
    for axis in chart.axis:
        axis.update(**_AXIS_STYLE)
    chart.grid.grid_line_color = "#eceff2"
    return chart


def _plain(text: str) -> str | PlainText:
    """Bokeh takes some strings for TeX. PlainText it never does, but that is one more model to send."""
    return PlainText(text) if "$" in text or "\\" in text else text


def hover(chart: figure, renderers: Sequence[Any], lines: Sequence[tuple[str, str]], **options: Any) -> None:
    """Each line is a title and a column of the data, whose values Bokeh shows as text."""
    tooltips = [(title, f"@{column}") for title, column in lines]
    chart.add_tools(HoverTool(renderers=list(renderers), tooltips=tooltips, visible=False, **options))


def set_ticks(axis: Any, places: Sequence[float], names: Sequence[str]) -> None:
    axis.ticker = FixedTicker(ticks=list(places))
    axis.major_label_overrides = {place: _plain(name) for place, name in zip(places, names, strict=True)}


def name_ticks(axis: Any, names: Sequence[str], *, slant: bool = False) -> None:
    """A name at each whole number, or at as many as have room."""
    places = range(0, len(names), math.ceil(len(names) / _MOST_NAMES))
    shown = [_shortened(names[place]) for place in places]
    set_ticks(axis, places, shown)
    if slant and len(shown) * max(map(len, shown)) > 40:
        axis.major_label_orientation = 0.7


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def log_ticks(low: float, high: float) -> list[float]:
    """Round numbers between two ends. Bokeh's own would be written as powers of ten."""
    decades = math.log10(high / low)
    steps: tuple[float, ...] = (1,)
    if decades < 0.3:
        return [float(f"{tick:.3g}") for tick in np.geomspace(low, high, 4)]
    if decades < 0.9:
        steps = (1, 1.5, 2, 3, 4, 5, 7)
    elif decades < 3:
        steps = (1, 2, 5)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1, math.ceil(decades / 10))
    ticks = [step * 10.0**power for power in powers for step in steps]
    return [tick for tick in ticks if low <= tick <= high]


def number_ticks(axis: Any, ticks: Sequence[float]) -> None:
    set_ticks(axis, ticks, [f"{tick:.4g}" for tick in ticks])


def span(values: Any, *, log: bool = False) -> tuple[float, float]:
    """A range that holds the values which can be drawn, with a margin."""
    values = np.asarray(values, float)
    values = values[np.isfinite(values)]
    if log:
        low, high = span(np.log(values[values > 0]))
        return math.exp(low), math.exp(high)
    if not values.size:
        return 0.0, 1.0
    margin = 0.06 * np.ptp(values) or 0.1 * abs(values.max()) or 0.5
    return float(values.min() - margin), float(values.max() + margin)


def colour_bar(chart: figure, mapper: Any) -> ColorBar:
    bar = ColorBar(color_mapper=mapper, width=10, padding=4, major_label_text_font=_FONT)
    chart.add_layout(bar, "right")
    return bar
