import itertools
import tracemalloc
import unittest.mock
from fractions import Fraction

import dense
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pcsbench
from pcsbench.metrics._search import Search
from pcsbench.sampling._method import find_method
from pcsbench.sampling._sampler import Sampler

GRIDS = [
    (1,),
    (2,),
    (7,),
    (12,),
    (1, 5),
    (2, 2),
    (6, 5),
    (5, 8),
    (7, 7),
    (6, 6),
    (4, 3, 5),
    (2, 6, 3),
    (4, 4, 4),
    (2, 3, 2, 3),
]


@st.composite
def masks(draw):
    """Any mask: some dimensions constant, some with quadrature, from sparse to nearly full."""
    grid = draw(st.sampled_from(GRIDS))
    rarely = st.sampled_from([False, False, False, True])
    shape = [1 if draw(rarely) else length for length in grid + (2,) * len(grid)]
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    mask = rng.random(shape) < draw(st.sampled_from([0.15, 0.4, 0.6, 0.8, 0.95]))
    return np.broadcast_to(mask, grid + (2,) * len(grid)).reshape(*grid, 2 ** len(grid))


def assert_matches_dense(mask, full=None):
    full = mask if full is None else full
    scores = pcsbench.score(mask, "coherence", "origin_coherence", "psr")
    expected = [*dense.coherences(full), dense.psr(full) if full.any() else np.nan]
    assert_allclose(list(scores.values()), expected, rtol=1e-9, atol=1e-9)


@settings(max_examples=250)
@given(masks())
def test_scores_equal_the_dense_definition(mask):
    assert_matches_dense(mask)


@settings(max_examples=80)
@given(masks(), st.data())
def test_a_column_equals_the_dense_definition(mask, data):
    grid = mask.shape[:-1]
    spike = tuple(data.draw(st.integers(0, length - 1)) for length in grid)
    place = np.ravel_multi_index(spike, grid)
    column = dense.hpsf_matrix(mask)[:, place]
    assert_allclose(pcsbench.hpsf(mask, spike), column.reshape(grid), rtol=1e-9, atol=1e-9)
    others = np.inf if np.isinf(column).any() else np.delete(column, place).max(initial=0)
    assert pcsbench.coherence(mask, spike) == pytest.approx(others, rel=1e-9, abs=1e-9)
    assert_allclose(pcsbench.column_norms(mask).ravel() ** 2, dense.least_eigenvalues(mask), atol=1e-10)


@pytest.mark.parametrize(
    ("method", "grid"),
    [
        *(("pcs", grid) for grid in [(150,), (131,), (2, 134), (67, 3), (16, 18), (15, 17), (6, 6, 7)]),
        *((method, (14, 16)) for method in ["rpd", "exponential+pcs", "poisson-gap+rpd", "constant-offset+pcs"]),
    ],
)
def test_grids_on_which_most_pairs_are_pruned(method, grid):
    assert_matches_dense(pcsbench.draw(method, grid, 0.25))


def test_a_nearly_full_component_mask():
    mask = pcsbench.draw("nus", (14, 16), 0.4)
    mask[3, 5, 1] ^= True
    mask[8, 2, 2] ^= True
    assert_matches_dense(mask)


@pytest.mark.parametrize(
    ("method", "scheme", "approach"),
    list(itertools.product(["nus", "pcs", "fcpcs"], ["S1", "S2", "S3", "S4"], ["A1", "A2", "A3"])),
)
def test_every_scheme_and_approach(method, scheme, approach):
    grid = (7, 3, 5)
    mask = Sampler(find_method(method), grid, Fraction(3, 4), 3, scheme, approach).draw(1, 0)
    assert_matches_dense(mask, mask if mask.ndim == 4 else np.tile(mask[:, :, None], (grid[2], 2)))


@pytest.mark.parametrize("grid", [(5,), (4, 6), (3, 4, 2), (2, 2, 3, 2)])
def test_full_and_singular_masks(grid):
    mask = np.ones((*grid, 2 ** len(grid)), bool)
    assert (pcsbench.coherence(mask), pcsbench.psr(mask)) == (0, np.inf)
    mask[..., 1] = False
    assert pcsbench.coherence(mask) == pcsbench.coherence(mask, (0,) * len(grid)) == np.inf
    assert pcsbench.coherence(np.zeros_like(mask)) == np.inf


def test_a_mask_that_is_singular_only_away_from_the_origin():
    mask = np.arange(8)[:, None] % 2 == np.arange(2)
    norms = pcsbench.column_norms(mask)
    assert norms[0] > 0 == norms[2]
    assert pcsbench.coherence(mask, 0) == np.inf


def test_lemma_11_3_full_component_artifacts_stay_in_the_plane_of_the_spike():
    points = np.random.default_rng(1).random((5, 4, 1, 1)) < 0.6
    mask = np.broadcast_to(points, (5, 4, 6, 8))
    expected = dense.hpsf_matrix(mask)[:, np.ravel_multi_index((1, 2, 2), (5, 4, 6))].reshape(5, 4, 6)
    for column in (expected, pcsbench.hpsf(mask, (1, 2, 2))):
        assert np.flatnonzero(column.max(axis=(0, 1)) > 1e-10).tolist() == [2]


@pytest.mark.parametrize(("scheme", "planes"), [("S4", [2]), ("S1", [2, 4]), ("S2", [2, 4])])
def test_lemma_12_4_without_quadrature_the_mirror_plane_couples_too(scheme, planes):
    mask = Sampler(find_method("fcpcs"), (5, 4, 6), Fraction(1, 2), 3, scheme).draw(1, 0)
    mask = mask if mask.ndim == 4 else np.tile(mask[:, :, None], (6, 2))
    expected = dense.hpsf_matrix(mask)[:, np.ravel_multi_index((1, 2, 2), (5, 4, 6))].reshape(5, 4, 6)
    for column in (expected, pcsbench.hpsf(mask, (1, 2, 2))):
        assert np.flatnonzero(column.max(axis=(0, 1)) > 1e-10).tolist() == planes


