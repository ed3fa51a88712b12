"""The metrics of a reconstruction, each on a case whose answer is known, and the signals that they need."""

from pathlib import Path

import numpy as np
import pytest
import sweeps
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import maximum_filter

import pcsbench
from pcsbench import hypercomplex as h
from pcsbench.compat._unphased import UnphasedSignal
from pcsbench.metrics import Trial, find_metric
from pcsbench.report._spectra import ranked_spectra
from pcsbench.scoring import Recovery, find_settings
from pcsbench.signals import Signal, add_peaks
from pcsbench.signals._added import Added
from pcsbench.signals._synthetic import peaks
from pcsbench.spectrum._peaks import height_at, pick


def score(metric, signal, *, kept=None, **result):
    """Zero-fill after the first `kept` points, unless the `data` or its `absorption` is given."""
    mask = np.zeros(signal.data.shape[2:], bool)
    mask[:kept] = True
    recovery = Recovery(signal, mask, find_settings("zero-fill", {}))
    vars(recovery).update(result)
    return find_metric(metric).score(Trial(mask, lambda: recovery))


def tone(length=128):
    return peaks((length,), np.random.default_rng(0), sparsity=1, decay=0)


def test_the_errors_of_losing_the_second_half():
    windowed = np.sqrt(1 / 2 - 4 / (3 * np.pi))  # the root of the share of ∫cos⁴ that lies beyond π/4
    found = [score(name, tone(4096), kept=2048) for name in ("residual", "windowed_residual", "combined_error")]
    assert_allclose(found, [np.sqrt(1 / 2), windowed, np.sqrt(np.sqrt(1 / 2) * windowed)], rtol=1e-3)


@pytest.mark.parametrize("kept", [128, 64, 32])
def test_line_broadening_is_that_of_the_truncated_window(kept):
    def width(points):
        window = np.cos(np.pi * np.arange(points) / 256) ** 2
        line = 2 * np.fft.rfft(window, 2**18).real - 1
        return np.argmax(line < line[0] / 2)

    assert score("line_broadening", tone(), kept=kept) == pytest.approx(width(kept) / width(128), rel=0.02)


def test_resolution_exposes_truncation_under_ist():
    signal = {"name": "peaks", "sparsity": 60, "traces": 64, "noise": 0.02, "close_pairs": 10}
    options = {"dimensions": 2, "signal": signal, "metrics": ["line_broadening", "pairs_resolved"], "realizations": 3}
    cube = sweeps.run(sweeps.spec(["truncated", "poisson-gap"], 128, 0.25, **options))
    truncated, gaps = (cube.sel(sampling_method=method).mean() for method in ("truncated", "poisson-gap"))
    assert truncated["line_broadening"] > gaps["line_broadening"]
    assert truncated["pairs_resolved"] < 0.5 < gaps["pairs_resolved"]


def test_detection_of_a_known_order_of_true_and_false_picks():
    spectrum, empty = np.zeros((9, 128)), np.ones((9, 128), bool)
    empty[:, 100:] = False
    # A real peak, which does not count; then true, false, the first again, true, true. The fourth is not found.
    spectrum[4, [110, 10, 70, 12, 30, 50]] = 9, 8, 7, 6, 5, 4
    weak = np.array([[4, 5], [4, 15.5], [5, 25], [4, 45]])
    signal = Signal(np.ones((9, 1, 64, 2)), added=Added(weak, np.empty((0, 2, 2)), np.array([2.0, 2.0]), empty))
    # A quarter is found with no false pick, and three quarters once two picks in five are false.
    assert score("detection", signal, absorption=spectrum) == pytest.approx(0.4 * 1 / 4 + 0.6 * 3 / 4)
    assert score("detected_before_false", signal, absorption=spectrum) == 1 / 4
    assert score("detection", signal, absorption=0 * spectrum) == 0
    with pytest.raises(pcsbench.PcsbenchError, match="close_pairs"):
        score("pairs_resolved", signal)


def measured_like(grid):
    """Noisy, and out of phase in every dimension."""
    clean = peaks(grid, np.random.default_rng(1), sparsity=3, traces=64, dynamic_range=2).data
    exponent = np.zeros(2 ** len(grid))
    exponent[2 ** np.arange(len(grid))] = 0.9
    data = h.multiply(clean, h.exp(exponent)) * np.array([0.6, 0.8]).reshape(2, *[1] * (len(grid) + 1))
    data += 0.02 * np.random.default_rng(2).normal(size=data.shape)
    data[:5] = 0
    return UnphasedSignal(data)


