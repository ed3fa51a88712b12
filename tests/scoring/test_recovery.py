import cvxpy
import dense
import numpy as np
import pytest
import sweeps
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pcsbench
from pcsbench import hypercomplex as h
from pcsbench.compat._unphased import UnphasedSignal
from pcsbench.spectrum._peaks import Peaks, match, pick


@pytest.mark.parametrize(("method", "grid"), [("nus", (16,)), ("pcs", (15,)), ("rpd", (5, 6)), ("pcs", (3, 2, 4))])
@pytest.mark.parametrize("weighted", [False, True])
def test_basis_pursuit_equals_a_convex_solver(method, grid, weighted):
    rng = np.random.default_rng(2)
    mask = pcsbench.draw(method, grid, 0.25)
    data, weights = rng.normal(size=mask.shape) * mask, rng.uniform(0.5, 2, grid) ** weighted
    x = cvxpy.Variable((weights.size, mask.shape[-1]))
    fits = dense.acquisition_matrix(mask) @ cvxpy.vec(x, order="C") == data[mask]
    least = cvxpy.Problem(cvxpy.Minimize(weights.ravel() @ cvxpy.norm(x, axis=1)), [fits]).solve("CLARABEL")
    found = pcsbench.basis_pursuit(data, mask, weights=weights)
    assert (weights * h.modulus(found)).sum() == pytest.approx(least, rel=1e-6)
    assert_allclose(h.ifft(found)[mask], data[mask], atol=1e-12)


@settings(max_examples=25)
@given(st.sampled_from(["nus", "pcs", "fcpcs"]), st.integers(0, 999), st.sampled_from([1e-170, 1, 1e170]))
def test_theorem_6_2_at_any_scale(method, seed, scale):
    rng, mask = np.random.default_rng(seed), pcsbench.draw(method, (16, 15), 0.5, seed=seed)
    count = int(pcsbench.score(mask, "guaranteed_sparsity")["guaranteed_sparsity"])
    assert count >= 1
    true = np.zeros((240, 4))
    true[rng.choice(240, count, replace=False)] = rng.normal(size=(count, 4))
    true = true.reshape(mask.shape)
    found = pcsbench.basis_pursuit(scale * h.ifft(true) * mask, mask, weights=pcsbench.column_norms(mask))
    assert_allclose(found / scale, true, atol=1e-5)


def test_basis_pursuit_says_when_it_did_not_converge():
    mask = pcsbench.draw("pcs", 32, 0.5)
    with pytest.warns(pcsbench.ConvergenceWarning, match="duality gap"):
        pcsbench.basis_pursuit(np.random.default_rng(0).normal(size=mask.shape), mask, max_iterations=3)
    assert not pcsbench.basis_pursuit(np.zeros(mask.shape), mask).any()