@pytest.mark.parametrize("scheme", ["S2", "S4"])
def test_the_direct_dimension_is_never_built(scheme):
    sampler = Sampler(find_method("pcs"), (16, 16, 65_536), Fraction(1, 2), 3, scheme)
    pcsbench.coherence(sampler.draw(0, 0))
    tracemalloc.start()
    pcsbench.score(sampler.draw(0, 1), "coherence", "psr", "largest_gap", "sensitivity")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2_000_000  # One whole component would take 16 MB.


def test_metrics_share_one_set_of_ffts(monkeypatch):
    calls, rfft = [], np.fft.rfft
    monkeypatch.setattr(np.fft, "rfft", lambda *a, **k: calls.append(1) or rfft(*a, **k))
    pcsbench.score(pcsbench.draw("pcs", (9, 8), 0.5), "coherence", "origin_coherence", "psr", "psr_outside_lobe")
    assert len(calls) == 4


@pytest.mark.parametrize("seed", range(4))
def test_a_search_in_passes_is_exact_and_its_bounds_hold(seed, monkeypatch):
    monkeypatch.setattr(Search, "_passes", 7)
    mask = pcsbench.draw("pcs", (5, 6, 4), 0.5, seed=seed)
    exact = dense.coherences(mask)[0]
    found, lower, upper = pcsbench.score(mask, "coherence", "coherence_lower_bound", "coherence_upper_bound").values()
    assert found == pytest.approx(exact, rel=1e-9)
    assert lower <= exact * (1 + 1e-12) <= upper < 3 * exact


@settings(max_examples=60)
@given(masks())
def test_the_bounds_hold_for_any_mask(mask):
    with unittest.mock.patch.object(Search, "_passes", 3):
        lower, upper = pcsbench.score(mask, "coherence_lower_bound", "coherence_upper_bound").values()
    assert lower - 1e-9 <= dense.coherences(mask)[0] <= upper + 1e-9


@settings(max_examples=40)
@given(masks())
def test_the_psf_power_is_that_of_the_set_and_of_the_gram_blocks(mask):
    power = pcsbench.psf_power(mask)
    assert_allclose(power, (pcsbench.psf_set(mask) ** 2).sum(axis=(0, -1)), atol=1e-10)
    assert_allclose(power.ravel(), power.size * (dense.gram_blocks(mask)[:, 0] ** 2).sum(axis=(1, 2)), atol=1e-9)


def full_component(points):
    points = np.asarray(points, bool)
    return np.repeat(points[..., None], 2**points.ndim, axis=-1)


def test_the_psr_outside_the_lobe_of_a_truncated_fid_is_that_of_the_sinc():
    mask = full_component(np.arange(1024) < 32)
    scores = pcsbench.score(mask, "psr", "psr_outside_lobe")
    assert scores["psr"] == pytest.approx(1, abs=0.01)
    assert scores["psr_outside_lobe"] == pytest.approx(1 / 0.2172, rel=0.01)


@given(st.sampled_from([(17,), (7, 9), (4, 5, 6)]), st.integers(0, 1000), st.sampled_from([0.05, 0.3, 1]))
def test_the_largest_gap_is_the_largest_empty_cube(grid, seed, share):
    mask = pcsbench.draw("nus", grid, share, seed=seed)
    windows = np.lib.stride_tricks.sliding_window_view
    axes = tuple(range(len(grid), 2 * len(grid)))
    edges = [n for n in range(1, min(grid) + 1) if not windows(mask[..., 0], (n,) * len(grid)).any(axis=axes).all()]
    assert pcsbench.score(mask, "largest_gap")["largest_gap"] == max(edges, default=0)


def test_sensitivity_is_the_mean_envelope_over_that_of_the_grid():
    mask = pcsbench.draw("exponential+pcs", (8, 10), 0.3)
    t1, t2, _ = np.indices(mask.shape)
    envelope = np.exp(-1.5 * t1 / 8 - 3 * t2 / 10)
    found = pcsbench.score(mask, "sensitivity", decay=(1.5, 3))["sensitivity"]
    assert found == pytest.approx(envelope[mask].mean() / envelope.mean())


@pytest.mark.parametrize(("skipped", "spikes"), [([], 8), ([0], 3), ([1, 3, 5, 7], 0)])
def test_the_guarantee_is_a_strict_inequality(skipped, spikes):
    # Skipping one point of 8 gives μ = 1/7 exactly, so k < 4.
    mask = full_component(~np.isin(np.arange(8), skipped))
    assert pcsbench.score(mask, "guaranteed_sparsity")["guaranteed_sparsity"] == spikes


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pcsbench.coherence(np.ones((4, 4))), "shape"),
        (lambda: pcsbench.psr(np.full((4, 2), 0.5)), "only True and False"),
        (lambda: pcsbench.hpsf(np.ones((4, 2)), 4), "not on the grid"),
        (lambda: pcsbench.coherence(np.ones((4, 4, 4)), (1,)), "not on the grid"),
        (lambda: pcsbench.score(np.ones((4, 2)), "residual"), "needs a signal"),
        (lambda: pcsbench.score(np.ones((4, 2)), "sensitivity", decay=(1, 2)), "2 values for 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(pcsbench.PcsbenchError, match=message):
        call()
