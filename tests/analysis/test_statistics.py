"""Every test holds its level and every interval its coverage, at small counts and on awkward metrics.

Yes-or-no outcomes are few enough to be enumerated with their exact chances. The rest are simulated.
"""

import itertools

import numpy as np
import pandas as pd
import pytest
import sweeps
from scipy import stats
from statsmodels.stats.contingency_tables import mcnemar

from pcsbench.analysis import (
    Curve,
    Sample,
    _compare,
    compare_laws,
    difference,
    free_exponent,
    interval,
    strong_hypothesis,
    weak_hypothesis,
)
from pcsbench.analysis._correlation import _Cell, _spearman

# How to draw, the true mean, whether the values are whole, and the rate of errors that docs/tasks/analyses.md admits.
KINDS = {
    "normal": (lambda rng, n: rng.normal(10, 1, n), 10, False, 0.05),
    "largest sidelobe": (lambda rng, n: rng.gumbel(10, 1, n), 10 + np.euler_gamma, False, 0.07),
    "exponential": (lambda rng, n: rng.exponential(1, n), 1, False, 0.09),
    "lognormal": (lambda rng, n: rng.lognormal(0, 1, n), np.exp(0.5), False, 0.12),
    "rare count": (lambda rng, n: rng.poisson(0.3, n), 0.3, True, 0.05),
    "count": (lambda rng, n: rng.poisson(5, n), 5, True, 0.05),
    "overdispersed count": (lambda rng, n: rng.geometric(0.3, n) - 1, 7 / 3, True, 0.06),
    "count at its ceiling": (lambda rng, n: 99 - rng.poisson(0.2, n), 98.8, True, 0.05),
}
DRAWS = np.array([10, 20, 40, 80, 160.0]) ** 2


def sample(values, **fields):
    return Sample.of(np.asarray(values, float), **fields)


def yes(count, of):
    return sample(np.arange(of) < count, binary=True, whole=True)


def assert_rate(errors, rate, alternative="greater"):
    errors = list(errors)
    assert stats.binomtest(int(sum(errors)), len(errors), rate, alternative).pvalue > 1e-3, np.mean(errors)


def test_a_difference_with_unequal_counts_equals_welch_and_tost():
    rng = np.random.default_rng(0)
    a, b = rng.normal(10, 1, 12), rng.normal(10.3, 2, 40)
    found = difference(sample(a), sample(b), margin=0.1)
    welch = stats.ttest_ind(a, b, equal_var=False)
    assert (found.z, found.p) == pytest.approx((welch.statistic, welch.pvalue))
    assert (found.low, found.high) == pytest.approx(tuple(welch.confidence_interval()))
    sides = [stats.ttest_ind(0.95 * x, 1.05 * y, equal_var=False, alternative="less") for x, y in ((a, b), (b, a))]
    assert found.p_equivalent == pytest.approx(max(side.pvalue for side in sides))
    assert interval(sample(a)) == pytest.approx(tuple(stats.ttest_1samp(a, 0).confidence_interval()))


def test_yes_or_no_metrics_get_exact_tests():
    extreme = difference(yes(0, 16), yes(16, 16))
    assert extreme.p == pytest.approx(stats.fisher_exact([[0, 16], [16, 0]]).pvalue)
    assert -1 == extreme.low < extreme.high < -0.5
    assert difference(yes(0, 16), yes(16, 16), paired=True).p == 2 * 0.5**16
    close = difference(yes(10, 10), yes(6, 10), paired=True)
    assert close.p == pytest.approx(mcnemar([[6, 4], [0, 0]]).pvalue) == 0.125
    assert close.low < 0 < close.high
    assert difference(yes(9, 9), yes(9, 9)).p == 1
    assert interval(yes(40, 40)) == pytest.approx(tuple(stats.binomtest(40, 40).proportion_ci()))


def assert_exact_rates(found, chances, a, b):
    def rate(happens):
        return sum(chance for each, chance in zip(found, chances, strict=True) if happens(each))

    assert rate(lambda each: not each.low - 1e-12 <= a - b <= each.high + 1e-12) <= 0.05
    assert a != b or rate(lambda each: each.p < 0.05) <= 0.05
    assert abs(a - b) < 0.5 * (a + b) / 2 or rate(lambda each: each.p_equivalent < 0.05) <= 0.05


