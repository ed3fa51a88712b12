"""The true spectrum beside reconstructions of it, with the lost and the false peaks marked."""

import itertools
from collections.abc import Sequence
from textwrap import fill
from typing import Any

import numpy as np
import xarray as xr

from pcsbench._arrays import Floats
from pcsbench._errors import PcsbenchError
from pcsbench._registry import METRICS
from pcsbench.report._blocks import Block, Figure
from pcsbench.report._labels import describe, metric_title
from pcsbench.report._style import COLOURS, panels, shared_legend
from pcsbench.scoring import Recovery
from pcsbench.spectrum import ZERO_FILL, Peaks
from pcsbench.store import cell_axes, distinct, find_metrics, identities, metric_names, worse_sign
from pcsbench.sweep import replay

_PREFERRED = ("combined_error", "residual", "windowed_residual")
_MARKS = {
    "lost peak": {"marker": "o", "markerfacecolor": "none", "markersize": 7, "color": COLOURS[1]},
    "false peak": {"marker": "x", "markersize": 5, "color": "black"},
}
_CONTOURS = 1.6 ** np.arange(7)  # times the peak-picking level
_LEAST_TRACES = 4  # for contours along the direct dimension


def ranked_spectra(cube: xr.Dataset, metric: str | None = None) -> list[Block]:
    """The best, the median and the worst reconstruction of a cube, made again; or a sentence on why not."""
    usual = [name for name, entry in METRICS.built_in().items() if entry.traits.needs_signal]
    names = metric_names(cube)
    (metric,) = find_metrics(cube, metric or next(name for name in (*_PREFERRED, *usual, *names) if name in names))
    values, axes = cube[metric].values, cell_axes(cube)
    once = distinct(identities(cube)).reshape(*values.shape[:-1], 1)
    places = np.flatnonzero(np.isfinite(values) & once)
    if not len(places):
        return [f"No spectra are shown, since no realization has a value of {metric}."]
    places = places[np.argsort(worse_sign(cube, metric) * values.flat[places], kind="stable")]

    ranks = {"best": places[0], "median": places[len(places) // 2], "worst": places[-1]}
    shown = {}
    for place in dict.fromkeys(ranks.values()):
        *index, number = np.unravel_index(place, values.shape)
        cell = {axis: cube[axis].values.tolist()[at] for axis, at in zip(axes, index, strict=True)}
        realization = int(cube["realization"][number])
        try:
            recovery = replay(cube, realization, cell).recovery
            if recovery is None:
                raise PcsbenchError("the sweep has no signal")
            _ = recovery.matching
        except PcsbenchError as error:
            return [f"No spectra are shown, since the reconstructions cannot be made again: {error}."]
        rank = " and ".join(name for name, each in ranks.items() if each == place)
        labels = filter(None, [describe(cube, axes, tuple(cell.values())), f"realization {realization}"])
        shown[f"{rank}: {metric_title(metric)} {values.flat[place]:.3g}\n{fill(', '.join(labels), 70)}"] = recovery
    caption = f"Of {len(places):,} reconstructions, ranked by {metric_title(metric)}."
    return [spectra_figure("spectra", "The best, the median and the worst reconstruction", shown, caption)]


def spectra_figure(name: str, title: str, recoveries: dict[str, Recovery], caption: str) -> Figure:
    """One true spectrum if all share it, and otherwise each one's own beside it."""
    pairs = itertools.pairwise(recoveries.values())
    shared = all(np.array_equal(a.signal.data, b.signal.data) for a, b in pairs)
    shown: list[tuple[str, Recovery, bool]] = []
    for heading, recovery in recoveries.items():
        if not (shared and shown):
            shown.append(("fully sampled", recovery, True))
        shown.append((heading, recovery, False))

    def draw(figure: Any) -> None:
        for axes, panel in zip(panels(figure, len(shown), 2), shown, strict=True):
            _draw_panel(axes, *panel)
        shared_legend(figure)

    caption += (
        " The absorption spectra are drawn from the peak-picking level upwards, as a projection where they have"
        " more dimensions than the page."
    )
    return Figure(name, title, draw, (10, 0.4 + 3.9 * ((len(shown) + 1) // 2)), caption)


def _draw_panel(axes: Any, title: str, recovery: Recovery, true: bool) -> None:
    signal, matching = recovery.signal, recovery.matching
    spectrum, top = signal.absorption if true else recovery.absorption, signal.absorption.max()
    level = top * recovery.settings.threshold
    # A position is a trace, or a frequency that counts grid points from the middle.
    origins = np.array([0, *recovery.mask.shape[:-1]]) / 2
    points = [np.arange(len(spectrum)), *(np.arange(n) / ZERO_FILL for n in spectrum.shape[1:])]
    names = ["direct dimension (traces)", *(f"frequency k{j} (points)" for j in range(1, spectrum.ndim))]
    kept = [1, 2] if spectrum.ndim > 2 and min(spectrum.shape[1:3]) > 1 else [0, 1][len(spectrum) < _LEAST_TRACES :]
    view = spectrum.max(axis=tuple(axis for axis in range(spectrum.ndim) if axis not in kept))
    coordinates = [points[axis] - origins[axis] for axis in kept]
    if len(kept) == 1:
        axes.plot(*coordinates, view, color=COLOURS[0], linewidth=0.8)
        axes.axhline(level, color="grey", linewidth=0.5, linestyle=":")
        axes.set(xlabel=names[1], ylabel="height", ylim=(0, 1.1 * top))
    else:
        if view.max() > level:
            axes.contour(*coordinates, view.T, level * _CONTOURS, colors=COLOURS[0], linewidths=0.4)
        used = np.flatnonzero(signal.used.any(axis=1)) if kept[0] == 0 else coordinates[0]
        axes.set(xlabel=names[kept[0]], xlim=(used[0] - 1, used[-1] + 1))
        axes.set(ylabel=names[kept[1]], ylim=coordinates[1][[0, -1]])
    if not true:
        title += f"\n{len(matching.pairs)} peaks matched, {matching.lost} lost, {matching.gained} false"
        for (label, style), peaks, paired in zip(
            _MARKS.items(), (matching.true, matching.found), matching.pairs.T, strict=True
        ):
            axes.plot(
                *_unpaired(peaks, paired, origins, kept), linestyle="none", markeredgewidth=0.8, label=label, **style
            )
    axes.set_title(title)


def _unpaired(peaks: Peaks, paired: np.ndarray, origins: Floats, kept: Sequence[int]) -> Floats:
    """The two coordinates on the page of the peaks that have no partner."""
    rows = np.column_stack([(peaks.positions - origins)[:, kept], peaks.heights])
    return np.delete(rows, paired, axis=0).T[:2]
