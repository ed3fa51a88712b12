"""Does one metric predict another? Rank correlations within cells and across them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from pcsbench._arrays import Floats
from pcsbench.analysis._samples import ROUNDING, other_axes, series

WITHIN, ACROSS = "(within each)", "(across all)"
_RESAMPLES = 500
_MAX_PAIRS = 5000  # of a cell: the first so many bound the cost, and already give an interval of ±0.03


def correlate(cube: xr.Dataset, metric: str, against: str, along: str, alpha: float = 0.05) -> pd.DataFrame:
    """Spearman's ρ in each cell, averaged over the cells along an axis, and with those cells pooled."""
    records = []
    targets = series(cube, against, along)
    for labels, samples in series(cube, metric, along).items():
        pairs = {}
        for label in (label for label in samples if label in targets.get(labels, ())):
            x, y = samples[label], targets[labels][label]
            _, in_x, in_y = np.intersect1d(x.numbers, y.numbers, return_indices=True)
            pairs[label] = np.stack([x.values[in_x], y.values[in_y]])[:, :_MAX_PAIRS]
        rows = {label: spearman([pair], alpha) for label, pair in pairs.items()}
        if len(pairs) > 1:
            rows[WITHIN] = spearman(list(pairs.values()), alpha, within=True)
            rows[ACROSS] = spearman(list(pairs.values()), alpha)
        records += [(*labels, label, metric, *row) for label, row in rows.items()]
    columns = [*other_axes(cube, along), along, "metric", "count", "rho", "low", "high", "note"]
    return pd.DataFrame(records, columns=columns)


def spearman(groups: Sequence[Floats], alpha: float, *, within: bool = False) -> tuple[Any, ...]:
    """The count, ρ, its bootstrap interval and a note, for groups of shape (2, n). Infinite values rank last.

    Each group is resampled by itself, so an interval holds for these groups, and not for others like them.
    """
    rng = np.random.default_rng(0)
    groups = [group for group in groups if group.size]
    count = sum(group.shape[1] for group in groups)
    if count < 5:
        return count, math.nan, math.nan, math.nan, "too few values"
    levels = np.stack([_levels(row) for row in np.concatenate(groups, axis=1)])
    groups, ranks = np.split(levels, np.cumsum([group.shape[1] for group in groups[:-1]], dtype=int), axis=1), []
    for group in groups:
        n = group.shape[1]
        resampled = group[:, np.vstack([np.arange(n), rng.integers(n, size=(_RESAMPLES, n))])]
        ranks.append((stats.rankdata(resampled, axis=-1) - 0.5) / n if within else resampled)
    joined = np.concatenate(ranks, axis=-1)
    x, y = joined - 0.5 if within else stats.rankdata(joined, axis=-1) - (count + 1) / 2
    with np.errstate(invalid="ignore"):
        rho = (x * y).sum(axis=1) / np.sqrt((x * x).sum(axis=1) * (y * y).sum(axis=1))
    if math.isnan(rho[0]):
        return count, math.nan, math.nan, math.nan, "the values do not vary"
    return count, rho[0], *np.nanquantile(rho, [alpha / 2, 1 - alpha / 2]), ""


def _levels(values: Floats) -> Floats:
    """Whole numbers in the order of the values, equal for values that differ only by rounding."""
    distinct, places = np.unique(values, return_inverse=True)
    return np.cumulative_sum(~np.isclose(distinct[1:], distinct[:-1], ROUNDING, 0), include_initial=True)[places]