@pytest.mark.parametrize(("m", "n"), [(3, 3), (5, 16), (12, 12)])
def test_two_chances_at_every_true_value(m, n):
    outcomes = np.array(list(itertools.product(range(m + 1), range(n + 1))))
    found = [difference(yes(i, m), yes(j, n), margin=0.5) for i, j in outcomes]
    limits = np.array([interval(yes(j, n)) for j in range(n + 1)])
    for a, b in itertools.product(np.linspace(0.02, 0.98, 13), repeat=2):
        assert_exact_rates(found, stats.binom.pmf(outcomes, [m, n], [a, b]).prod(axis=1), a, b)
        assert stats.binom.pmf(range(n + 1), n, b) @ ((limits[:, 0] <= b) & (b <= limits[:, 1])) >= 0.95


@pytest.mark.parametrize("n", [4, 10])
def test_two_paired_chances_at_every_true_value(n):
    outcomes = [each for each in itertools.product(range(n + 1), repeat=4) if sum(each) == n]
    pairs = [np.repeat([[1, 1, 0, 0], [1, 0, 1, 0]], counts, axis=1) for counts in outcomes]
    found = [difference(*(sample(row, binary=True) for row in pair), margin=0.5, paired=True) for pair in pairs]
    for parts in itertools.product([1, 4, 20], repeat=4):
        both, only_a, only_b, _ = chances = np.array(parts) / sum(parts)
        assert_exact_rates(found, stats.multinomial.pmf(outcomes, n, chances), both + only_a, both + only_b)


@pytest.mark.parametrize("kind", KINDS)
def test_the_coverage_of_a_mean(kind):
    (draw, mean, whole, rate), rng = KINDS[kind], np.random.default_rng(1)
    for count in (3, 5, 10, 30):
        limits = [interval(sample(draw(rng, count), whole=whole)) for _ in range(1000)]
        assert_rate((not low <= mean <= high for low, high in limits), rate)
        assert min(low for low, _ in limits) >= 0


def test_the_interval_of_a_count_stays_above_zero_and_has_a_width():
    low, high = interval(sample([0, 0, 0, 0, 1], whole=True))
    assert 0 < low < 0.2 < high < 2.5
    assert interval(sample([0] * 30, whole=True)) == pytest.approx((0, 0.1), abs=0.01)
    assert interval(sample([1] * 30)) == (1, 1)
    assert difference(sample([0] * 16, whole=True), sample([1] * 16, whole=True)).p < 1e-6


@pytest.mark.parametrize("kind", KINDS)
def test_the_level_of_a_difference(kind):
    (draw, mean, whole, rate), rng = KINDS[kind], np.random.default_rng(2)
    known = sample([mean], whole=whole, deterministic=True)
    for other, paired in ((5, False), (40, False), (5, True), (None, False)):
        found = [
            difference(
                sample(draw(rng, 5), whole=whole),
                sample(draw(rng, other), whole=whole) if other else known,
                paired=paired,
            )
            for _ in range(300)
        ]
        assert_rate((each.p < 0.05 for each in found), rate)
        assert all((each.p < 0.05) == (not each.low <= 0 <= each.high) for each in found)


@pytest.mark.parametrize("kind", ["normal", "largest sidelobe", "exponential", "count"])
def test_the_level_of_equivalence_on_the_margin(kind):
    (draw, mean, whole, rate), rng = KINDS[kind], np.random.default_rng(3)
    shift = 3 if whole else draw(rng, 1000).std() * 1.5
    margin = shift / (mean + shift / 2)
    pairs = [(sample(draw(rng, 8) + shift, whole=whole), sample(draw(rng, 8), whole=whole)) for _ in range(500)]
    assert_rate((difference(a, b, margin=margin).p_equivalent < 0.05 for a, b in pairs), rate)
    alike = [difference(*(sample(draw(rng, 30), whole=whole) for _ in "ab"), margin=2 * margin) for _ in range(20)]
    assert all(each.p_equivalent < 0.05 for each in alike)


def test_paired_equivalence_allows_for_an_estimated_margin():
    rng = np.random.default_rng(8)
    shared = rng.normal(10, 3, (400, 8))
    pairs = zip(shared + 0.25 + rng.normal(0, 0.05, shared.shape), shared - 0.25, strict=True)
    assert_rate(
        (difference(sample(a), sample(b), paired=True).p_equivalent < 0.05 for a, b in pairs), 0.05, "two-sided"
    )


