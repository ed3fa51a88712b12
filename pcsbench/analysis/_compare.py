"""Compare the means of a metric along an axis: every pair, or each with the best."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from pcsbench._errors import PcsbenchError
from pcsbench._values import parse_grid
from pcsbench.analysis._cells import are_copies, is_untouched, one_metric, without_copies
from pcsbench.analysis._difference import Difference, difference
from pcsbench.analysis._intervals import interval
from pcsbench.analysis._samples import ROUNDING, Labels, Sample, other_axes, series
from pcsbench.store import find_axis, select, worse_sign


def compare(
    cube: xr.Dataset,
    metric: str,
    along: str = "sampling_method",
    *,
    margin: float = 0.05,
    alpha: float = 0.05,
    **where: Any,
) -> pd.DataFrame:
    """Test every pair of values along an axis, in every combination of the other axes.

    Cells that share their masks or their random signals are compared in pairs. A cell is never compared with a
    copy of itself, and a comparison that some axis does not touch stands once, with NaN for that axis.

    Parameters
    ----------
    cube
        From `run` or `open_results`.
    along
        Any axis, such as "method", "size" or "solver".
    margin
        The share of their average within which two means count as equivalent.
    alpha
        The intervals are at the level 1 - alpha.
    **where
        As for `summary`.

    Returns
    -------
    pandas.DataFrame
        The `difference` of mean `a` less mean `b`, its interval from `low` to `high`, its `relative` size, `z` and
        `p`. A small `p_holm`, which is corrected over the whole table, shows that the means differ. A small
        `p_equivalent` shows that they lie within the margin.
    """
    _check_shares(margin=margin, alpha=alpha)
    cube = select(cube, where)
    metric, along = one_metric(cube, metric), find_axis(cube, along)
    records = [
        (*labels, *asdict(difference(a, b, margin=margin, alpha=alpha)).values())
        for labels, (a, b) in pairs(cube, metric, along)
    ]
    table = pd.DataFrame(records, columns=[*other_axes(cube, along), "a", "b", *asdict(Difference())])
    tested = table["p"].notna()
    table.insert(len(table.columns) - 2, "p_holm", math.nan)
    if tested.any():
        table.loc[tested, "p_holm"] = _holm(table.loc[tested, "p"])
    return table


def pairs(cube: xr.Dataset, metric: str, along: str) -> list[tuple[Labels, Sequence[Sample]]]:
    """Each distinct pair of samples along an axis. Its labels are those of the other axes, and then its own two."""
    return without_copies(
        ((*labels, a, b), (samples[a], samples[b]))
        for labels, samples in series(cube, metric, along).items()
        for a, b in itertools.combinations(samples, 2)
        if not are_copies(samples[a], samples[b])
    )


def winners(
    cube: xr.Dataset, metric: str, along: str = "sampling_method", *, alpha: float = 0.05, **where: Any
) -> pd.DataFrame:
    """For each combination of the other axes, the best value along one, and those that cannot be told from it.

    The arguments are as for `compare`. The best was picked after seeing the data, so the tests against it are
    corrected as if every pair in the row had been tested. A row then parts equal means with a chance below alpha.

    Returns
    -------
    pandas.DataFrame
        The `best` value, its `mean` with the interval from `low` to `high`, and the `ties` as a tuple, best first.
        Where the axis does not touch the cells, `best` is NaN. A row that another axis does not touch stands once.
    """
    _check_shares(alpha=alpha)
    cube = select(cube, where)
    metric, along = one_metric(cube, metric), find_axis(cube, along)
    sign, records = worse_sign(cube, metric), []
    for labels, samples in without_copies(series(cube, metric, along).items()):
        notes = [f"{label}: {sample.remark}" for label, sample in samples.items() if sample.remark]
        ranked = sorted((k for k in samples if not math.isnan(samples[k].mean)), key=lambda k: sign * samples[k].mean)
        if not ranked:
            records.append((*labels, *[math.nan] * 4, (), "; ".join(notes)))
            continue
        best, top = ranked[0], samples[ranked[0]]
        if is_untouched(samples.values()):
            best, ties, notes = math.nan, (), [f"{along} has no bearing on these values"]
        else:
            tied = _tied(top, [samples[label] for label in ranked[1:]], alpha)
            ties = tuple(itertools.compress(ranked[1:], tied))
        records.append((*labels, best, top.mean, *interval(top, alpha), ties, "; ".join(notes)))
    return pd.DataFrame(records, columns=[*other_axes(cube, along), "best", "mean", "low", "high", "ties", "note"])


def _tied(best: Sample, others: Sequence[Sample], alpha: float) -> list[bool]:
    def p(other: Sample) -> float:
        found = difference(best, other)
        if not math.isnan(found.p):
            return found.p
        certain = best.infinite or other.infinite or not math.isnan(found.difference)
        return 0.0 if certain and not math.isclose(best.mean, other.mean, rel_tol=ROUNDING) else 1.0

    untested = [1.0] * math.comb(len(others), 2)
    return list(_holm([*map(p, others), *untested])[: len(others)] >= alpha) if others else []


def _holm(p: Sequence[float]) -> np.ndarray:
    """Holm's correction. statsmodels' own collects garbage at every call, which takes longer than a whole table."""
    order = np.argsort(p)
    corrected = np.maximum.accumulate(np.asarray(p)[order] * np.arange(len(p), 0, -1)).clip(max=1)
    return corrected[np.argsort(order)]


def _check_shares(**shares: Any) -> None:
    for name, share in shares.items():
        if not (isinstance(share, int | float) and 0 < share < 1):
            raise PcsbenchError(f"{name} {share!r} must be a number between 0 and 1; write 5% as 0.05")


def strong_hypothesis(table: pd.DataFrame, alpha: float = 0.05) -> tuple[bool | None, str]:
    """Whether "all the means are equal" is rejected, and the evidence. None if nothing could be tested."""
    tested = table.dropna(subset="p_holm")
    if tested.empty:
        return None, "no pair can be tested"
    differing = int((tested["p_holm"] < alpha).sum())
    return differing > 0, (
        f"{differing} of {len(tested)} pairs differ after Holm's correction, and the largest |Z| is "
        f"{tested['z'].abs().max():.1f}"
    )


def weak_hypothesis(table: pd.DataFrame, alpha: float = 0.05) -> tuple[bool | None, str]:
    """Whether "the Z-scores fall as the grid grows" is rejected, and the evidence.

    It is when some pair still differs on the largest grid, with a |Z| that is not significantly below its
    least on the smaller grids. Two Z-scores differ by chance with a standard deviation of sqrt(2).
    """
    keys = [column for column in table.columns[: list(table.columns).index("b") + 1] if column != "grid_size"]
    persists = []
    for _, pair in table.dropna(subset="p_holm").groupby(keys, sort=False, dropna=False):
        if len(pair) > 1:
            sizes = [np.log(parse_grid(size)).mean() for size in pair["grid_size"]]  # A length stands for a shape.
            pair = pair.iloc[np.argsort(sizes)]
            z = pair["z"].abs().to_numpy()
            fallen = z[-1] < z[:-1].min() - special.ndtri(1 - alpha) * math.sqrt(2)
            persists.append(pair["p_holm"].iloc[-1] < alpha and not fallen)
    if not persists:
        return None, "no pair can be tested on two grids"
    return any(persists), (
        f"{sum(persists)} of {len(persists)} pairs still differ on the largest grid, with no fall in |Z| below "
        "its least on the smaller ones"
    )
