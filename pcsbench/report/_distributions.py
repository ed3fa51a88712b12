"""Charts of a cube's single values: histograms and quantile-quantile plots."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pcsbench._arrays import Floats
from pcsbench._axes import METHOD
from pcsbench.analysis import Labels, Sample, varies, without_copies
from pcsbench.report._cells import Cells
from pcsbench.report._chart import Chart, Panel
from pcsbench.report._labels import metric_title
from pcsbench.report._looks import look

_BINS = 31
_MAX_KERNELS = 20_000
_MAX_QUANTILES = 500


def histogram_chart(cells: Cells, *, along: str = METHOD) -> Chart:
    """A panel for each random cell, with a kernel density. Deterministic cells are lines in their neighbours."""
    metrics = cells.metrics
    along = cells.axis(along)
    panels = []
    for name in metrics:
        grouped = _grouped(cells, name, along)
        neighbours = {id(sample): samples for samples in grouped.values() for sample in samples.values()}
        each = (((value, *labels), sample) for labels, samples in grouped.items() for value, sample in samples.items())
        for labels, sample in without_copies(each):
            if sample.deterministic or not np.isfinite(sample.values).any():
                continue
            beside = neighbours[id(sample)]
            draw = functools.partial(
                _draw_histogram, cells=cells, along=along, own=sample, beside=beside, value=labels[0]
            )
            title = cells.describe([along, *cells.others(along)], labels)
            panels.append(Panel(draw, title, cells.metric_title(name), "probability density"))
    title = f"Distribution of {', '.join(map(metric_title, metrics))}"
    needs = "A histogram needs a random method with finite values."
    return Chart("histogram", title, "Finite values only.", panels, cells.remarks(), (20, 15), needs=needs).limited()


def _grouped(cells: Cells, metric: str, along: str) -> dict[Labels, dict[Any, Sample]]:
    """The samples along one axis, for each combination of the others that vary."""
    grouped: dict[Labels, dict[Any, Sample]] = {}
    for labels, sample in cells.placed(metric, [*cells.others(along), along]):
        grouped.setdefault(labels[:-1], {})[labels[-1]] = sample
    return grouped


def kernel_density(values: Floats, x: Floats) -> Floats:
    """The Gaussian estimate at `x`, with Scott's bandwidth. That of scipy.stats takes a second to import."""
    width = values.std(ddof=1) * len(values) ** -0.2
    kernels = np.exp(-0.5 * ((x[:, None] - values) / width) ** 2)
    return kernels.mean(axis=1) / (width * math.sqrt(2 * math.pi))


def _draw_histogram(axes: Any, *, cells: Cells, along: str, own: Sample, beside: dict[Any, Sample], value: Any) -> None:
    together = np.concatenate([sample.values for sample in beside.values()])
    together = together[np.isfinite(together)]
    edges = np.histogram_bin_edges(together if varies(together) else together[:1], _BINS)
    values = own.values[np.isfinite(own.values)]
    colour = cells.look(along, value).style()["color"]
    heights, _ = np.histogram(values, edges, density=True)
    axes.stairs(heights, edges, fill=True, color=colour, alpha=0.5, linewidth=0)
    if varies(values[:_MAX_KERNELS]):
        x = np.linspace(edges[0], edges[-1], 200)
        ink = axes.xaxis.label.get_color()
        axes.plot(x, kernel_density(values[:_MAX_KERNELS], x), "--", color=ink, label="kernel density")
    for other, sample in beside.items():
        if sample.deterministic and not sample.problem:
            style = cells.look(along, other).style(label=cells.label_title(along, other), markevery=[1])
            axes.plot([sample.mean] * 3, [0, 0.95, 1], transform=axes.get_xaxis_transform(), **style)
    axes.locator_params(axis="x", nbins=4)
    margin = np.ptp(edges) / 20
    axes.set_xlim(edges[0] - margin, edges[-1] + margin)


def qq_chart(cells: Cells, *, along: str = METHOD) -> Chart:
    """A panel for each pair along the axis, with a set of points for each metric."""
    metrics = cells.metrics
    along = cells.axis(along)
    found: dict[tuple[str, str, str], dict[str, Sequence[Sample]]] = {}
    for name in metrics:
        for (*others, a, b), pair in _distinct_pairs(cells, name, along):
            title = cells.describe(cells.others(along), tuple(others))
            found.setdefault((title, cells.line_title(along, a), cells.line_title(along, b)), {})[name] = pair

    panels = []
    for (title, a, b), pairs in found.items():
        draw = functools.partial(_draw_quantiles, cells=cells, pairs=pairs)
        panels.append(Panel(draw, title, f"quantile of {a}", f"quantile of {b}"))
    caption = "Points above the line mean that the vertical one is larger."
    needs = f"No two cells along {along} hold different computations; name another axis as `along`."
    return Chart("qq", "Quantile-quantile plots", caption, panels, cells.remarks(), (20, 14.5), needs=needs).limited()


def _distinct_pairs(cells: Cells, metric: str, along: str) -> list[tuple[Labels, Sequence[Sample]]]:
    """Each with the values of the other axes, and then its own two."""
    return without_copies(
        ((*labels, a, b), (samples[a], samples[b]))
        for labels, samples in _grouped(cells, metric, along).items()
        for a, b in itertools.combinations(samples, 2)
        if samples[a].identity != samples[b].identity
    )


def _draw_quantiles(axes: Any, *, cells: Cells, pairs: dict[str, Sequence[Sample]]) -> None:
    import matplotlib

    for metric, samples in pairs.items():
        count = min(_MAX_QUANTILES, *(sample.count for sample in samples))
        if count:
            shares = (np.arange(count) + 0.5) / count
            x, y = (np.quantile(sample.values, shares, method="inverted_cdf") for sample in samples)
            number = cells.metrics.index(metric)
            style = look(number, linestyle="", markersize=matplotlib.rcParams["lines.markersize"] / 2)
            if number % 2:
                style |= {"fillstyle": "none", "markeredgewidth": 0.4}
            axes.plot(x, y, label=cells.metric_title(metric), **style)
    limits = [*axes.get_xlim(), *axes.get_ylim()]
    ends = (min(limits), max(limits))
    axes.plot(ends, ends, color=axes.xaxis.label.get_color(), linewidth=0.6, label="equal distributions")
    axes.set(xlim=ends, ylim=ends)
    axes.locator_params(nbins=4)
