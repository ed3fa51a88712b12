"""Charts of a cube's means: as lines along one axis, and as colours over two."""

import functools
import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from pcsbench import analysis
from pcsbench._arrays import Floats
from pcsbench.analysis import Labels, Sample, is_untouched, without_copies
from pcsbench.report._cells import Cells
from pcsbench.report._chart import Chart, Panel
from pcsbench.report._labels import axis_title, metric_title
from pcsbench.report._lettering import font_inches, text_inches, typeset, wrapped
from pcsbench.report._style import log_axis

Line = dict[Any, Sample]  # by the value on the x axis
Log = bool | Literal["x", "y"]

_FEW_TICKS = 6  # An axis with no more values gets a tick at each.
_MAX_NUMBERS = 120  # that fit into a panel of a heat map
_LONGEST_TICK = 12  # font sizes, past which the name of a value is wrapped


def draw_means(axes: Any, x: Sequence[Any], samples: Sequence[Sample], *, spread: bool = False, **style: Any) -> None:
    """Means with their 95% intervals, or with one standard deviation if `spread`."""
    places = []
    means = []
    bars: list[Any] = []
    for place, sample in zip(x, samples, strict=True):
        if math.isfinite(sample.mean):
            places.append(place)
            means.append(sample.mean)
            bars.append([sample.std] * 2 if spread else abs(np.subtract(analysis.interval(sample), sample.mean)))
    if places:
        _, caps, _ = axes.errorbar(places, means, np.nan_to_num(np.array(bars).T), **style)
        for cap in caps:
            cap.set_fillstyle("full")


def means_chart(cells: Cells, *, over: str | None = None, along: str | None = None, log: Log = False) -> Chart:
    """A panel for each metric and combination of the other axes, with a line for each value `along` and each cube."""
    metrics = cells.metrics
    over, along = cells.two_axes("plot", over, along)
    keys = cells.line_axes(over, along)

    panels = []
    has_level = False
    for name in metrics:
        for title, samples in cells.groups(name, [*keys, over]):
            lines: dict[Labels, Line] = {}
            for labels, sample in samples.items():
                lines.setdefault(labels[:-1], {})[labels[-1]] = sample
            has_level |= any(map(_is_level, lines.values()))
            draw = functools.partial(_draw_lines, cells=cells, lines=lines, over=over, keys=keys, log=log)
            panels.append(Panel(draw, title, cells.axis_title(over), cells.metric_title(name), scale=name))

    caption = "Bars show 95% intervals of the mean."
    if has_level:
        caption += f" The {axis_title(over)} has no bearing on what a dashed line in a band shows."
    least_panel = (20.0, 17.0)
    if not cells.is_numeric(over):  # room for names that slant or stand upright
        length, thickness = _room_for_names(cells, over)
        least_panel = (max(20, 6 + thickness * len(cells.values[over])), 17 + length)
    return Chart(
        "means",
        f"Mean {', '.join(map(metric_title, metrics))} against {axis_title(over)}",
        caption,
        panels,
        cells.remarks(),
        least_panel,
        most_across=2 if len(panels) == 2 * len(metrics) else 3,
    ).limited()


def _is_level(line: Line) -> bool:
    """Whether the axis leaves these cells untouched, so that one finite mean holds all along it."""
    return is_untouched(line.values()) and not any(sample.problem for sample in line.values())


def _draw_lines(axes: Any, *, cells: Cells, lines: dict[Labels, Line], over: str, keys: list[str], log: Log) -> None:
    ticks = cells.ticks(over)
    numeric = cells.is_numeric(over)
    if numeric:
        axes.update_datalim([(ticks[0], 0), (ticks[-1], 0)], updatey=False)

    distinct = without_copies(lines.items())
    for number, (labels, line) in enumerate(distinct):
        style = cells.line_style(keys, labels)
        places = [tick for tick in ticks if tick in line]
        samples = [line[tick] for tick in places]
        if _is_level(line):
            _draw_level(axes, samples[0], style, number)
        elif numeric:
            draw_means(axes, places, samples, **style)
        else:
            dodge = 0.5 * (number - (len(distinct) - 1) / 2) / len(distinct)
            style["linestyle"] = ""
            draw_means(axes, [ticks.index(tick) + dodge for tick in places], samples, **style)

    few = ticks if len(ticks) <= _FEW_TICKS else []
    if not numeric:
        _name_ticks(axes, "x", cells, over)
        axes.set_xlim(-0.5, len(ticks) - 0.5)
    elif log in (True, "x") and ticks[0] > 0:
        log_axis(axes, "x", few)
    elif few and (np.diff(few) >= np.ptp(few) / 12).all():
        axes.set_xticks(few, [f"{tick:.3g}" if abs(tick) < 1 else f"{tick:g}" for tick in few])

    if not any(math.isfinite(sample.mean) for line in lines.values() for sample in line.values()):
        axes.text(0.5, 0.5, "no finite mean", ha="center", transform=axes.transAxes)
        axes.set_yticks([])
    elif log in (True, "y") and axes.dataLim.y1 > 0:
        log_axis(axes, "y")


