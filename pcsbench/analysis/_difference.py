"""Test the difference of two means, and whether they are equivalent."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from pcsbench.analysis._intervals import error, freedom, reach
from pcsbench.analysis._sample import Sample, in_pairs
from pcsbench.analysis._tally import ROUNDING, add_up, tally_rows

_FAR = 1e4  # standard errors, beyond which a p-value is zero for every purpose


@dataclass(frozen=True)
class Difference:
    """Of mean a less mean b. `relative` and the margin are shares of the average of the two means."""

    difference: float = math.nan
    low: float = math.nan
    high: float = math.nan
    relative: float = math.nan
    z: float = math.nan
    p: float = math.nan
    p_equivalent: float = math.nan
    note: str = ""


def are_paired(a: Sample, b: Sample) -> bool:
    """Whether each realization of the two had the same mask, or saw the same random signal."""
    shared = (a.masks is not None and a.masks == b.masks) or (a.signals is not None and a.signals == b.signals)
    return shared and not (a.deterministic or b.deterministic)


def difference(
    a: Sample, b: Sample, *, margin: float = 0.05, alpha: float = 0.05, paired: bool | None = None
) -> Difference:
    """Z = (mean a - mean b) / sqrt(se_a² + se_b²), its p-value and interval, and a test of equivalence.

    The interval adds the distances to each mean's own limits in quadrature, and the p-value is the level at which
    it touches zero. For values that may be normal this is Welch's test, or Student's on the differences if
    `paired`, which `are_paired` decides by default. A yes-or-no metric has Fisher's or McNemar's exact p-value.
    `p_equivalent` is that of two one-sided tests against ±margin: a small one shows that the means are alike.
    """
    if paired is None:
        paired = are_paired(a, b)
    paired = paired and not (a.problem or b.problem)
    level = (a.mean + b.mean) / 2
    # The margin is itself estimated, so a - b < margin·(a + b)/2 is tested as one weighted sum, and so is its mirror.
    half = math.copysign(margin / 2, level)
    gap, to_upper, to_lower = _contrasts(a, b, [(1, 1), (1 - half, 1 + half), (1 + half, 1 - half)], paired)
    note = "; ".join(dict.fromkeys(sample.remark for sample in (a, b, *gap.samples) if sample.remark))
    if any(sample.problem for sample in gap.samples):
        return Difference(note=f"no test: {note}")
    relative = gap.value / abs(level) if level else math.nan
    if gap.se == 0:
        cause = "both are deterministic" if a.deterministic and b.deterministic else "the values do not vary"
        return Difference(gap.value, relative=relative, note=f"no test: {cause}")

    if a.binary:
        z, p = _exact_test(gap.samples[0], gap.samples[1], paired)
    else:
        z = gap.value / gap.se
        p = 2 * gap.p(1 if gap.value > 0 else -1)
    p_equivalent = max(to_upper.p(-1), to_lower.p(1))
    t = special.stdtrit(gap.freedom, 1 - alpha / 2)
    most = 1 if a.binary else math.inf
    low = max(gap.value - gap.reach(t, -1), -most)
    high = min(gap.value + gap.reach(t, 1), most)
    return Difference(gap.value, low, high, relative, z, p, p_equivalent, note)


@dataclass(frozen=True)
class _Sum:
    """Means times factors. They are independent, or the shares of `exclusive` outcomes."""

    samples: Sequence[Sample]
    factors: Sequence[float]
    exclusive: bool = False
    symmetric: bool = False

    @cached_property
    def value(self) -> float:
        return sum(factor * sample.mean for sample, factor in zip(self.samples, self.factors, strict=True))

    @cached_property
    def se(self) -> float:
        return math.hypot(*(factor * error(sample) for sample, factor in zip(self.samples, self.factors, strict=True)))

    @cached_property
    def freedom(self) -> float:
        return math.inf if self.samples[0].binary else freedom(self.samples, self.factors)

    def reach(self, t: float, side: int) -> float:
        """As for one mean. The distances to each mean's own limit add as standard errors do."""
        if self.symmetric:
            return t * self.se
        terms = list(zip(self.samples, self.factors, strict=True))
        parts = [factor * reach(sample, t, side if factor > 0 else -side) for sample, factor in terms]
        square = sum(part**2 for part in parts)
        if self.exclusive:  # Two such shares have the correlation -sqrt(odds·odds).
            odds = [(each.yes + 0.5) / (each.count - each.yes + 1) for each in self.samples]
            scaled = np.sqrt(odds) * parts
            square = max(square - scaled.sum() ** 2 + scaled @ scaled, 0)
        # Shares move in steps, and two near 0 or 1 can both be at their limits at once.
        step = 0.5 / max(each.count for each in self.samples) if self.samples[0].binary else 0
        return math.sqrt(square) + step

    def p(self, side: int) -> float:
        """The one-sided p-value for the true sum lying on that side of zero."""
        if not self.se:
            return float(side * self.value <= 0)
        distance = abs(self.value)
        toward_zero = -1 if self.value > 0 else 1
        if math.isclose(self.reach(distance / self.se, toward_zero), distance):
            t = distance / self.se
        elif self.reach(_FAR, toward_zero) <= distance:
            t = _FAR
        elif self.reach(0, toward_zero) >= distance:
            t = 0.0
        else:
            from scipy import optimize

            t = optimize.brentq(lambda t: self.reach(t, toward_zero) - distance, 0, _FAR)
        return special.stdtr(self.freedom, side * toward_zero * t)


