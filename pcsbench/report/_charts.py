"""Figures of a cube's values: means along an axis, histograms and quantile-quantile plots."""

import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from pcsbench.analysis import Labels, Sample, other_axes, series, varies
from pcsbench.report._blocks import Figure
from pcsbench.report._style import AXIS_TITLES, COLOURS, log_axis, look, panel_size, panels, shared_legend

if TYPE_CHECKING:
    from pcsbench.analysis import Curve

MAX_PANELS = 24
_SYMBOLS = {"grid_size": "N = {}", "coverage": "coverage {:g}", "sparsity": "{} peaks"}


def describe(cube: xr.Dataset, axes: Sequence[str], labels: Labels) -> str:
    """Name a cell or a series by the axes that vary in the cube."""
    varying = [(axis, label) for axis, label in zip(axes, labels, strict=True) if cube.sizes[axis] > 1]
    return ", ".join(_SYMBOLS.get(axis, "{}").format(label) for axis, label in varying)


def remarks(cube: xr.Dataset, metrics: Sequence[str], along: str) -> str:
    """Say which cells a figure leaves out or shows unfinished."""
    axes = [*other_axes(cube, along), along]
    found = [
        f"{metric} at {describe(cube, axes, (*labels, label)) or label}: {sample.remark}"
        for metric in metrics
        for labels, samples in series(cube, metric, along).items()
        for label, sample in samples.items()
        if sample.remark
    ]
    more = f"; and {len(found) - 4} more cells" * (len(found) > 4)
    return f" Cells with no finite mean are left out. Note {'; '.join(found[:4])}{more}." if found else ""


def _limited(items: list[Any]) -> tuple[list[Any], str]:
    return items[:MAX_PANELS], f" Only the first {MAX_PANELS} panels are drawn; narrow it with `where`." * (
        len(items) > MAX_PANELS
    )


def interval(sample: Sample) -> tuple[float, float]:
    """The 95% interval of a mean: Wilson's for a yes-or-no metric, and otherwise Student's."""
    from scipy import stats
    from statsmodels.stats.proportion import proportion_confint

    if sample.deterministic:
        return sample.mean, sample.mean
    if sample.binary:
        return proportion_confint(int(sample.values.sum()), len(sample.values), method="wilson")
    half = stats.t.isf(0.025, len(sample.values) - 1) * sample.se
    return sample.mean - half, sample.mean + half


def draw_means(axes: Any, x: Sequence[Any], samples: Sequence[Sample], *, spread: bool = False, **style: Any) -> None:
    """Means with their 95% intervals, or with one standard deviation if `spread`."""
    usable = [(place, sample) for place, sample in zip(x, samples, strict=True) if math.isfinite(sample.mean)]
    bars: list[Any] = [
        (0, 0) if sample.problem else (sample.std,) * 2 if spread else abs(np.subtract(interval(sample), sample.mean))
        for _, sample in usable
    ]
    if usable:
        axes.errorbar([place for place, _ in usable], [s.mean for _, s in usable], np.transpose(bars), **style)


def means_figure(
    cube: xr.Dataset, metrics: Sequence[str], over: str, along: str, *, log: bool = False, spread: bool = False
) -> Figure:
    """A panel for each metric and combination of the other axes, with a line for each value `along`."""
    names = other_axes(cube, over)
    place, rest = names.index(along), [axis for axis in names if axis != along]
    grouped: dict[tuple[str, Labels], dict[Any, dict[Any, Sample]]] = {}
    for metric in metrics:
        for labels, samples in series(cube, metric, over).items():
            grouped.setdefault((metric, labels[:place] + labels[place + 1 :]), {})[labels[place]] = samples
    shown, cut = _limited(list(grouped.items()))
    ticks, lines = cube[over].values.tolist(), cube[along].values.tolist()
    numeric = not isinstance(ticks[0], str)
    columns = 2 if len(shown) in (4, 2 * len(metrics)) else 3
    width, height = panel_size(len(shown), columns)
    if not numeric:  # room for the slanted labels
        width, height = width + 0.1 * len(ticks), height * (1 + max(map(len, ticks)) / 70)

    def draw(figure: Any) -> None:
        for axes, ((metric, labels), curves) in zip(panels(figure, len(shown), columns), shown, strict=True):
            for label, samples in curves.items():
                order = sorted(samples) if numeric else list(samples)
                style = look(lines.index(label)) | ({} if numeric else {"linestyle": ""})
                dodge = 0.5 * (lines.index(label) - (len(lines) - 1) / 2) / len(lines)
                x = order if numeric else [ticks.index(value) + dodge for value in order]
                name = _SYMBOLS.get(along, "{}").format(label)
                draw_means(axes, x, [samples[value] for value in order], spread=spread, label=name, **style)
            axes.set(xlabel=AXIS_TITLES.get(over, over), ylabel=metric, title=describe(cube, rest, labels))
            if not numeric:
                axes.set_xticks(range(len(ticks)), ticks, rotation=30, ha="right", rotation_mode="anchor")
                axes.set_xlim(-0.5, len(ticks) - 0.5)
            elif len(ticks) < 7:
                axes.set_xticks(ticks, [f"{tick:.3g}" if tick < 1 else f"{tick:g}" for tick in ticks])
            if not axes.has_data():
                axes.text(0.5, 0.5, "no finite mean", ha="center", transform=axes.transAxes)
                axes.set_yticks([])
            if log and axes.has_data() and axes.dataLim.y1 > 0:
                log_axis(axes, "y")
                if numeric:
                    log_axis(axes, "x", ticks if len(ticks) < 7 else ())
        shared_legend(figure)

    bars = "one standard deviation" if spread else "95% intervals of the mean"
    title = f"Mean {', '.join(metrics)} against {AXIS_TITLES.get(over, over)}"
    caption = f"Bars show {bars}.{remarks(cube, metrics, over)}{cut}"
    return Figure("means", title, draw if shown else _nothing, (width, height), caption)


