"""Compare the means of a metric along an axis: every pair, or each with the best."""

import dataclasses
import itertools
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pcsbench._arrays import Floats
from pcsbench._axes import METHOD, Labels
from pcsbench.analysis._cells import are_copies, distinct, identity, is_untouched, without_copies
from pcsbench.analysis._difference import Difference, difference
from pcsbench.analysis._frames import check_shares, stack
from pcsbench.analysis._intervals import interval
from pcsbench.analysis._sample import Sample
from pcsbench.analysis._samples import Names, Samples, Source, each_metric, other_axes, series
from pcsbench.analysis._tally import ROUNDING
from pcsbench.store import Where, find_axis, worse_sign

_DIFFERENCE = [field.name for field in dataclasses.fields(Difference)]


def compare(
    cube: Source,
    metric: Names = None,
    along: str = METHOD,
    *,
    margin: float = 0.05,
    alpha: float = 0.05,
    where: Where = None,
    **axes: Any,
) -> pd.DataFrame:
    """Test every pair of values along an axis, in every combination of the other axes.

    Cells that share their masks or their random signals are compared in pairs. A cell is never compared with a
    copy of itself, and a comparison that some axis does not touch stands once, with NaN for that axis.

    Parameters
    ----------
    cube, metric, where, **axes
        As for `summary`.
    along
        Any axis, such as "method", "size" or "solver".
    margin
        The share of their average within which two means count as equivalent.
    alpha
        The intervals are at the level 1 - alpha.

    Returns
    -------
    pandas.DataFrame
        The `difference` of mean `a` less mean `b`, its interval from `low` to `high`, its `relative` size, `z` and
        `p`. A small `p_holm`, which is corrected over all the distinct pairs of a metric, shows that the means differ.
        A small `p_equivalent` shows that they lie within the margin. Several metrics add the column `metric`.

    Notes
    -----
    The test suits the metric: Welch's as a rule, and an exact one for a yes or no. The interval joins the distances to
    each mean's own limits in quadrature. `p_equivalent` is that of two one-sided tests.

    A report also judges the two hypotheses of Monajemi et al. The strong one, that all means are equal, is rejected if
    any `p_holm` is below alpha. The weak one, that the Z-scores fall as the grid grows, is rejected if a pair still
    differs on the largest grid, with an absolute Z that is not significantly below its least on the smaller ones. That
    assumes similar counts at each size.
    """
    check_shares(margin=margin, alpha=alpha)
    frames = {}
    for found in each_metric(cube, metric, where, axes):
        frames[found.metric] = _compare(found, find_axis(found.cube, along), margin, alpha)
    return stack(frames, before="a")


def _compare(found: Samples, along: str, margin: float, alpha: float) -> pd.DataFrame:
    records = []
    tests = []  # Two rows are one test if they differ only in a label that a variant has besides its namesake's.
    p_values: dict[Hashable, float] = {}
    for labels, (a, b) in pairs(found, found.metric, along):
        gap = difference(a, b, margin=margin, alpha=alpha)
        records.append((*labels, *(getattr(gap, name) for name in _DIFFERENCE)))
        tests.append(frozenset([identity(a), identity(b)]))
        if not math.isnan(gap.p):
            p_values[tests[-1]] = max(gap.p, p_values.get(tests[-1], 0))
    corrected = dict(zip(p_values, _holm(list(p_values.values())), strict=True))
    table = pd.DataFrame(records, columns=[*other_axes(found.cube, along), "a", "b", *_DIFFERENCE])
    p_holm = np.array([corrected.get(test, math.nan) for test in tests], float)
    table.insert(list(table.columns).index("p_equivalent"), "p_holm", np.where(table["p"].isna(), math.nan, p_holm))
    return table


def pairs(cube: Source, metric: str, along: str) -> list[tuple[Labels, Sequence[Sample]]]:
    """Each distinct pair of samples along an axis. Its labels are those of the other axes, and then its own two."""
    return without_copies(
        ((*labels, a, b), (samples[a], samples[b]))
        for labels, samples in series(cube, metric, along).items()
        for a, b in itertools.combinations(samples, 2)
        if not are_copies(samples[a], samples[b])
    )


def winners(
    cube: Source, metric: Names = None, along: str = METHOD, *, alpha: float = 0.05, where: Where = None, **axes: Any
) -> pd.DataFrame:
    """For each combination of the other axes, the best value along one, and those that cannot be told from it.

    The best was picked after seeing the data, so `compare`'s tests against it are corrected as if every pair in the row
    had been tested. A row then parts equal means with a chance below alpha. A tie may still be worse; more realizations
    shorten the list. Means that are infinite or have no error are told apart untested.

    Parameters
    ----------
    cube, metric, along, alpha, where, **axes
        As for `compare`.

    Returns
    -------
    pandas.DataFrame
        The `best` value, its `mean` with the interval from `low` to `high`, and the `ties` as a tuple, best first.
        Where the axis does not touch the cells, `best` is NaN. A row that another axis does not touch stands once.
        Several metrics add the column `metric`.
    """
    check_shares(alpha=alpha)
    frames = {}
    for found in each_metric(cube, metric, where, axes):
        axis = find_axis(found.cube, along)
        sign = worse_sign(found.cube, found.metric)
        rows = without_copies(found.series(axis).items())
        records = [(*labels, *_winner(samples, axis, sign, alpha)) for labels, samples in rows]
        columns = [*other_axes(found.cube, axis), "best", "mean", "low", "high", "ties", "note"]
        frames[found.metric] = pd.DataFrame(records, columns=columns)
    return stack(frames, before="best")


def _winner(samples: dict[Any, Sample], along: str, sign: int, alpha: float) -> tuple[Any, ...]:
    notes = [f"{label}: {sample.remark}" for label, sample in samples.items() if sample.remark]
    ranked = [label for label, sample in samples.items() if not math.isnan(sample.mean)]
    ranked.sort(key=lambda label: sign * samples[label].mean)
    if not ranked:
        return *[math.nan] * 4, (), "; ".join(notes)
    best, *others = ranked
    top = samples[best]
    if is_untouched(samples.values()):
        return math.nan, top.mean, *interval(top, alpha), (), f"{along} has no bearing on these values"
    rivals = distinct(samples[label] for label in others if not are_copies(samples[label], top))
    beaten = {identity(rival) for rival, tied in zip(rivals, _tied(top, rivals, alpha), strict=True) if not tied}
    ties = tuple(label for label in others if identity(samples[label]) not in beaten)
    notes += [f"{label} repeats {best}" for label in others if are_copies(samples[label], top)]
    return best, top.mean, *interval(top, alpha), ties, "; ".join(notes)


def _tied(best: Sample, others: Sequence[Sample], alpha: float) -> list[bool]:
    def p(other: Sample) -> float:
        found = difference(best, other)
        if not math.isnan(found.p):
            return found.p
        certain = best.infinite or other.infinite or not math.isnan(found.difference)
        return 0.0 if certain and not math.isclose(best.mean, other.mean, rel_tol=ROUNDING) else 1.0

    untested = [1.0] * math.comb(len(others), 2)
    return list(_holm([*map(p, others), *untested])[: len(others)] >= alpha)


def _holm(p: Sequence[float]) -> Floats:
    order = np.argsort(p)
    corrected = np.maximum.accumulate(np.asarray(p, float)[order] * np.arange(len(p), 0, -1)).clip(max=1)
    return corrected[np.argsort(order)]
