"""Figures of a cube's means: along one axis, over two, and against the scaling laws."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from pcsbench import analysis
from pcsbench.analysis import Labels, Sample, is_untouched, other_axes, series, without_copies
from pcsbench.report._blocks import Figure
from pcsbench.report._labels import axis_title, describe, label_title, metric_title, remarks, value_title
from pcsbench.report._style import limited, log_axis, look, nothing, panel_size, panels, same_scale, shared_legend

if TYPE_CHECKING:
    from pcsbench.analysis import Curve

_MAX_NUMBERS = 120  # that fit into a panel of a heat map

Grid = dict[Any, dict[Any, Sample]]  # by the value `along` one axis, and then `over` another


def draw_means(axes: Any, x: Sequence[Any], samples: Sequence[Sample], *, spread: bool = False, **style: Any) -> None:
    """Means with their 95% intervals, or with one standard deviation if `spread`."""
    usable = [(place, sample) for place, sample in zip(x, samples, strict=True) if math.isfinite(sample.mean)]
    bars = [(s.std, s.std) if spread else abs(np.subtract(analysis.interval(s), s.mean)) for _, s in usable]
    if usable:
        places, means = [place for place, _ in usable], [sample.mean for _, sample in usable]
        axes.errorbar(places, means, np.nan_to_num(np.array(bars).T), **style)


def _grids(cube: xr.Dataset, metrics: Sequence[str], over: str, along: str) -> list[tuple[str, str, Grid]]:
    """The metric, title and samples of a panel, for each metric and distinct combination of the other axes."""
    names, found = other_axes(cube, over), []
    place, rest = names.index(along), [axis for axis in names if axis != along]
    for metric in metrics:
        grouped: dict[Labels, Grid] = {}
        for labels, samples in series(cube, metric, over).items():
            grouped.setdefault(labels[:place] + labels[place + 1 :], {})[labels[place]] = samples
        found += [(metric, describe(cube, rest, labels), grid) for labels, grid in without_copies(grouped.items())]
    return found


def _is_level(line: dict[Any, Sample]) -> bool:
    """Whether the axis leaves these cells untouched, so that one finite mean holds all along it."""
    return is_untouched(line.values()) and not any(sample.problem for sample in line.values())


def _ticks(cube: xr.Dataset, axis: str) -> list[Any]:
    values = cube[axis].values.tolist()
    return sorted(values) if cube[axis].dtype.kind in "iuf" else values


def _name_ticks(axis: Any, name: str, ticks: Sequence[Any], *, slant: bool) -> None:
    titles = [value_title(name, tick) for tick in ticks]
    slanted = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
    axis.set_ticks(range(len(ticks)), titles, **(slanted if slant and len("  ".join(titles)) > 30 else {}))


def _share_if_close(shown: Sequence[Any]) -> None:
    """One scale lets the eye compare the panels, unless it would flatten one to a tenth of its height."""
    ends = np.array([axes.yaxis.get_transform().transform(axes.get_ylim()) for axes in shown])
    if len({axes.get_yscale() for axes in shown}) == 1 and np.ptp(ends) < 10 * np.ptp(ends, axis=1).min():
        same_scale(shown)


def means_figure(cube: xr.Dataset, metrics: Sequence[str], over: str, along: str, *, log: bool = False) -> Figure:
    """A panel for each metric and combination of the other axes, with a line for each value `along`."""
    shown, cut = limited(_grids(cube, metrics, over, along))
    ticks, lines, numeric = _ticks(cube, over), cube[along].values.tolist(), cube[over].dtype.kind in "iuf"
    columns = 2 if len(shown) in (4, 2 * len(metrics)) else 3
    width, height = panel_size(len(shown), columns)
    if not numeric:  # room for the slanted labels
        width, height = width + 0.1 * len(ticks), height * (1 + max(len(str(tick)) for tick in ticks) / 70)

    def draw_line(axes: Any, label: Any, samples: dict[Any, Sample]) -> None:
        order = [tick for tick in ticks if tick in samples]
        number = lines.index(label) if label in lines else None
        style = look(number or 0, label=label_title(along, label) or f"any {axis_title(along)}")
        style |= {"color": "0.4"} if number is None else {}
        if _is_level(samples):
            axes.axhline(samples[order[0]].mean, **style | {"marker": "", "linestyle": "--"})
            axes.axhspan(*analysis.interval(samples[order[0]]), color=style["color"], alpha=0.15, linewidth=0)
        elif numeric:
            draw_means(axes, order, [samples[tick] for tick in order], **style)
        else:
            dodge = 0 if number is None else 0.5 * (number - (len(lines) - 1) / 2) / len(lines)
            x = [ticks.index(tick) + dodge for tick in order]
            style["linestyle"] = ""
            draw_means(axes, x, [samples[tick] for tick in order], **style)

    def draw(figure: Any) -> None:
        for axes, (metric, title, grid) in zip(panels(figure, len(shown), columns), shown, strict=True):
            if numeric:
                axes.update_datalim([(ticks[0], 0), (ticks[-1], 0)], updatey=False)
            for (label,), samples in without_copies(((label,), samples) for label, samples in grid.items()):
                draw_line(axes, label, samples)
            axes.set(xlabel=axis_title(over), ylabel=metric_title(metric), title=title)
            if not numeric:
                _name_ticks(axes.xaxis, over, ticks, slant=True)
                axes.set_xlim(-0.5, len(ticks) - 0.5)
            elif len(ticks) < 7:
                axes.set_xticks(ticks, [f"{tick:.3g}" if tick < 1 else f"{tick:g}" for tick in ticks])
            if not any(math.isfinite(each.mean) for samples in grid.values() for each in samples.values()):
                axes.text(0.5, 0.5, "no finite mean", ha="center", transform=axes.transAxes)
                axes.set_yticks([])
            elif log and axes.dataLim.y1 > 0:
                log_axis(axes, "y")
                if numeric and ticks[0] > 0:
                    log_axis(axes, "x", ticks if len(ticks) < 7 else ())
        for name in metrics:
            _share_if_close([axes for axes, (metric, *_) in zip(figure.axes, shown, strict=True) if metric == name])
        shared_legend(figure)

    title = f"Mean {', '.join(map(metric_title, metrics))} against {axis_title(over)}"
    level = any(_is_level(line) for *_, grid in shown for line in grid.values())
    band = f" The {axis_title(over)} has no bearing on what a dashed line in a band shows." if level else ""
    caption = f"Bars show 95% intervals of the mean.{band}{remarks(cube, metrics, over)}{cut}"
    return Figure("means", title, draw if shown else nothing, (width, height), caption)


def heatmap_figure(cube: xr.Dataset, metrics: Sequence[str], over: str, along: str, *, log: bool = False) -> Figure:
    """The means with `over` across and `along` down."""
    from matplotlib import colors

    xs, ys = _ticks(cube, over), _ticks(cube, along)
    grids, cut = limited(_grids(cube, metrics, over, along))
    shown = [
        (metric, title, np.array([[grid[y][x].mean if x in grid.get(y, ()) else np.nan for x in xs] for y in ys]))
        for metric, title, grid in grids
    ]
    numbered = len(xs) * len(ys) <= _MAX_NUMBERS and len(xs) <= 12
    width = 2.2 + 0.07 * max(len(str(y)) for y in ys) + min(max(0.5 * len(xs), 1.5), 6)
    columns = min(max(int(11 // width), 1), 2 if len(shown) == 4 else 3, max(len(shown), 1))
    height = 1.3 + min(max(0.3 * len(ys), 1.2), 7)

    def draw(figure: Any) -> None:
        for axes, (metric, title, means) in zip(panels(figure, len(shown), columns), shown, strict=True):
            every = np.ma.masked_invalid([other for name, _, other in shown if name == metric]).compressed()
            ends = (every.min(), every.max()) if len(every) else (0, 1)
            norm = (colors.LogNorm if log and ends[0] > 0 else colors.Normalize)(*ends)
            image = axes.imshow(np.ma.masked_invalid(means), norm=norm, aspect="auto", interpolation="nearest")
            marks = np.geomspace(ends[0], ends[1], 5) if isinstance(norm, colors.LogNorm) else None
            figure.colorbar(image, label=metric_title(metric), ticks=marks, format="%.3g").minorticks_off()
            for (y, x), mean in np.ndenumerate(means) if numbered else ():
                colour = "white" if math.isfinite(mean) and norm(mean) < 0.55 else "black"
                text = "—" if math.isnan(mean) else f"{mean:.0f}" if abs(mean) >= 100 else f"{mean:.3g}"
                axes.text(x, y, text, color=colour, ha="center", va="center", fontsize=8)
            axes.set(xlabel=axis_title(over), ylabel=axis_title(along), title=title)
            _name_ticks(axes.xaxis, over, xs, slant=True)
            _name_ticks(axes.yaxis, along, ys, slant=False)

    title = f"Mean {', '.join(map(metric_title, metrics))} over {axis_title(over)} and {axis_title(along)}"
    blank = "" if all(np.isfinite(means).all() for *_, means in shown) else " A white cell has no finite mean."
    caption = f"The panels of a metric share their colours.{blank}{remarks(cube, metrics, over)}{cut}"
    size = (width * columns, height * math.ceil(max(len(shown), 1) / columns))
    return Figure("heatmap", title, draw if shown else nothing, size, caption)


def scaling_figure(fitted: Sequence[tuple[str, str, "Curve", dict[str, Any]]]) -> Figure:
    """For each metric, title, curve and fit: the means times sqrt(M), on which the power law is level."""
    shown, cut = limited(list(fitted))

    def draw(figure: Any) -> None:
        for axes, (metric, title, curve, fit) in zip(panels(figure, len(shown)), shown, strict=True):
            counts = np.asarray(curve.draws)
            root, draws = np.sqrt(counts), np.geomspace(counts[0], counts[-1])
            bars = abs(np.transpose([analysis.interval(sample) for sample in curve.samples]) - curve.means)
            axes.errorbar(counts, curve.means * root, bars * root, **look(0, linestyle=""))
            laws = {
                "β/sqrt(M)": fit["beta_power"] + 0 * draws,
                "β·sqrt(ln M / M)": fit["beta_log"] * np.log(draws) ** 0.5,
            }
            for number, (label, values) in enumerate(laws.items(), 1):
                axes.plot(draws, values, label=label, **look(number, marker="", linestyle=("--", "-")[number - 1]))
            axes.set(xlabel="random draws M", ylabel=f"{metric_title(metric)} × sqrt(M)", title=title)
            log_axis(axes, "x")
            axes.tick_params(axis="x", labelrotation=30)
        shared_legend(figure)

    caption = f"Means with 95% intervals, scaled so that the power law is a level line.{cut}"
    return Figure("scaling", "The two scaling laws", draw, panel_size(len(shown)), caption)