def scaling_figure(fitted: Sequence[tuple[str, str, "Curve", dict[str, Any]]]) -> Figure:
    """For each metric, title, curve and fit: the means times sqrt(M), on which the power law is level."""
    shown, cut = _limited(list(fitted))

    def draw(figure: Any) -> None:
        for axes, (metric, title, curve, fit) in zip(panels(figure, len(shown)), shown, strict=True):
            root, draws = np.sqrt(curve.draws), np.geomspace(curve.draws[0], curve.draws[-1])
            axes.errorbar(curve.draws, curve.means * root, 1.96 * curve.errors * root, **look(0, linestyle=""))
            laws = {
                "β/sqrt(M)": fit["beta_power"] + 0 * draws,
                "β·sqrt(ln M / M)": fit["beta_log"] * np.log(draws) ** 0.5,
            }
            for number, (label, values) in enumerate(laws.items(), 1):
                axes.plot(draws, values, label=label, **look(number, marker="", linestyle=("--", "-")[number - 1]))
            axes.set(xlabel="random draws M", ylabel=f"{metric} × sqrt(M)", title=title)
            log_axis(axes, "x")
            axes.tick_params(axis="x", labelrotation=30)
        shared_legend(figure)

    caption = f"Means with 95% intervals, scaled so that the power law is a level line.{cut}"
    return Figure("scaling", "The two scaling laws", draw, panel_size(len(shown)), caption)


def histogram_figure(cube: xr.Dataset, metrics: Sequence[str], along: str) -> Figure:
    """A panel for each random cell, with a kernel density. Deterministic cells are lines in their neighbours."""
    from scipy import stats

    cells = [
        (metric, labels, label, samples)
        for metric in metrics
        for labels, samples in series(cube, metric, along).items()
        for label, sample in samples.items()
        if np.isfinite(sample.values).any() and not sample.deterministic
    ]
    shown, cut = _limited(cells)

    def draw(figure: Any) -> None:
        for axes, (metric, labels, label, samples) in zip(panels(figure, len(shown)), shown, strict=True):
            together = np.concatenate([sample.values for sample in samples.values()])
            together = together[np.isfinite(together)]
            edges = np.histogram_bin_edges(together if varies(together) else together[:1], 31)
            values = samples[label].values[np.isfinite(samples[label].values)]
            axes.hist(values, edges, density=True, color=COLOURS[5], edgecolor="white", linewidth=0.3)
            if varies(values):
                x = np.linspace(edges[0], edges[-1], 200)
                axes.plot(x, stats.gaussian_kde(values[:20_000])(x), "--", color="black", label="kernel density")
            for number, (other, sample) in enumerate(samples.items()):
                if sample.deterministic and not sample.problem:
                    axes.axvline(sample.mean, **look(number, marker="", linewidth=1.6), label=str(other))
            title = describe(cube, [along, *other_axes(cube, along)], (label, *labels))
            axes.set(xlabel=metric, ylabel="probability density", title=title)
            axes.locator_params(axis="x", nbins=5)
            axes.set_xlim(edges[0] - np.ptp(edges) / 20, edges[-1] + np.ptp(edges) / 20)
        shared_legend(figure)

    caption = f"Finite values only.{remarks(cube, metrics, along)}{cut}"
    return Figure(
        "histogram",
        f"Distribution of {', '.join(metrics)}",
        draw if shown else _nothing,
        panel_size(len(shown)),
        caption,
    )


def qq_figure(cube: xr.Dataset, metrics: Sequence[str], along: str) -> Figure:
    """A panel for each pair along the axis, with a set of points for each metric."""
    found = {metric: series(cube, metric, along) for metric in metrics}
    pairs = [
        (labels, *pair) for labels, samples in found[metrics[0]].items() for pair in itertools.combinations(samples, 2)
    ]
    shown, cut = _limited(pairs)

    def draw(figure: Any) -> None:
        for axes, (labels, a, b) in zip(panels(figure, len(shown)), shown, strict=True):
            for number, metric in enumerate(metrics):
                samples = [found[metric].get(labels, {}).get(label) for label in (a, b)]
                if count := min(500, *(len(sample.values) if sample else 0 for sample in samples)):
                    shares = (np.arange(count) + 0.5) / count
                    x, y = (np.quantile(s.values, shares, method="inverted_cdf") for s in samples if s)
                    axes.plot(x, y, **look(number, linestyle="", markersize=2), label=metric)
            ends = (min(axes.get_xlim()[0], axes.get_ylim()[0]), max(axes.get_xlim()[1], axes.get_ylim()[1]))
            axes.plot(ends, ends, color="black", linewidth=0.7, label="equal distributions")
            axes.set(xlim=ends, ylim=ends, xlabel=f"quantile of {a}", ylabel=f"quantile of {b}")
            axes.set_title(describe(cube, other_axes(cube, along), labels))
            axes.locator_params(nbins=5)
        shared_legend(figure)

    caption = f"Points above the line mean that the vertical one is larger.{remarks(cube, metrics, along)}{cut}"
    return Figure("qq", "Quantile-quantile plots", draw if shown else _nothing, panel_size(len(shown)), caption)


def _nothing(figure: Any) -> None:
    figure.text(0.5, 0.5, "There are too few values to draw.", ha="center")
