import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pcsbench
from pcsbench._errors import NotApplicableError
from pcsbench._registry import METHODS
from pcsbench.sampling._gap import poisson_gap, sine_burst, sine_gap
from pcsbench.sampling._method import find_method
from pcsbench.sampling._sampler import Sampler
from pcsbench.sampling._stream import smallest_words

NAMES = sorted(name for name, entry in METHODS.built_in().items() if not (entry.traits.listed or entry.traits.slow))
grids = st.sampled_from([(1,), (2,), (37,), (64,), (1, 9), (9, 14), (16, 16), (5, 4, 6)])
shares = st.fractions(Fraction(1, 200), 1, max_denominator=200)


def request(grid, count=0, seed=0):
    return pcsbench.Request(grid, count, np.random.default_rng(seed))


@pytest.mark.parametrize("name", NAMES)
class TestContract:
    """What every method promises, alone and with each choice of components."""

    @settings(max_examples=40)
    @given(grids, shares, st.integers(0, 99), st.booleans())
    def test_exact_count_of_full_indels(self, name, grid, coverage, seed, first_point):
        mask = pcsbench.draw(name, grid, coverage, seed=seed, first_point=first_point)
        assert (mask.dtype, mask.shape) == (bool, (*grid, 2 ** len(grid)))
        assert (mask == mask[..., :1]).all()
        assert mask[..., 0].sum() == math.ceil(coverage * math.prod(grid))
        assert mask.flat[0] or not first_point

    @settings(max_examples=15)
    @given(grids, shares)
    def test_exact_counts_with_partial_components(self, name, grid, coverage):
        units, reads = math.prod(grid), 2 ** len(grid)
        each_read = pcsbench.draw(f"{name}+pcs", grid, coverage).reshape(-1, reads).sum(axis=0)
        assert (each_read == math.ceil(coverage * units)).all()
        for suffix, share, taken in (("fcpcs", coverage, math.ceil(coverage * reads)), ("rpd", coverage / reads, 1)):
            each_unit = pcsbench.draw(f"{name}+{suffix}", grid, share, first_point=True).sum(axis=-1)
            assert set(each_unit.flat) <= {0, taken}
            assert each_unit.flat[0] == taken
            assert np.count_nonzero(each_unit) == math.ceil(share * units * reads / taken)

    @pytest.mark.parametrize("grid", [(64,), (12, 16), (8, 5, 6)])
    def test_the_seed_matters_exactly_when_it_is_declared_to(self, name, grid):
        masks = [pcsbench.draw(name, grid, 0.2, seed=seed).tobytes() for seed in (0, 0, *range(1, 8))]
        assert masks[0] == masks[1]
        assert (len(set(masks)) == 1) == find_method(name).is_deterministic(len(grid))


def test_the_first_increment_includes_its_real_read():
    assert all(pcsbench.draw("rpd", (4, 4), 0.1, seed=seed, first_point=True).flat[0] for seed in range(20))


def test_counts_are_rounded_up_in_exact_arithmetic():
    assert [pcsbench.draw("nus", 10, share)[:, 0].sum() for share in np.arange(0.1, 0.85, 0.1)] == list(range(1, 9))
    assert [pcsbench.draw("nus", 100, share)[:, 0].sum() for share in (0.07, "7%", 0.071, 1 / 3)] == [7, 7, 8, 34]


@pytest.mark.parametrize(
    ("scheme", "reads"),
    [
        ("S1", [{0, 1}, {2, 3}, {4, 5}, {6, 7}]),
        ("S2", [{0, 2}, {1, 3}, {4, 7}, {5, 6}]),
        ("S3", [{0, 3}, {1, 5}, {2, 6}, {4, 7}]),
        ("S4", [{0, 4}, {1, 5}, {2, 6}, {3, 7}]),
    ],
)
def test_schemes_pair_the_components_as_the_paper_does(scheme, reads):
    mask = Sampler(find_method("rpd"), 5, Fraction(1, 4), 3, scheme, "A1").draw(0, 0)
    assert {frozenset(np.flatnonzero(pixel)) for pixel in mask.reshape(-1, 8)} == set(map(frozenset, reads))


