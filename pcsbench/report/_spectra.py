"""The true spectrum beside reconstructions of it, with the lost and the false peaks marked."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from pcsbench._arrays import Floats
from pcsbench._errors import PcsbenchError
from pcsbench._registry import METRICS
from pcsbench.analysis import rows
from pcsbench.report._blocks import Block, Figure
from pcsbench.report._cells import Cells
from pcsbench.report._chart import Chart, Panel, report_figure
from pcsbench.report._labels import metric_title
from pcsbench.report._layout import Layout
from pcsbench.report._looks import COLOURS
from pcsbench.scoring import Recovery
from pcsbench.spectrum import ZERO_FILL, Peaks
from pcsbench.store import CUBE, metric_names, worse_sign
from pcsbench.sweep import replay

_PREFERRED = ("combined_error", "residual", "windowed_residual")
_LOST = {"label": "lost peak", "marker": "o", "markerfacecolor": "none", "markersize": 6, "color": COLOURS[1]}
_FALSE = {"label": "false peak", "marker": "x", "markersize": 4, "color": "black"}
_CONTOURS = 1.6 ** np.arange(7)  # times the peak-picking level
_LEAST_TRACES = 4  # for contours along the direct dimension


@dataclass(frozen=True)
class SpectrumView:
    """A true and a reconstructed spectrum, projected onto the one or two dimensions that a page shows.

    Attributes
    ----------
    names, coordinates, limits
        Of each dimension that is shown. The limits hold the traces that were reconstructed.
    true, reconstructed
        The absorption spectra, at their highest over the other dimensions.
    level
        The height above which peaks are picked.
    lost, false
        Shape (2, n): where the peaks without a partner lie on the page. On a line, the second row is their height.
    """

    names: list[str]
    coordinates: list[Floats]
    limits: list[tuple[float, float]]
    true: Floats
    reconstructed: Floats
    level: float
    matched: int
    lost: Floats
    false: Floats


def spectrum_view(recovery: Recovery) -> SpectrumView:
    true = recovery.signal.absorption
    matching = recovery.matching
    kept = _shown_dimensions(true.shape)
    hidden = tuple(axis for axis in range(true.ndim) if axis not in kept)

    # A position is a trace, or a frequency that counts grid points from the middle.
    origins = np.array([0, *recovery.mask.shape[:-1]]) / 2
    points = [np.arange(len(true)), *(np.arange(length) / ZERO_FILL for length in true.shape[1:])]
    coordinates = [points[axis] - origins[axis] for axis in kept]
    limits = [(each[0], each[-1]) for each in coordinates]
    if kept[0] == 0:
        used = np.flatnonzero(recovery.signal.used.any(axis=1))
        limits[0] = (used[0] - 1, used[-1] + 1)
    names = ["direct dimension (traces)", *(f"frequency k{axis} (points)" for axis in range(1, true.ndim))]

    return SpectrumView(
        names=[names[axis] for axis in kept],
        coordinates=coordinates,
        limits=limits,
        true=true.max(axis=hidden),
        reconstructed=recovery.absorption.max(axis=hidden),
        level=true.max() * recovery.settings.threshold,
        matched=len(matching.pairs),
        lost=_unpaired(matching.true, matching.pairs[:, 0], origins, kept),
        false=_unpaired(matching.found, matching.pairs[:, 1], origins, kept),
    )


def _shown_dimensions(shape: Sequence[int]) -> list[int]:
    if len(shape) > 2 and min(shape[1:3]) > 1:
        return [1, 2]
    return [0, 1] if shape[0] >= _LEAST_TRACES else [1]


def _unpaired(peaks: Peaks, paired: np.ndarray, origins: Floats, kept: Sequence[int]) -> Floats:
    """The two coordinates on the page of the peaks that have no partner."""
    places = np.column_stack([(peaks.positions - origins)[:, kept], peaks.heights])
    return np.delete(places, paired, axis=0).T[:2]


def usual_metric(cube: xr.Dataset) -> str:
    """The one to rank reconstructions by, where none is named."""
    of_signals = [name for name, entry in METRICS.built_in().items() if entry.traits.needs_signal]
    names = metric_names(cube)
    return next(name for name in (*_PREFERRED, *of_signals, *names) if name in names)


def ranked_spectra(cube: xr.Dataset, metric: str | None = None, layout: Layout | None = None) -> list[Block]:
    """`ranked_chart` as a part of a report, or a sentence on why there is none."""
    cells = Cells(cube, [metric or usual_metric(cube)], layout.labels if layout else None)
    try:
        chart = ranked_chart(cells)
    except PcsbenchError as error:
        return [f"No spectra are shown, since {error}."]
    return [report_figure(chart, layout)]


def ranked_chart(cells: Cells) -> Chart:
    """The best, the median and the worst reconstruction of a cube, made again and checked against what it stores."""
    cube = cells.cube
    (metric,) = cells.metrics
    if CUBE in cells.values:
        raise PcsbenchError("reconstructions are ranked within one cube; give the cubes one at a time")
    ranked = rows(cube, metric)
    ranked = ranked[np.isfinite(ranked[metric])]
    if ranked.empty:
        raise PcsbenchError(f"no realization has a value of {metric}")
    order = np.argsort(worse_sign(cube, metric) * ranked[metric].to_numpy(), kind="stable")

    ranks = {"best": order[0], "median": order[len(order) // 2], "worst": order[-1]}
    recoveries = {}
    for place in dict.fromkeys(ranks.values()):
        (row,) = ranked.iloc[[place]].to_dict("records")
        cell = {axis: row[axis] for axis in cells.values}
        rank = " and ".join(name for name, each in ranks.items() if each == place)
        labels = [
            cells.describe(cells.varying, tuple(map(cell.get, cells.varying))),
            f"realization {row['realization']}",
        ]
        heading = f"{rank}: {cells.metric_title(metric)} {row[metric]:.3g}\n{', '.join(filter(None, labels))}"
        recoveries[heading] = _reconstruct_again(cube, row["realization"], cell, metric)

    caption = f"Of {len(order):,} reconstructions, ranked by {metric_title(metric)}."
    return spectra_chart(recoveries, "The best, the median and the worst reconstruction", caption)


def _reconstruct_again(cube: xr.Dataset, realization: int, cell: dict[str, Any], metric: str) -> Recovery:
    try:
        recovery = replay(cube, realization, cell, metric=metric).recovery
        if recovery is None:
            raise PcsbenchError("the sweep has no signal")
        _ = recovery.matching
    except PcsbenchError as error:
        raise PcsbenchError(f"the reconstructions cannot be made again: {error}") from error
    return recovery


def spectra_chart(recoveries: Mapping[str, Recovery], title: str, caption: str = "") -> Chart:
    """One true spectrum if all share it, and otherwise each one's own beside it."""
    pairs = itertools.pairwise(recoveries.values())
    shared = all(np.array_equal(a.signal.data, b.signal.data) for a, b in pairs)
    panels: list[Panel] = []
    for heading, recovery in recoveries.items():
        view = spectrum_view(recovery)
        xlabel, ylabel = (*view.names, "height")[:2]
        if not (shared and panels):
            draw = functools.partial(_draw_spectrum, view=view, heights=view.true)
            panels.append(Panel(draw, "fully sampled", xlabel, ylabel))
        counts = f"{view.matched} peaks matched, {view.lost.shape[1]} lost, {view.false.shape[1]} false"
        panels.append(Panel(functools.partial(_draw_reconstruction, view=view), f"{heading}\n{counts}", xlabel, ylabel))

    caption += (
        " The absorption spectra are drawn from the peak-picking level upwards, as a projection where they have"
        " more dimensions than the page."
    )
    return Chart("spectra", title, caption.strip(), panels, least_panel=(28, 20), most_across=2)


def spectra_figure(name: str, title: str, recoveries: Mapping[str, Recovery], caption: str) -> Figure:
    """`spectra_chart` as a part of a report."""
    return report_figure(replace(spectra_chart(recoveries, title, caption), name=name))


def _draw_spectrum(axes: Any, *, view: SpectrumView, heights: Floats) -> None:
    if heights.ndim == 1:
        axes.plot(*view.coordinates, heights, color=COLOURS[0], linewidth=0.8)
        axes.axhline(view.level, color="grey", linewidth=0.5, linestyle=":")
        axes.set_ylim(0, 1.1 * view.true.max())
        return
    if heights.max() > view.level:
        axes.contour(*view.coordinates, heights.T, view.level * _CONTOURS, colors=COLOURS[0], linewidths=0.4)
    axes.set(xlim=view.limits[0], ylim=view.limits[1])


def _draw_reconstruction(axes: Any, *, view: SpectrumView) -> None:
    _draw_spectrum(axes, view=view, heights=view.reconstructed)
    axes.plot(*view.lost, linestyle="none", markeredgewidth=0.7, **_LOST)
    axes.plot(*view.false, linestyle="none", markeredgewidth=0.7, **_FALSE)
