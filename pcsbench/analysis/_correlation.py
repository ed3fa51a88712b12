"""Does one metric predict another? Rank correlations within cells and across them."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from pcsbench._arrays import Floats
from pcsbench._axes import METHOD, Labels
from pcsbench._errors import PcsbenchError
from pcsbench.analysis._cells import identity, without_copies
from pcsbench.analysis._frames import check_shares
from pcsbench.analysis._sample import Sample, in_pairs
from pcsbench.analysis._samples import Names, Samples, choose, other_axes, samples
from pcsbench.analysis._tally import ROUNDING
from pcsbench.store import Cubes, Where, find_axis, find_metrics

WITHIN = "(within each)"
ACROSS = "(across all)"
_RESAMPLES = 500
_MAX_PAIRS = 5000  # of a cell: the first so many bound the cost, and already give an interval of ±0.03
_RANKED_AT_ONCE = 2**22  # values

Levels = NDArray[np.intp]


@dataclass(frozen=True)
class _Cell:
    """Both metrics, with the shape (2, count). Cells with the same `draws` share their masks or signals."""

    values: Floats
    masks: Hashable
    draws: Hashable


def correlation(
    cube: Cubes,
    metric: Names = None,
    against: str | None = None,
    along: str = METHOD,
    *,
    alpha: float = 0.05,
    where: Where = None,
    **axes: Any,
) -> pd.DataFrame:
    """Spearman's ρ between two metrics: in each cell, averaged over the cells along an axis, and with those pooled.

    Parameters
    ----------
    cube, where, **axes
        As for `summary`.
    metric
        A name or a list of them; all but `against` by default.
    against
        The metric that each is correlated with.
    along
        The axis that gets the two further labels "(within each)" and "(across all)".
    alpha
        The intervals are at the level 1 - alpha.

    Returns
    -------
    pandas.DataFrame
        The `count` of schedules, `rho`, its interval from `low` to `high`, and a `note`.

    Notes
    -----
    The interval is symmetric in atanh ρ. Its width comes from 500 resamples of each cell's first 5,000 realizations,
    and within cells is no less than Fieller's formula gives. Cells that share masks or signals are resampled together.
    It holds for these cells, and does not generalise to other methods.
    """
    check_shares(alpha=alpha)
    chosen, names = choose(cube, metric, where, axes)
    if not isinstance(against, str):
        known = ", ".join(find_metrics(chosen, None))
        raise PcsbenchError(f"correlation needs one metric to correlate with; give `against`, one of {known}")
    along = find_axis(chosen, along)
    target = samples(chosen, against)
    records = []
    for name in names:
        if name != target.metric:
            records += _records(samples(chosen, name), target, along, alpha)
    columns = [*other_axes(chosen, along), along, "metric", "count", "rho", "low", "high", "note"]
    return pd.DataFrame(records, columns=columns)


def _records(found: Samples, target: Samples, along: str, alpha: float) -> list[tuple[Any, ...]]:
    targets = target.series(along)
    groups: list[tuple[Labels, list[Any]]] = []  # The name in a list keeps the two kinds of summary apart.
    for labels, own in found.series(along).items():
        others = targets.get(labels, {})
        both = without_copies(((label,), (own[label], others[label])) for label in own if label in others)
        groups += [((*labels, *label), [pair]) for label, pair in both]
        pairs = list({(identity(x), identity(y)): (x, y) for _, (x, y) in both}.values())
        if len(pairs) > 1:
            groups += [((*labels, name), [name, *pairs]) for name in (WITHIN, ACROSS)]
    records = []
    for labels, group in without_copies(groups):
        cells = [_cell(*pair) for pair in group if not isinstance(pair, str)]
        records.append((*labels, found.metric, *_spearman(cells, alpha, pooled=labels[-1] == ACROSS)))
    return records


def _cell(x: Sample, y: Sample) -> _Cell:
    values = np.zeros((2, 0))
    places = []
    for piece in map(np.stack, in_pairs(x, y)):
        places.append(np.flatnonzero(~np.isnan(piece).any(axis=0))[: _MAX_PAIRS - values.shape[1]])
        values = np.hstack([values, piece[:, places[-1]]])
        if values.shape[1] == _MAX_PAIRS:
            break
    masks = x if x.masks is None else x.masks
    shared = next(key for key in (x.signals, y.signals, masks) if key is not None)
    return _Cell(values, masks, (shared, *(each.tobytes() for each in places)))


def _spearman(cells: Sequence[_Cell], alpha: float, *, pooled: bool) -> tuple[Any, ...]:
    """The count of schedules, ρ, its interval and a note. Infinite values rank last.

    The interval is symmetric in atanh ρ, with the error from a bootstrap. Each cell is resampled by itself, so it
    holds for these cells, and not for others like them. A few pairs that happen to agree do so in every resample,
    so within cells the error is at least Fieller's, sqrt(1.06 / (count - 3)).
    """
    cells = [cell for cell in cells if cell.values.size]
    sizes: dict[Hashable, int] = {}
    for cell in cells:
        sizes[cell.masks] = max(cell.values.shape[1], sizes.get(cell.masks, 0))
    count = sum(sizes.values())
    if count < 5:
        return count, math.nan, math.nan, math.nan, "too few values"
    rho = _resampled_rho(cells, pooled=pooled)
    if math.isnan(rho[0]):
        return count, math.nan, math.nan, math.nan, "the values do not vary"
    nearest = 1 - max(6 / (count**3 - count), 1e-15)  # half-way from 1 to the next ρ that so many ranks can give
    z = np.arctanh(rho.clip(-nearest, nearest))
    degrees = max(count - len(sizes), 1)
    half = special.stdtrit(degrees, 1 - alpha / 2) * np.nanstd(z) * math.sqrt(count / degrees)
    if not pooled:
        half = max(half, special.ndtri(1 - alpha / 2) * math.sqrt(1.06 / max(degrees - 2, 1)))
    return count, rho[0], min(math.tanh(z[0] - half), rho[0]), max(math.tanh(z[0] + half), rho[0]), ""


def _resampled_rho(cells: Sequence[_Cell], *, pooled: bool) -> Floats:
    """ρ of the values as they are, and then of each resample."""
    groups = [cells] if pooled else [[cell] for cell in cells]
    levels = [[_levels(row) for row in np.hstack([cell.values for cell in group])] for group in groups]
    lengths = {cell.draws: cell.values.shape[1] for cell in cells}

    def rho(picks: dict[Hashable, Levels]) -> Floats:
        sums: Any = 0
        for group, (of_x, of_y) in zip(groups, levels, strict=True):
            starts = np.cumulative_sum([cell.values.shape[1] for cell in group[:-1]], dtype=int, include_initial=True)
            chosen = np.hstack([start + picks[cell.draws] for start, cell in zip(starts, group, strict=True)])
            x = _centred_ranks(of_x[chosen])
            y = _centred_ranks(of_y[chosen])
            sums += np.array([np.einsum("ij,ij->i", *pair) for pair in ((x, y), (x, x), (y, y))])
        with np.errstate(invalid="ignore"):
            return sums[0] / np.sqrt(sums[1] * sums[2])

    rng = np.random.default_rng(0)
    at_once = max(_RANKED_AT_ONCE // sum(cell.values.shape[1] for cell in cells), 1)
    found = [rho({draws: np.arange(length)[None] for draws, length in lengths.items()})]
    for done in range(0, _RESAMPLES, at_once):
        resamples = min(at_once, _RESAMPLES - done)
        found.append(rho({draws: rng.integers(length, size=(resamples, length)) for draws, length in lengths.items()}))
    return np.concatenate(found)


def _centred_ranks(levels: Levels) -> Floats:
    """Within each row, from -1/2 to 1/2, with ties at their average. Counting the levels is quicker than sorting."""
    rows, length = levels.shape
    width = int(levels.max()) + 1
    places = levels + width * np.arange(rows)[:, None]
    counts = np.bincount(places.reshape(-1), minlength=rows * width).reshape(rows, width)
    ranks = (2 * counts.cumsum(axis=1) - counts - length) / (2 * length)
    return ranks.reshape(-1)[places]


def _levels(values: Floats) -> Levels:
    """Whole numbers in the order of the values, equal for values that differ only by rounding."""
    ordered, places = np.unique(values, return_inverse=True)
    return np.cumulative_sum(~np.isclose(ordered[1:], ordered[:-1], ROUNDING, 0), include_initial=True)[places]