def _contrasts(a: Sample, b: Sample, factors: Sequence[tuple[float, float]], paired: bool) -> list[_Sum]:
    """For each two factors, the first times mean a less the second times mean b.

    Pairing takes out the variation that a pair shares.
    """
    if not paired:
        return [_Sum([a, b], [of_a, -of_b]) for of_a, of_b in factors]
    pieces = []
    for x, y in in_pairs(a, b):
        both = ~(np.isnan(x) | np.isnan(y))
        if not both.all():
            x = x[both]
            y = y[both]
        if a.binary:
            rows = np.array([x > y, x < y, x * y], float)
        else:
            rows = np.array([of_a * x - of_b * y for of_a, of_b in factors])
            rows[abs(rows) <= ROUNDING * abs(x)] = 0
        pieces.append(tally_rows(rows))
    tallies = [add_up(each) for each in zip(*pieces, strict=True)]
    if a.binary:
        outcomes = [Sample(tally, binary=True) for tally in tallies]
        return [_Sum(outcomes, [of_a, -of_b, of_a - of_b], exclusive=True) for of_a, of_b in factors]
    return [_Sum([Sample(tally, whole=a.whole)], [1], symmetric=True) for tally in tallies]


def _exact_test(first: Sample, second: Sample, paired: bool) -> tuple[float, float]:
    """The Z-score under the hypothesis of equal chances, and the exact p-value."""
    if first.yes * second.count == second.yes * first.count:
        return 0.0, 1.0
    yes = first.yes + second.yes
    if paired:  # McNemar's: among the pairs that disagree, each side is as likely to win.
        tail = special.bdtr(min(first.yes, second.yes), yes, 0.5)
        return (first.yes - second.yes) / math.sqrt(yes), min(1.0, 2 * tail)
    if first.deterministic or second.deterministic:  # One exception refutes a certain yes or no.
        return math.copysign(math.inf, first.mean - second.mean), 0.0
    from scipy import stats

    chance = yes / (first.count + second.count)
    z = (first.mean - second.mean) / math.sqrt(chance * (1 - chance) * (1 / first.count + 1 / second.count))
    table = [[first.yes, second.yes], [first.count - first.yes, second.count - second.yes]]
    return z, stats.fisher_exact(table).pvalue
