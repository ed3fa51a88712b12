"""Figures of a cube's single values: histograms and quantile-quantile plots."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pcsbench import analysis
from pcsbench.analysis import other_axes, series, varies, without_copies
from pcsbench.report._blocks import Figure
from pcsbench.report._labels import describe, label_title, metric_title, remarks
from pcsbench.report._style import COLOURS, limited, look, nothing, panel_size, panels, shared_legend


def histogram_figure(cube: xr.Dataset, metrics: Sequence[str], along: str) -> Figure:
    """A panel for each random cell, with a kernel density. Deterministic cells are lines in their neighbours."""
    from scipy import stats

    cells = []
    for metric in metrics:
        grouped = series(cube, metric, along).items()
        neighbours = {id(sample): samples for _, samples in grouped for sample in samples.values()}
        each = without_copies(
            ((label, *labels), sample) for labels, samples in grouped for label, sample in samples.items()
        )
        cells += [
            (metric, labels, sample, neighbours[id(sample)])
            for labels, sample in each
            if np.isfinite(sample.values).any() and not sample.deterministic
        ]
    shown, cut = limited(cells)

    def draw(figure: Any) -> None:
        for axes, (metric, labels, own, samples) in zip(panels(figure, len(shown)), shown, strict=True):
            together = np.concatenate([sample.values for sample in samples.values()])
            together = together[np.isfinite(together)]
            edges = np.histogram_bin_edges(together if varies(together) else together[:1], 31)
            values = own.values[np.isfinite(own.values)]
            axes.hist(values, edges, density=True, color=COLOURS[5], edgecolor="white", linewidth=0.3)
            if varies(values):
                x = np.linspace(edges[0], edges[-1], 200)
                axes.plot(x, stats.gaussian_kde(values[:20_000])(x), "--", color="black", label="kernel density")
            for number, (other, sample) in enumerate(samples.items()):
                if sample.deterministic and not sample.problem:
                    axes.axvline(sample.mean, **look(number, marker="", linewidth=1.6), label=label_title(along, other))
            title = describe(cube, [along, *other_axes(cube, along)], labels)
            axes.set(xlabel=metric_title(metric), ylabel="probability density", title=title)
            axes.locator_params(axis="x", nbins=5)
            axes.set_xlim(edges[0] - np.ptp(edges) / 20, edges[-1] + np.ptp(edges) / 20)
        shared_legend(figure)

    title = f"Distribution of {', '.join(map(metric_title, metrics))}"
    caption = f"Finite values only.{remarks(cube, metrics, along)}{cut}"
    return Figure("histogram", title, draw if shown else nothing, panel_size(len(shown)), caption)


def qq_figure(cube: xr.Dataset, metrics: Sequence[str], along: str) -> Figure:
    """A panel for each pair along the axis, with a set of points for each metric."""
    found: dict[tuple[str, str, str], dict[str, Any]] = {}
    for metric in metrics:
        for (*labels, a, b), samples in analysis.pairs(cube, metric, along):
            titles = (
                describe(cube, other_axes(cube, along), tuple(labels)),
                label_title(along, a),
                label_title(along, b),
            )
            found.setdefault(titles, {})[metric] = samples
    shown, cut = limited(list(found.items()))

    def draw(figure: Any) -> None:
        for axes, ((title, a, b), pairs) in zip(panels(figure, len(shown)), shown, strict=True):
            for metric, samples in pairs.items():
                if count := min(500, *(len(sample.values) for sample in samples)):
                    shares = (np.arange(count) + 0.5) / count
                    x, y = (np.quantile(sample.values, shares, method="inverted_cdf") for sample in samples)
                    style = look(metrics.index(metric), linestyle="", markersize=2)
                    axes.plot(x, y, label=metric_title(metric), **style)
            ends = (min(axes.get_xlim()[0], axes.get_ylim()[0]), max(axes.get_xlim()[1], axes.get_ylim()[1]))
            axes.plot(ends, ends, color="black", linewidth=0.7, label="equal distributions")
            axes.set(xlim=ends, ylim=ends, xlabel=f"quantile of {a}", ylabel=f"quantile of {b}", title=title)
            axes.locator_params(nbins=5)
        shared_legend(figure)

    caption = f"Points above the line mean that the vertical one is larger.{remarks(cube, metrics, along)}{cut}"
    return Figure("qq", "Quantile-quantile plots", draw if shown else nothing, panel_size(len(shown)), caption)