def phased_like(grid):
    """Real traces, zero-filled along the direct dimension, with phases along the others."""
    clean = peaks(grid, np.random.default_rng(1), sparsity=3, traces=128, dynamic_range=2).data
    exponent = np.zeros(2 ** len(grid))
    exponent[2 ** np.arange(len(grid))] = 0.9
    data = h.multiply(clean, h.exp(exponent)) + 0.02 * np.random.default_rng(2).normal(size=clean.shape)
    data[:5] = 0
    return Signal(data, phases=((-np.degrees(0.9), 0.0),) * len(grid), zero_fill=2)


@pytest.mark.parametrize("grid", [(64,), (16, 20)])
@pytest.mark.parametrize("make", [measured_like, phased_like])
def test_added_peaks_stand_in_phase_in_empty_regions_at_their_heights(make, grid):
    plain = make(grid)
    signal = add_peaks(plain, np.random.default_rng(3), weak_peaks=8, weak_heights=(40, 40), close_pairs=4)
    noise, weak = np.median(plain.absorption[5:]) / 0.6745, signal.added.weak
    assert (height_at(plain.absorption, weak) < 4 * noise).all()
    alone = plain.absorption_of(signal.data - plain.data)
    shares = height_at(alone, weak) / (40 * noise)
    assert ((0.85 ** len(grid) < shares) & (shares < 1.001)).all()  # A Hann line loses up to 15% between two points.
    assert not signal.data[:5].any()
    assert [score(name, signal) for name in ("detection", "detected_before_false", "pairs_resolved")] == [1, 1, 1]
    assert score("detection", signal, data=plain.data) < 0.3  # chance, in so small a spectrum
    assert score("pairs_resolved", signal, data=plain.data) == 0  # Noise has valleys too.
    assert score("pairs_resolved", signal, kept=grid[0] // 4) == (0 if len(grid) == 1 else 0.5)


def test_pairs_within_a_linewidth_have_no_valley_and_a_full_spectrum_has_no_room():
    plain, rng = measured_like((64,)), np.random.default_rng(3)
    assert score("pairs_resolved", add_peaks(plain, rng, close_pairs=5, pair_separation=0.7)) == 0
    assert add_peaks(plain, rng) is plain
    with pytest.raises(pcsbench.PcsbenchError, match="room for only"):
        add_peaks(plain, rng, weak_peaks=10_000)


@given(st.lists(st.integers(1, 7), min_size=2, max_size=4), st.integers(0, 99))
def test_picking_finds_the_maxima_of_a_filter(shape, seed):
    spectrum = np.random.default_rng(seed).integers(0, 30, shape).astype(float)
    tops = spectrum == maximum_filter(spectrum, 3, mode=["constant"] + ["wrap"] * (len(shape) - 1))
    assert_array_equal(pick(spectrum, 5).heights, spectrum[tops & (spectrum > 5)])


def test_the_envelopes_of_peaks():
    options = {"sparsity": 1, "dynamic_range": 1, "decay_range": (1.5, 1.5), "constant_time": (True, False)}
    signal = peaks((16, 12), np.random.default_rng(0), splitting=(0, 3), **options)
    t = np.arange(12) / 12
    assert_allclose(h.modulus(signal.data[0, 0]), [np.exp(-3 * t) * abs(np.cos(3 * np.pi * t))] * 16, atol=1e-12)


def test_the_figure_shows_the_ranked_reconstructions_and_marks_what_the_cube_counts():
    names = ["residual", "peaks_lost", "peaks_gained"]
    signal = {"name": "peaks", "traces": 12, "sparsity": 25}
    cube = sweeps.run(sweeps.spec("nus", 48, 0.2, dimensions=2, signal=signal, metrics=names, realizations=5))
    canvas = Figure()
    ranked_spectra(cube)[0].draw(canvas)
    residuals, lost, gained = (cube[name].values.ravel() for name in names)
    assert len(canvas.axes) == 4
    for axes, realization in zip(canvas.axes[1:], np.argsort(residuals)[::2], strict=True):
        assert f"realization {realization}" in axes.get_title()
        assert [len(line.get_xdata()) for line in axes.lines] == [lost[realization], gained[realization]]
    assert lost.any() and gained.any()


def test_the_figure_says_why_it_is_absent_when_the_data_has_moved(shared):
    Path("here").symlink_to(shared / "spectra" / "pipe_acbp_15n")
    options = {"dimensions": 2, "metrics": "residual", "realizations": 1}
    cube = sweeps.run(sweeps.spec("nus", 32, signal={"name": "data", "path": "here", "traces": 4}, **options))
    assert not isinstance(ranked_spectra(cube)[0], str)
    Path("here").unlink()
    assert "cannot be made again" in ranked_spectra(cube)[0]