@pytest.mark.parametrize("dimensions", [2, 3, 4])
@pytest.mark.parametrize("approach", ["A1", "A2", "A3"])
def test_an_approach_varies_the_mask_only_along_its_units(dimensions, approach):
    mask = Sampler(find_method("pcs"), 6, Fraction(1, 2), dimensions, "S4", approach).draw(0, 0)
    varying = sum(np.diff(mask, axis=axis).any() for axis in range(mask.ndim - 1))
    assert varying == {"A1": dimensions, "A2": dimensions - 1, "A3": 1}[approach]
    assert mask.mean() == 0.5


@given(st.integers(1, 3000), st.floats(0, 1), st.sampled_from([1, 2**20, 2**62]), st.integers(0, 99))
def test_selecting_the_smallest_words_equals_a_stable_sort(size, share, divisor, seed):
    keys, count = np.random.PCG64(seed).random_raw(size) // np.uint64(divisor), round(share * size)
    assert np.flatnonzero(smallest_words(keys, count)).tolist() == sorted(np.argsort(keys, kind="stable")[:count])


def test_draws_are_uniform():
    subsets = Counter(pcsbench.draw("nus", 5, "2/5", seed=seed).tobytes() for seed in range(2000))
    pairs = Counter(map(bytes, pcsbench.draw("fcpcs", (80, 80), 0.5).reshape(-1, 4)))
    assert (len(subsets), len(pairs)) == (10, 6)
    assert min(stats.chisquare(list(counts.values())).pvalue for counts in (subsets, pairs)) > 1e-3


@pytest.mark.parametrize(
    ("name", "weight"),
    [
        ("exponential", lambda t, r: np.exp(-r * t)),
        ("gaussian", lambda t, r: np.exp(-r * t**2)),
        ("sine", lambda t, r: np.cos(np.pi * t / 2) ** r),
    ],
)
def test_one_weighted_draw_follows_the_weight_with_a_rate_for_each_dimension(name, weight):
    function = METHODS.get(name).function
    counts = sum(function(request((3, 4), 1, seed), rate=(1.0, 2.5)).astype(int) for seed in range(3000))
    expected = np.outer(weight(np.arange(3) / 3, 1), weight(np.arange(4) / 4, 2.5))
    assert stats.chisquare(counts.ravel(), 3000 * expected.ravel() / expected.sum()).pvalue > 1e-3


def test_deterministic_exponential_points_enclose_equal_areas():
    points = np.flatnonzero(pcsbench.draw("deterministic-exponential", 4000, "20/4000", rate=3)[:, 0])
    assert np.diff(-np.exp(-3 * points / 4000)) == pytest.approx((1 - math.exp(-3)) / 20, rel=0.02)


def test_the_published_gap_schedules_come_out_point_for_point(shared, cli):
    for name, method, grid, scale in (
        ("camera_nhsqc_ubq.nuslist", "sine-gap", "1024", 62.125),
        ("camera_hnco/nuslist", "sine-burst", "48x128", 179.03432811),
    ):
        written = cli("schedule", method, "--grid", grid, "--set", f"scale={scale}").out
        assert written.split() == (shared / "schedules" / name).read_text().split()


def slow_gap_schedule(grid, gap):
    points = {(0,) * len(grid)}
    for axis, length in enumerate(grid):
        for origin in np.ndindex(*grid[:axis], 1, *grid[axis + 1 :]):
            x = 0.0
            while (index := math.floor((x := x + (gap((x + sum(origin)) / sum(grid), length) + 1)) + 0.5)) <= length:
                points.add((*origin[:axis], index - 1, *origin[axis + 1 :]))
    return points


@pytest.mark.parametrize("grid", [(90,), (13, 20), (6, 7, 9)])
def test_gap_methods_equal_a_slow_walk(grid):
    def sine(theta, length):
        return 7.3 * math.sin(math.pi * theta / 2)

    def burst(theta, length):
        return sine(theta, length) * math.sin(math.pi * length * theta / 4) ** 2

    own = pcsbench.gap_sample(request(grid), lambda scale, theta, length, u: sine(theta, length), scale=1)
    for points, gap in (
        (sine_gap(request(grid), scale=7.3), sine),
        (sine_burst(request(grid), scale=7.3), burst),
        (own, sine),
    ):
        assert set(map(tuple, np.argwhere(points))) == slow_gap_schedule(grid, gap)