def slow_ist(data, mask, iterations):
    padding = [(0, length) for length in mask.shape[:-1]] + [(0, 0)]
    padded = np.pad(mask, padding)
    a, y = dense.acquisition_matrix(padded), np.pad(data, padding)[padded]
    x = np.zeros((padded.size // mask.shape[-1], mask.shape[-1]))
    threshold = np.linalg.norm((a.T @ y).reshape(x.shape), axis=1).max()
    for _ in range(iterations):
        x = x + (a.T @ (y - a @ x.ravel())).reshape(x.shape)
        sizes = np.linalg.norm(x, axis=1, keepdims=True)
        x = x * np.maximum(sizes - threshold, 0) / np.maximum(sizes, 1e-300)
        threshold *= 0.98
    return x.reshape(padded.shape)


@pytest.mark.parametrize(("method", "grid"), [("nus", (12,)), ("rpd", (9,)), ("pcs", (4, 3)), ("pcs", (2, 2, 3))])
def test_ist_equals_the_slow_iteration_for_each_trace_at_any_scale(method, grid):
    mask = pcsbench.draw(method, grid, 0.5)
    data = np.random.default_rng(3).normal(size=(4, *mask.shape))
    scales = np.array([1, 1e-200, 1e200, 0]).reshape(-1, *[1] * mask.ndim)
    found = pcsbench.ist(np.where(mask, data * scales, np.nan), mask, iterations=60)
    for trace in range(3):
        assert_allclose(found[trace] / scales[trace], slow_ist(data[trace], mask, 60), atol=1e-10)
    assert not found[3].any()


def test_matching_takes_the_most_pairs_and_wraps_around():
    def peaks(*frequencies):
        return Peaks(np.array([[0, k] for k in frequencies], float), np.ones(len(frequencies)))

    # Pairing the nearest two first would leave 11.4 and 9 without partners.
    found = match(peaks(10, 11.4, 63.8, 40), peaks(10.1, 9, 0.2, 20, 30), (64,), 1.5)
    assert (found.lost, found.gained) == (1, 2)
    assert_allclose(found.shifts[:, 1], [-1, -1.3, 0.4])


def test_peaks_are_picked_at_their_frequencies_whatever_the_phases():
    t, direct = np.arange(64), np.arange(48)
    data = np.zeros((48, 2, 64, 2))
    for trace, k in ((12, -10.3), (30, 20.6), (40, 3.2)):
        line = np.exp(0.7j) / (1 + 1j * (direct - trace))
        fid = np.exp(2j * np.pi * k * t / 64 - t / 40 + 1.1j)
        data += np.multiply.outer(np.stack([line.real, line.imag], -1), np.stack([fid.real, fid.imag], -1))
    spectrum = UnphasedSignal(data).absorption
    assert_allclose(pick(spectrum, 0.2 * spectrum.max()).positions, [[12, 21.7], [30, 52.6], [40, 35.2]], atol=0.15)


def test_sparsity_is_an_axis_and_recovery_ends_where_it_must():
    described = sweeps.spec(size=8, axes={"sparsity": [1, 50]}, signal="spikes", metrics=["recovered", "residual"])
    cube = sweeps.run(described)
    assert cube["recovered"].dims[-2:] == ("sparsity", "realization")
    assert (cube["recovered"] == (cube["sparsity"] == 1)).all()
    assert ((cube["residual"] < 1e-4) == cube["recovered"]).all()
    assert pcsbench.redraw(pcsbench.open_results("cube.zarr"), 2, method="pcs", sparsity=50).mean() == 0.5


def test_every_method_sees_the_same_signals():
    # At full coverage all masks are the same, so the results can differ only by the signal.
    signal = {"name": "peaks", "noise": 0.1, "redraw": True}
    options = {"dimensions": 2, "signal": signal, "reconstruction": {"iterations": 50}, "metrics": "residual"}
    cube = sweeps.run(sweeps.spec(["nus", "pcs", "sine-gap"], 16, 1, **options))
    values = cube["residual"].values.reshape(3, -1)
    assert (values == values[0]).all()
    assert len(set(values[0])) == 8
    assert not cube["deterministic"].any()


def test_peak_statistics_worsen_with_less_sampling():
    names = [
        "residual",
        "peaks_matched",
        "peaks_lost",
        "peaks_gained",
        "intensity_correlation",
        "position_error",
        "direct_position_error",
    ]
    signal = {"name": "peaks", "sparsity": 6, "traces": 24}
    cube = sweeps.run(
        sweeps.spec("poisson-gap", 64, [0.05, 1], dimensions=2, signal=signal, metrics=names, realizations=3)
    )
    sparse, full = (cube[names].sel(coverage=coverage).mean() for coverage in (0.05, 1))
    assert (full["peaks_matched"], full["peaks_lost"], full["peaks_gained"]) == (6, 0, 0)
    assert full["intensity_correlation"] > 0.9999
    assert full["position_error"] < 0.01 < sparse["position_error"]
    assert full["residual"] < 0.01 < sparse["residual"]
    assert sparse["peaks_matched"] + sparse["peaks_lost"] == 6