def test_the_level_on_real_coherences():
    values = sweeps.run(sweeps.spec("nus", 16, realizations=1500, metrics="coherence"))["coherence"].values.ravel()
    rng = np.random.default_rng(1)
    for counts in ((5, 5), (30, 60)):
        found = [difference(*(sample(rng.choice(values, count)) for count in counts)) for _ in range(1000)]
        assert_rate((each.p < 0.05 for each in found), 0.05, "two-sided")


def test_equal_means_are_seldom_parted_by_a_winner_or_a_hypothesis():
    rng, parted, strong, weak = np.random.default_rng(4), [], [], []
    for _ in range(150):
        samples = sorted((sample(rng.gumbel(10, 1, 5)) for _ in range(6)), key=lambda each: each.mean)
        parted.append(not all(_compare._tied(samples[0], samples[1:], 0.05)))
        table = pd.DataFrame([difference(*(sample(rng.gumbel(10, 1, 5)) for _ in "ab")) for _ in range(3)])
        table = pd.DataFrame({"grid_size": [8, 16, 32], "a": 0, "b": 1, "z": table["z"]}).assign(
            p_holm=_compare._holm(table["p"])
        )
        strong.append(strong_hypothesis(table)[0])
        weak.append(weak_hypothesis(table)[0])
    for errors in (parted, strong, weak):
        assert_rate(errors, 0.05)


@pytest.mark.parametrize(("count", "kind"), [(5, "normal"), (5, "largest sidelobe"), (10, "largest sidelobe")])
def test_a_true_law_is_rejected_at_the_level_and_its_exponent_is_covered(count, kind):
    (draw, mean, _, rate), rng = KINDS[kind], np.random.default_rng(5)
    curves = [
        Curve(DRAWS**0.5, DRAWS, [sample(draw(rng, count) / mean / draws**0.5) for draws in DRAWS]) for _ in range(300)
    ]
    laws, exponents = [compare_laws(curve) for curve in curves], [free_exponent(curve) for curve in curves]
    assert_rate((law["p_power"] < 0.05 for law in laws), 0.05, "two-sided")
    assert_rate((stats.chi2.sf(law["chi2_power"], 4) < 0.05 for law in laws), 0.08, "less")
    assert_rate((abs(law["z_log"]) > 1.96 for law in laws), rate)
    assert_rate((not fit["low"] < 1 < fit["high"] for fit in exponents), 0.05)
    assert_rate((not fit["prefactor_low"] < 1 < fit["prefactor_high"] for fit in exponents), 0.05)
    assert np.median([fit["high"] - fit["low"] for fit in exponents]) < 0.15


@pytest.mark.parametrize("kind", ["count", "yes or no"])
def test_a_true_law_of_whole_values_is_seldom_rejected(kind):
    rng, binary = np.random.default_rng(6), kind == "yes or no"

    def draw(mean):
        return sample(rng.random(10) < mean / 10 if binary else rng.poisson(4 * mean, 10), whole=True, binary=binary)

    curves = [Curve(DRAWS**0.5, DRAWS, [draw(80 / draws**0.5) for draws in DRAWS]) for _ in range(200)]
    assert_rate((compare_laws(curve)["p_power"] < 0.05 for curve in curves), 0.05)


@pytest.mark.parametrize(
    ("count", "cells", "r", "pooled", "ties"),
    [(5, 1, 0, False, False), (10, 1, 0.8, False, False), (5, 4, 0.7, False, False), (6, 3, 0.7, True, False),
     (8, 1, 0, False, True), (6, 3, 0, True, True)],
)  # fmt: skip
def test_the_coverage_of_a_rank_correlation(count, cells, r, pooled, ties):
    rng, true, missed = np.random.default_rng(7), 6 / np.pi * np.arcsin(r / 2), []
    for _ in range(100):
        values = rng.multivariate_normal([0, 0], [[1, r], [r, 1]], (cells, count)).transpose(0, 2, 1)
        groups = [_Cell(1.0 * (each > 0.3) if ties else np.exp(each), n, n) for n, each in enumerate(values)]
        *_, low, high, note = _spearman(groups, 0.05, pooled=pooled)
        missed += [] if note else [not low <= true <= high]
    assert_rate(missed, 0.05)