def test_a_users_gap_equation_gets_the_exact_count_or_a_clear_error():
    assert pcsbench.gap_sample(request((20, 30), 77), lambda scale, theta, length, u: scale * theta * u).sum() == 77
    with pytest.raises(pcsbench.PcsbenchError, match="0 or more"):
        pcsbench.gap_sample(request((20,), 5), lambda *_: -1)


@pytest.mark.parametrize(
    ("grid", "scale", "sinusoid"),
    [((1024,), 62.9, "quarter"), ((64,), 5, "half"), ((12, 9), 6, "quarter"), ((2000,), 900, "quarter")],
)
def test_the_expected_distribution_is_that_of_an_ensemble(grid, scale, sinusoid):
    runs = 3000
    counts = sum(
        poisson_gap(request(grid, 0, seed), scale=scale, sinusoid=sinusoid).astype(int) for seed in range(runs)
    )
    chance = pcsbench.poisson_gap_distribution(grid, scale, sinusoid=sinusoid).clip(0, 1)
    tails = np.minimum(stats.binom.cdf(counts, runs, chance), stats.binom.sf(counts - 1, runs, chance))
    assert tails.min() * tails.size > 1e-3


def test_the_quantiles_of_the_exponential():
    points = np.flatnonzero(pcsbench.draw("quantile", 64, 0.25)[:, 0])
    assert points.tolist() == [0, 1, 3, 5, 7, 10, 13, 16, 19, 22, 26, 31, 37, 43, 52, 63]


@pytest.mark.parametrize(
    ("params", "inverse"),
    [
        ({"weight": "uniform", "jitter": 0}, lambda p: p),
        ({"weight": "linear"}, lambda p: 1 - np.sqrt(1 - p)),
        ({"weight": "linear", "intercept": 2}, lambda p: 2 - np.sqrt(4 - 3 * p)),
        ({"weight": "polynomial", "rate": 2}, lambda p: 1 - np.cbrt(1 - p)),
        ({"weight": "sine", "rate": 1}, lambda p: 2 / np.pi * np.arcsin(p)),
        ({"weight": "gaussian"}, lambda p: stats.norm.ppf(0.5 + p * (stats.norm.cdf(2) - 0.5)) / 2),
    ],
)
def test_quantile_weights(params, inverse):
    points = np.flatnonzero(pcsbench.draw("quantile", 1000, "12/1000", **params)[:, 0])
    assert points.tolist() == (np.round(1000 * inverse(np.arange(12) / 11)).clip(1) - 1).tolist()


def test_quantile_corners_edges_backfill_and_jitter():
    points = pcsbench.draw("quantile", (64, 64), "128/4096", corners=True, edges=True)[..., 0]
    assert points[0, 0] & points[0, -1] & points[-1, 0] & points[-1, -1]
    edge = pcsbench.draw("quantile", 64, Fraction(int(points[0].sum()), 64))[:, 0]
    assert (points[0] == edge).all()
    assert (points[:, 0] == edge).all()
    filled = pcsbench.draw("quantile", (64, 64), "121/4096", backfill=21)[..., 0]
    assert filled[np.add.outer(range(64), range(64)) <= 5].all()
    cells = pcsbench.draw("quantile", (40, 40), "16/1600", weight="uniform", jitter=0.5)[..., 0]
    assert (cells.reshape(4, 10, 4, 10)[:, 2:8, :, 2:8].sum(axis=(1, 3)) == 1).all()


def test_offsets():
    t1, t2, read = np.indices((8, 6, 4))
    assert (pcsbench.draw("constant-offset", (8, 6), 0.25) == ((t1 - t2) % 4 == 0)).all()
    assert (pcsbench.draw("constant-offset+pcs", (8, 6), 0.25) == ((t1 - t2 - read) % 4 == 0)).all()
    mask = pcsbench.draw("random-offset+pcs", (8, 6), 0.25)
    assert (mask == ((t1 - mask.argmax(axis=0)) % 4 == 0)).all()
    assert np.ptp(mask.argmax(axis=0), axis=1).any()


