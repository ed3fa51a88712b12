"""The model on which verdicts and designs rest, and the parts of measured data that stand in for it."""

import math
from pathlib import Path

import numpy as np
import pytest
import sweeps
from console_files import nested, pipe
from hypothesis import given
from hypothesis import strategies as st

from pcsbench.sampling import generator
from pcsbench.signals import Signal, parts_of, read_shared
from pcsbench.signals._measured import measured
from pcsbench.signals._model import _DIRECT_DECAY, _telling, direct_line, model
from pcsbench.signals._synthetic import peaks, sum_of_peaks


@given(st.lists(st.integers(1, 5), min_size=1, max_size=3), st.integers(0, 99))
def test_the_sum_of_peaks_is_the_definition(grid, seed):
    rng, d = np.random.default_rng(seed), len(grid)
    amplitudes, steps = rng.normal(size=3), rng.normal(size=(3, d)) + 1j * rng.normal(size=(3, d))
    doublets = [rng.normal(size=length) for length in grid]
    found = sum_of_peaks(amplitudes, steps, doublets)
    for *time, component in np.ndindex(*grid, 2**d):
        values = steps ** np.array(time) * [doublet[t] for doublet, t in zip(doublets, time, strict=True)]
        parts = np.where(component >> np.arange(d) & 1, values.imag, values.real)
        assert found[(*time, component)] == pytest.approx(amplitudes @ parts.prod(axis=1))


def test_choosing_telling_traces_keeps_ratios_of_sums():
    energies = np.random.default_rng(0).lognormal(0, 2, (4000, 3))
    chosen, scales = _telling(generator(0), energies, 0.5, 2000)
    second = np.sort(energies, axis=1)[:, 1]
    estimate = (second[chosen] * scales**2).sum() / (energies[chosen].sum(axis=1) * scales**2).sum()
    assert estimate == pytest.approx(second.sum() / energies.sum(), rel=0.05)


def test_the_model_has_the_decay_coupling_and_noise_that_it_is_given():
    def energy(**params):
        return (model((64,), generator(1), peaks=1, traces=256, run=1, **params).data ** 2).sum(axis=(0, 1, -1))

    assert energy(decay=1)[32] / energy(decay=1)[0] == pytest.approx(math.exp(-1), rel=0.05)
    assert energy(decay=0, splitting=2)[[16, 48]] / energy(decay=0)[0] == pytest.approx([0, 0], abs=1e-3)
    spectra = abs(
        np.fft.fft(model((64,), generator(1), peaks=1, decay=0, snr=40, traces=512, run=1).data @ [1, 1j], 256)
    )
    noise = np.median(spectra[:, 0, 96:160], axis=1) / math.sqrt(2 * math.log(2))  # Rayleigh's median
    assert 15 < np.quantile(spectra.max(axis=(1, 2)) / noise, 0.9) < 45


def test_the_line_across_the_traces_is_the_transform_of_a_windowed_decay():
    t = (np.arange(20_000) + 0.5) / 20_000
    offsets = np.array([0, 0.3, -1, 2.5, 9, 40])
    fid = np.exp(-_DIRECT_DECAY * t) * np.cos(np.pi * t / 2) ** 2
    assert direct_line(offsets) == pytest.approx(np.cos(2 * np.pi * np.outer(offsets, t)) @ fid / fid.sum(), abs=1e-6)


def test_runs_of_neighbours_share_their_peaks_and_are_absorptive():
    signal = model((64,), generator(2), peaks=100, snr=1e6, traces=64)
    assert np.flatnonzero(~signal.used[:, 0]).tolist() == [16, 33, 50]
    spectra = signal.absorption
    likeness = np.corrcoef(spectra[:16])
    assert np.diagonal(likeness, 1).mean() > 0.6 > np.diagonal(likeness, 8).mean()
    first_points = signal.data[:, 0, 0]
    assert first_points[:, 0].min() > -0.01
    assert abs(first_points[:, 1]).max() < 0.02 * first_points[:, 0].max()


def test_single_weighted_traces_tell_the_error_of_whole_runs():
    signals = [{"name": "model", "label": f"run {run}", "run": run, "traces": 256, "redraw": True} for run in (1, 16)]
    options = {"dimensions": 2, "realizations": 6, "metrics": ["combined_error", "peak_trace_error"]}
    cube = sweeps.run(
        sweeps.spec("sine-gap", 64, 0.25, signal=signals, reconstruction={"precision": "single"}, **options)
    )
    single = cube["combined_error"].sel(signal="run 1").mean().item()
    assert cube["peak_trace_error"].sel(signal="run 16").mean().item() == pytest.approx(single, rel=0.1)


def test_the_search_shares_no_line_with_the_traces_that_are_held_out():
    signal = peaks((32,), generator(3), sparsity=40, traces=200, dynamic_range=3)
    parts = parts_of(Signal.in_phase(signal.data[:, 0], zero_fill=2))
    search, holdout = (np.flatnonzero(parts[name]) for name in ("search", "holdout"))
    assert abs(np.subtract.outer(search, holdout)).min() > 4
    assert parts["peaks"][[*search, *holdout]].all()
    assert 0.2 < len(holdout) / parts["peaks"].sum() < 0.45


def test_traces_in_use_are_shared_until_their_file_changes():
    path = pipe(nested((16,)))
    held = read_shared(path)
    assert read_shared(path.absolute(), region=None) is held
    before = measured(Path(), path=str(path)).data
    pipe(2 * nested((16,)))
    assert np.allclose(measured(Path(), path=str(path)).data, 2 * before, rtol=1e-3, atol=1e-4 * before.max())
