"""How far a true mean can lie from a sample's. Every interval and test of means is built on this one answer."""

import math
from collections.abc import Iterable, Sequence

from scipy import special  # scipy.stats takes a second to import

from pcsbench.analysis._sample import Sample

_SKEWED = 1 / 3  # Positive values whose deviation is above this share of their mean cannot be normal.


def error(sample: Sample) -> float:
    """The standard error, with a count's allowance."""
    return math.hypot(sample.se, _unseen(sample))


def _unseen(sample: Sample) -> float:
    """A few counts often agree by chance. So their error allows for two more, one above and one below the mean."""
    if sample.deterministic or not (sample.whole or sample.binary):
        return 0.0
    return math.sqrt(2 / (sample.count * (sample.count - 1)))


def freedom(samples: Sequence[Sample], factors: Iterable[float]) -> float:
    """Satterthwaite's degrees of freedom for the sum of the means times the factors."""
    parts = [((factor * error(each)) ** 2, each.count - 1) for each, factor in zip(samples, factors, strict=True)]
    total = sum(variance for variance, _ in parts)
    return 1 / sum((variance / total) ** 2 / degrees for variance, degrees in parts if variance)


def reach(sample: Sample, t: float, side: int) -> float:
    """The distance from the mean to its limit at t standard errors, above it for `side` 1 and below for -1.

    That is t·se, except that a skewed metric reaches further up, and that a yes-or-no one has Clopper and
    Pearson's exact limit at the normal tail of t.
    """
    if sample.deterministic:
        return 0.0
    if sample.binary:
        toward = sample.yes if side < 0 else sample.count - sample.yes
        if not toward:
            return 0.0
        tail = max(special.ndtr(-t), 1e-30)  # Far below that the inverse fails.
        return toward / sample.count - special.betaincinv(toward, sample.count - toward + 1, tail)
    stretch = _stretch(sample, t * sample.se) if side > 0 else 1
    return t * math.hypot(stretch * sample.se, _unseen(sample))


def _is_skewed(sample: Sample) -> bool:
    return (sample.whole or sample.std > _SKEWED * sample.mean) and sample.tally.low >= 0


def _stretch(sample: Sample, distance: float) -> float:
    """If the variance grows in proportion to the mean, a limit μ solves (μ - mean)² = distance²·μ/mean.

    One solution lies this many times the distance above the mean, and the other as many times less below it.
    """
    half = distance / sample.mean / 2 if _is_skewed(sample) and sample.mean else 0
    return math.hypot(1, half) + half


def interval(sample: Sample, alpha: float = 0.05) -> tuple[float, float]:
    """The interval of a mean: Student's, exact for a yes-or-no metric, and above zero for a count or a skewed one."""
    if sample.problem:
        return math.nan, math.nan
    t = special.stdtrit(math.inf if sample.binary else max(sample.count - 1, 1), 1 - alpha / 2)
    below = reach(sample, t, -1)
    if _is_skewed(sample) and not sample.binary:
        below = min(below / _stretch(sample, below), sample.mean)
    return float(sample.mean - below), float(sample.mean + reach(sample, t, 1))
