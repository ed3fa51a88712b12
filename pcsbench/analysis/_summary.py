"""Describe the values of each cell, or of cells that are pooled: in numbers, by their mean, or as a histogram."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pcsbench._arrays import Floats
from pcsbench._axes import Labels
from pcsbench._errors import PcsbenchError
from pcsbench._values import parse_whole
from pcsbench.analysis._cells import distinct
from pcsbench.analysis._frames import check_shares
from pcsbench.analysis._quantiles import quantiles_of
from pcsbench.analysis._sample import Sample, pool
from pcsbench.analysis._samples import Names, Samples, Source, each_metric, samples
from pcsbench.store import Where, cell_axes, find_axis, for_frame

_MOST_BINS = 10_000


def summary(
    cube: Source,
    metric: Names = None,
    *,
    by: Names = None,
    quantiles: Sequence[float] = (0.05, 0.5, 0.95),
    metrics: Names = None,
    where: Where = None,
    **axes: Any,
) -> pd.DataFrame:
    """The count, mean, standard deviation, standard error and quantiles of each metric.

    An infinite value makes the mean infinite; `finite_mean` is that of the others. The columns `infinite`,
    `undefined`, `unfinished` and `failed` count every realization that is not a finite number. Values
    that only repeat along an axis count once, in a row that has NaN for that axis.

    Parameters
    ----------
    cube
        From `run` or `open_results`. Several, in a list or by name in a dict, lie along the further axis `cube`.
    metric
        A name or a list of them; all by default.
    by
        The axes to group by; all by default. The others are pooled, and their values treated as one sample.
    quantiles
        Shares from 0 to 1. The column for 0.05 is `q5`.
    metrics
        The same as `metric`.
    where, **axes
        Filters as for `select`, such as `where="size>=24"` or `method="pcs", coverage="25%"`.
    """
    shares = _read_shares(quantiles)
    if metrics is not None:
        axes["metrics"] = metrics
    records = []
    for found in each_metric(cube, metric, where, axes):
        kept = _kept_axes(found.cube, by)
        for labels, sample in _groups(found, kept).items():
            moments = (sample.count, sample.mean, sample.std, sample.se)
            others = (sample.infinite, sample.tally.mean, sample.undefined, sample.unfinished, sample.failed)
            records.append((*labels, found.metric, *moments, *quantiles_of(sample, shares), *others))
    columns = [*kept, "metric", "count", "mean", "std", "se", *(f"q{100 * share:g}" for share in shares)]
    return pd.DataFrame(records, columns=[*columns, "infinite", "finite_mean", "undefined", "unfinished", "failed"])


def means(
    cube: Source, metric: Names = None, *, by: Names = None, alpha: float = 0.05, where: Where = None, **axes: Any
) -> pd.DataFrame:
    """The mean of each metric with its interval: what a plot or a heat map draws.

    Parameters
    ----------
    cube, metric, by, where, **axes
        As for `summary`.
    alpha
        The intervals are at the level 1 - alpha.

    Returns
    -------
    pandas.DataFrame
        The `count`, the `mean`, its `se`, its interval from `low` to `high`, and a `note` on any missing values.
    """
    from pcsbench.analysis._intervals import interval  # `summary` does without SciPy, and so starts sooner.

    check_shares(alpha=alpha)
    records = []
    for found in each_metric(cube, metric, where, axes):
        kept = _kept_axes(found.cube, by)
        for labels, sample in _groups(found, kept).items():
            numbers = (sample.count, sample.mean, sample.se, *interval(sample, alpha))
            records.append((*labels, found.metric, *numbers, sample.remark))
    numeric = {"count": int, **dict.fromkeys(("mean", "se", "low", "high"), float)}  # also if there is no row
    return pd.DataFrame(records, columns=[*kept, "metric", *numeric, "note"]).astype(numeric)


def distribution(
    cube: Source, metric: Names = None, *, by: Names = None, bins: int = 30, where: Where = None, **axes: Any
) -> pd.DataFrame:
    """A histogram of the finite values of each cell, on bins that all the cells of a metric share.

    Parameters
    ----------
    cube, metric, by, where, **axes
        As for `summary`.
    bins
        How many. A metric that counts gets at most so many, each with as many whole numbers.

    Returns
    -------
    pandas.DataFrame
        A row for each bin from `left` to `right`, with its `count` and the probability `density`.
    """
    bins = parse_whole("bins", bins, 1, _MOST_BINS)
    records = []
    for found in each_metric(cube, metric, where, axes):
        kept = _kept_axes(found.cube, by)
        groups = {labels: sample for labels, sample in _groups(found, kept).items() if sample.tally.finite}
        if not groups:
            continue
        edges = _edges(pool(list(groups.values())), bins)
        for labels, sample in groups.items():
            counts = sum(np.histogram(piece, len(edges) - 1, (edges[0], edges[-1]))[0] for piece in sample.pieces())
            densities = counts / sample.tally.finite / np.diff(edges)
            columns = np.stack([edges[:-1], edges[1:], counts, densities], axis=1).tolist()
            records += [(*labels, found.metric, *each) for each in columns]
    return pd.DataFrame(records, columns=[*kept, "metric", "left", "right", "count", "density"]).astype({"count": int})


def metric_values(cube: xr.Dataset, metric: str) -> Floats:
    """Every value of a metric that is defined, with copies taken once."""
    return pool(distinct(samples(cube, metric).cells.values())).values


def _read_shares(quantiles: Any) -> list[float]:
    shares = np.atleast_1d(quantiles).tolist()
    if not all(isinstance(share, int | float) and 0 <= share <= 1 for share in shares):
        raise PcsbenchError(f"quantiles {shares} must lie from 0 to 1; write the median as 0.5")
    return shares


def _kept_axes(cube: xr.Dataset, by: Names) -> list[str]:
    if by is None:
        return cell_axes(cube)
    return list(dict.fromkeys(find_axis(cube, axis) for axis in np.atleast_1d(by)))


def _groups(found: Samples, kept: list[str]) -> dict[Labels, Sample]:
    """The distinct cells that agree on the axes `kept`, pooled."""
    places = [cell_axes(found.cube).index(axis) for axis in kept]
    members: dict[Labels, list[Sample]] = {}
    for labels, sample in found.cells.items():
        row = sample.row or labels
        members.setdefault(tuple(row[place] for place in places), []).append(sample)
    return {for_frame(labels): pool(distinct(group)) for labels, group in members.items()}


def _edges(together: Sample, bins: int) -> Floats:
    low = together.tally.low
    high = together.tally.high
    if together.whole:
        width = math.ceil((high - low + 1) / bins)
        return low - 0.5 + width * np.arange(math.ceil((high - low + 1) / width) + 1.0)
    if not together.tally.varies:
        margin = abs(low) / 20 or 0.5
        return np.array([low - margin, high + margin])
    return np.linspace(low, high, bins + 1)