@pytest.mark.parametrize(
    ("grid", "coverage", "box"), [((128,), "1/4", (32,)), ((48, 64), "1/4", (24, 32)), ((8, 12, 20), "1/8", (4, 6, 10))]
)
def test_truncation_is_uniform_sampling_of_a_smaller_grid(grid, coverage, box):
    expected = np.zeros((*grid, 2 ** len(grid)), bool)
    expected[tuple(map(slice, box))] = True
    for name in ("truncated", "truncated+pcs"):
        assert (pcsbench.draw(name, grid, coverage) == expected).all()


def test_truncation_grows_by_whole_rows_and_reaches_further_with_fewer_reads():
    points = pcsbench.draw("truncated", (8, 8), "14/64")[..., 0]
    assert points.sum(axis=1).tolist() == [4, 4, 4, 2, 0, 0, 0, 0]
    assert pcsbench.draw("truncated+rpd", 16, 0.25).sum(axis=1).tolist() == [1] * 8 + [0] * 8


@pytest.mark.parametrize("name", ["poisson-gap", "sine-gap", "sine-burst", "hyberts"])
@pytest.mark.parametrize("axis", [0, 1])
def test_no_bias_spreads_the_points_along_that_axis_alone(name, axis):
    def late_shares(bias):
        points = sum(pcsbench.draw(name, (64, 64), 0.2, seed=seed, bias=bias)[..., 0] for seed in range(8))
        return [points.swapaxes(0, each)[32:].sum() / points.sum() for each in (axis, 1 - axis)]

    constant_time, decaying = late_shares([axis, 1 - axis])
    assert constant_time == pytest.approx(0.5, abs=0.03)
    assert max(decaying, *late_shares(1)) < 0.43


def test_the_expected_distribution_follows_the_bias():
    runs, params = 2000, {"scale": 6, "bias": (0.2, 0.9)}
    counts = sum(poisson_gap(request((12, 9), 0, seed), **params).astype(int) for seed in range(runs))
    assert counts / runs == pytest.approx(pcsbench.poisson_gap_distribution((12, 9), **params), abs=0.045)
    with pytest.raises(pcsbench.PcsbenchError, match="one for each dimension"):
        pcsbench.poisson_gap_distribution(12, **params)


@pytest.mark.parametrize(("name", "key"), [("hyberts", "bias"), ("sine-gap", "bias"), ("qsched-hsqc", "evolution")])
def test_a_list_of_the_wrong_length_is_not_applicable(name, key):
    with pytest.raises(NotApplicableError, match=f"{key} has 3 values for 2"):
        pcsbench.draw(name, (8, 8), 0.25, **{key: [0, 1, 1]})


def caution(name, grid, count, **params):
    return METHODS.get(name).traits.caution(grid, count, find_method(name, params).params)


@pytest.mark.parametrize(
    ("name", "grid", "count", "params", "remedy"),
    [
        ("quantile", (48, 64), 369, {"rate": [0, 0.8]}, "jitter=1"),
        ("quantile", (64, 48), 369, {"rate": [2, 0], "first_point": True}, "jitter=1"),
        ("quantile", (128,), 32, {"rate": 0}, "jitter=1"),
        ("quantile", (64,), 8, {"weight": "linear", "intercept": 100}, "jitter=1"),
        ("quantile", (48, 64), 369, {"jitter": 0}, "jitter=1"),
        ("quantile", (24, 24, 24), 692, {"weight": "uniform"}, "jitter=1"),
        ("quantile", (48, 64), 1536, {"weight": "uniform", "jitter": 1}, "method nus"),
        ("qsched", (128,), 32, {"evolution": 0}, "jitter=1"),
        ("sine-gap", (48, 64), 369, {"bias": 0}, "method poisson-gap"),
    ],
)
def test_a_strong_alias_is_warned_of_with_its_remedy(name, grid, count, params, remedy):
    assert remedy in caution(name, grid, count, **params)


def test_schedules_without_a_strong_alias_get_no_warning():
    assert not caution("quantile", (48, 64), 369, rate=[0, 0.8], jitter=1)
    for name in ("quantile", "qsched", "qsched-hsqc", "sine-gap"):
        for grid, count in (((128,), 32), ((48, 64), 369), ((16,), 16), ((16,), 1), ((1, 1), 1)):
            assert not caution(name, grid, count)