def _draw_level(axes: Any, sample: Sample, style: dict[str, Any], number: int) -> None:
    """A dashed line across the panel, in the band of its interval. One marker on it tells it from others in grey."""
    place = 0.1 + 0.23 * number % 0.8
    across = axes.get_yaxis_transform()
    axes.plot([0, place, 1], [sample.mean] * 3, transform=across, markevery=[1], **style | {"linestyle": "--"})
    axes.axhspan(*analysis.interval(sample), color=style["color"], alpha=0.15, linewidth=0)


def _room_for_names(cells: Cells, axis: str) -> tuple[float, float]:
    """About the length and the thickness that the wrapped name of a value takes, in font sizes."""
    length = 0.6 * max(len(cells.value_title(axis, value)) for value in cells.values[axis])
    return min(length, _LONGEST_TICK), 0.8 + 1.1 * math.ceil(length / _LONGEST_TICK)


def _name_ticks(axes: Any, which: str, cells: Cells, axis: str) -> None:
    """A name at each whole number. Along x they slant if they would touch."""
    size = f"{which}tick.labelsize"
    names = [wrapped(cells.value_title(axis, tick), _LONGEST_TICK * font_inches(), size) for tick in cells.ticks(axis)]
    room = axes.bbox.width / axes.figure.dpi / len(names)
    slant: dict[str, Any] = {}
    if which == "x" and max(text_inches(name, size) for name in names) > 0.85 * room:
        slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
        if room < 2.2 * font_inches(size) * (1 + max(name.count("\n") for name in names)):
            slant = {"rotation": 90}
    getattr(axes, f"set_{which}ticks")(range(len(names)), list(map(typeset, names)), **slant)


def heatmap_chart(cells: Cells, *, over: str | None = None, along: str | None = None, log: bool = False) -> Chart:
    """The means with `over` across and `along` down."""
    metrics = cells.metrics
    over, along = cells.two_axes("heatmap", over, along)
    columns = cells.ticks(over)
    rows = cells.ticks(along)

    panels = []
    has_blank = False
    for name in metrics:
        maps = []
        for title, samples in cells.groups(name, [along, over]):
            means = [[samples[y, x].mean if (y, x) in samples else math.nan for x in columns] for y in rows]
            maps.append((title, np.array(means)))
        every = np.ma.masked_invalid([means for _, means in maps])
        has_blank |= bool(every.count() < every.size)
        ends = (every.min(), every.max()) if every.count() else (0, 1)
        for title, values in maps:
            colours: dict[str, Any] = {"ends": ends, "log": log and ends[0] > 0, "label": cells.metric_title(name)}
            draw = functools.partial(_draw_map, cells=cells, means=values, over=over, along=along, **colours)
            panels.append(Panel(draw, title, cells.axis_title(over), cells.axis_title(along)))

    length, thickness = _room_for_names(cells, along)
    return Chart(
        "heatmap",
        f"Mean {', '.join(map(metric_title, metrics))} over {axis_title(over)} and {axis_title(along)}",
        "The panels of a metric share their colours." + " A white cell has no finite mean." * has_blank,
        panels,
        cells.remarks(),
        least_panel=(10 + length + max(3.6 * len(columns), 10), 7 + min(max(thickness * len(rows), 9), 55)),
    ).limited()


def _draw_map(
    axes: Any, *, cells: Cells, means: Floats, over: str, along: str, ends: tuple[float, float], log: bool, label: str
) -> None:
    from matplotlib import colors

    norm = colors.LogNorm(*ends) if log else colors.Normalize(*ends)
    image = axes.imshow(np.ma.masked_invalid(means), norm=norm, aspect="auto", interpolation="none", origin="upper")
    marks = np.geomspace(*ends, 5) if log else None
    bar = axes.figure.colorbar(image, ax=axes, label=typeset(label), ticks=marks, format="%.3g")
    bar.minorticks_off()
    axes.grid(visible=False)
    _name_ticks(axes, "x", cells, over)
    _name_ticks(axes, "y", cells, along)

    room = axes.bbox.width / axes.figure.dpi / means.shape[1]
    if means.size > _MAX_NUMBERS or room < 2.7 * font_inches():
        return
    for (y, x), mean in np.ndenumerate(means):
        is_dark = math.isfinite(mean) and np.dot(image.to_rgba(mean)[:3], (0.3, 0.59, 0.11)) < 0.5
        text = "—" if math.isnan(mean) else f"{mean:.0f}" if abs(mean) >= 100 else f"{mean:.3g}"
        colour = "white" if is_dark else "black"
        axes.text(x, y, typeset(text), color=colour, ha="center", va="center", fontsize="small", clip_on=True)
