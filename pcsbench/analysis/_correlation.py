"""Does one metric predict another? Rank correlations within cells and across them."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from pcsbench._arrays import Floats
from pcsbench.analysis._cells import without_copies
from pcsbench.analysis._samples import ROUNDING, Labels, Sample, other_axes, series

WITHIN, ACROSS = "(within each)", "(across all)"
_RESAMPLES = 500
_MAX_PAIRS = 5000  # of a cell: the first so many bound the cost, and already give an interval of ±0.03


@dataclass(frozen=True)
class _Cell:
    """Both metrics, with the shape (2, count). Cells with the same `draws` share their masks or signals."""

    values: Floats
    masks: Hashable
    draws: Hashable


def correlate(cube: xr.Dataset, metric: str, against: str, along: str, alpha: float = 0.05) -> pd.DataFrame:
    """Spearman's ρ in each cell, averaged over the cells along an axis, and with those cells pooled."""
    targets = series(cube, against, along)
    groups: list[tuple[Labels, list[Any]]] = []  # The name in a list keeps the two kinds of summary apart.
    for labels, samples in series(cube, metric, along).items():
        others = targets.get(labels, {})
        both = without_copies(((label,), (samples[label], others[label])) for label in samples if label in others)
        pairs = [pair for _, pair in both]
        groups += [((*labels, *label), [pair]) for label, pair in both]
        groups += [((*labels, name), [name, *pairs]) for name in (WITHIN, ACROSS) if len(pairs) > 1]
    records = []
    for labels, group in without_copies(groups):
        cells = [_cell(*pair) for pair in group if not isinstance(pair, str)]
        records.append((*labels, metric, *_spearman(cells, alpha, pooled=labels[-1] == ACROSS)))
    columns = [*other_axes(cube, along), along, "metric", "count", "rho", "low", "high", "note"]
    return pd.DataFrame(records, columns=columns)


def _cell(x: Sample, y: Sample) -> _Cell:
    numbers, in_x, in_y = (each[:_MAX_PAIRS] for each in np.intersect1d(x.numbers, y.numbers, return_indices=True))
    masks = id(x) if x.masks is None else x.masks
    shared = next(key for key in (x.signals, y.signals, masks) if key is not None)
    return _Cell(np.stack([x.values[in_x], y.values[in_y]]), masks, (shared, numbers.tobytes()))


def _spearman(cells: Sequence[_Cell], alpha: float, *, pooled: bool) -> tuple[Any, ...]:
    """The count of schedules, ρ, its interval and a note. Infinite values rank last.

    The interval is symmetric in atanh ρ, with the error from a bootstrap. Each cell is resampled by itself, so it
    holds for these cells, and not for others like them. A few pairs that happen to agree do so in every resample,
    so within cells the error is at least Fieller's, sqrt(1.06 / (count - 3)).
    """
    cells = [cell for cell in cells if cell.values.size]
    sizes = {cell.masks: cell.values.shape[1] for cell in cells}
    if (count := sum(sizes.values())) < 5:
        return count, math.nan, math.nan, math.nan, "too few values"
    rng = np.random.default_rng(0)
    lengths = {cell.draws: cell.values.shape[1] for cell in cells}
    picks = {draws: np.vstack([np.arange(n), rng.integers(n, size=(_RESAMPLES, n))]) for draws, n in lengths.items()}
    levels = np.stack([_levels(row) for row in np.concatenate([cell.values for cell in cells], axis=1)])
    parts = np.split(levels, np.cumsum([cell.values.shape[1] for cell in cells[:-1]], dtype=int), axis=1)
    resampled = [part[:, picks[cell.draws]] for part, cell in zip(parts, cells, strict=True)]
    groups = [np.concatenate(resampled, axis=-1)] if pooled else resampled
    x, y = np.concatenate([(stats.rankdata(group, axis=-1) - 0.5) / group.shape[-1] - 0.5 for group in groups], axis=-1)
    with np.errstate(invalid="ignore"):
        rho = (x * y).sum(axis=1) / np.sqrt((x * x).sum(axis=1) * (y * y).sum(axis=1))
    if math.isnan(rho[0]):
        return count, math.nan, math.nan, math.nan, "the values do not vary"
    nearest = 1 - 6 / (count**3 - count)  # half-way from 1 to the next ρ that so many ranks can give
    z = np.arctanh(rho.clip(-nearest, nearest))
    degrees = max(count - len(sizes), 1)
    half = stats.t.isf(alpha / 2, degrees) * np.nanstd(z) * math.sqrt(count / degrees)
    if not pooled:
        half = max(half, stats.norm.isf(alpha / 2) * math.sqrt(1.06 / max(degrees - 2, 1)))
    return count, rho[0], min(math.tanh(z[0] - half), rho[0]), max(math.tanh(z[0] + half), rho[0]), ""


def _levels(values: Floats) -> Floats:
    """Whole numbers in the order of the values, equal for values that differ only by rounding."""
    ordered, places = np.unique(values, return_inverse=True)
    return np.cumulative_sum(~np.isclose(ordered[1:], ordered[:-1], ROUNDING, 0), include_initial=True)[places]
