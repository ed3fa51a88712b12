from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pcsbench
from pcsbench import Context
from pcsbench.scoring import find_settings
from pcsbench.scoring._distances import combined_error, expected_combined_error
from pcsbench.signals._measured import measured
from pcsbench.signals._synthetic import peaks
from pcsbench.spectrum import absorption

pytestmark = pytest.mark.filterwarnings("error")

IN_PHASE = Context(phases=(0,), delays=(0,))
MASK = pcsbench.draw("hyberts", (64,), 0.25)


def spectrum(grid=(64,), **params):
    params = {"sparsity": 20, "traces": 32, "noise": 0.01, **params}
    return peaks(grid, np.random.default_rng(1), **params).data[:, 0]


def error(filled, data):
    return combined_error(filled, data, data.shape[1:-1])


def ist_error(data, mask):
    return error(find_settings("ist", {}).solver.solve(data, mask, Context()).data, data)


def turned(data, degrees):
    fids = data @ [1, 1j] * np.exp(1j * np.radians(degrees))
    return np.stack([fids.real, fids.imag], axis=-1)


@pytest.mark.parametrize(
    ("method", "grid"), [("hyberts", (64,)), ("hyberts+rpd", (64,)), ("hyberts", (12, 10)), ("hyberts+pcs", (12, 10))]
)
def test_it_beats_ist_keeps_the_reads_and_knows_its_error(method, grid):
    data = spectrum(grid)
    mask = pcsbench.draw(method, grid, 0.25)
    phases = [(0, 0)] * len(grid)
    filled = pcsbench.bayes(np.where(mask, data, np.nan), mask, Context.from_corrections(phases))
    assert_array_equal(filled.data[:, mask], data[:, mask])
    assert error(filled.data, data) < 0.75 * ist_error(data, mask)
    # Ideal lines are easier than the measured ones on which the estimate is calibrated, so it is high here.
    assert 0.9 < expected_combined_error(filled.data, filled.variance, grid) / error(filled.data, data) < 1.5
    assert 0.92 < (abs(absorption(filled.data - data, phases)) < 1.96 * filled.deviation(phases)).mean() < 0.99


def test_it_beats_ist_and_knows_its_error_on_a_measured_protein(shared):
    signal = measured(Path(), path=str(shared / "spectra" / "varian_protein_nhsqc"), part="peaks")
    data = signal.data[:, 0]
    mask = pcsbench.draw("hyberts", signal.grid, 0.15)
    filled = pcsbench.bayes(data, mask, signal.context)
    assert error(filled.data, data) < 0.7 * ist_error(data, mask)
    assert 0.75 < expected_combined_error(filled.data, filled.variance, signal.grid) / error(filled.data, data) < 1.3


@pytest.mark.parametrize("context", [IN_PHASE, Context()])
@pytest.mark.parametrize("phase", [-60, 0, 85])
def test_it_finds_a_phase_that_is_wrong_or_not_given(context, phase):
    data = turned(spectrum(), phase)
    filled = pcsbench.bayes(data, MASK, context)
    assert filled.found["phase"][0] == pytest.approx(phase, abs=3)
    assert error(filled.data, data) < error(pcsbench.bayes(data, MASK, phase_trust=0).data, data)


@pytest.mark.parametrize(("noise", "decay"), [(0.003, 0.5), (0.03, 4)])
def test_it_finds_the_noise_and_the_decay(noise, decay):
    found = pcsbench.bayes(spectrum(noise=noise, decay=decay, sparsity=8), MASK, IN_PHASE).found
    assert found["noise"] == pytest.approx(noise, rel=0.3)
    assert found["decay"][0] == pytest.approx(decay, rel=0.4)


def test_what_is_set_is_not_learnt():
    found = pcsbench.bayes(turned(spectrum(), 40), MASK, IN_PHASE, noise=0.5, decay=9, phase_trust=0.5).found
    assert (found["noise"], found["phase"], found["phase_trust"]) == (pytest.approx(0.5), (0,), (0.5,))
    assert found["decay"][0] > 4


def test_neighbours_help_and_unrelated_ones_still_beat_ist():
    data = spectrum(sparsity=40, noise=0.02)
    alone = error(pcsbench.bayes(data, MASK, IN_PHASE, neighbours=0).data, data)
    assert error(pcsbench.bayes(data, MASK, IN_PHASE).data, data) < 0.9 * alone
    shuffled = np.random.default_rng(0).permutation(data)
    assert error(pcsbench.bayes(shuffled, MASK, IN_PHASE).data, shuffled) < 0.75 * ist_error(data, MASK)


def test_nothing_is_shared_across_an_empty_trace():
    data = spectrum()
    data[16] = 0
    changed = data.copy()
    changed[17:] = data[:16:-1]
    fixed = {"noise": 0.01, "decay": 2, "phase_trust": 0.9}
    filled = pcsbench.bayes(data, MASK, IN_PHASE, **fixed)
    assert_array_equal(filled.data[:17], pcsbench.bayes(changed, MASK, IN_PHASE, **fixed).data[:17])
    assert not (filled.data[16].any() or filled.variance[16].any() or filled.deviation([(0, 0)])[16].any())


@pytest.mark.parametrize("scale", [2.0**-600, 2.0**600])
def test_the_scale_does_not_matter(scale):
    data = spectrum(traces=4)
    plain = pcsbench.bayes(data, MASK)
    scaled = pcsbench.bayes(scale * data, MASK)
    assert_array_equal(scaled.data / scale, plain.data)
    assert_allclose(scaled.deviation([(0, 0)]) / scale, plain.deviation([(0, 0)]))


@settings(max_examples=40)
@given(
    st.tuples(st.integers(1, 40)) | st.tuples(st.integers(1, 5), st.integers(1, 5)),
    st.sampled_from(["noise", "constant", "spike", "wide range", "empty"]),
    st.fixed_dictionaries(
        {},
        optional={
            "noise": st.sampled_from([0, 1e-200, 1e200]),
            "decay": st.sampled_from([0, 20]),
            "phase_trust": st.sampled_from([0, 1]),
            "iterations": st.sampled_from([1, 60]),
            "neighbours": st.sampled_from([0, 100]),
        },
    ),
    st.integers(0, 2**32),
)
def test_any_data_and_settings_give_finite_results(grid, kind, params, seed):
    rng = np.random.default_rng(seed)
    mask = rng.random((*grid, 2 ** len(grid))) < rng.choice([0, 0.2, 0.6, 1])
    mask.flat[rng.integers(mask.size)] = True
    data = rng.normal(size=(rng.integers(1, 10), *mask.shape))
    if kind == "constant":
        data[...] = 1
    elif kind == "spike":
        data *= np.arange(mask.size).reshape(mask.shape) == rng.choice(np.flatnonzero(mask))
    elif kind == "wide range":
        data = (data.T * 10 ** rng.uniform(-100, 100, len(data))).T
    elif kind == "empty":
        data[...] = 0
    filled = pcsbench.bayes(data, mask, **params)  # It checks all three results for NaN.
    assert_array_equal(filled.data[:, mask], data[:, mask])
    assert filled.variance.shape == data.shape
    assert len(filled.deviation([(0, 0)] * len(grid))) == len(data)


def test_progress_rises_to_the_traces_that_hold_something():
    data = spectrum()
    data[:2] = 0
    calls = []
    pcsbench.bayes(data, MASK, Context(progress=lambda *call: calls.append(call)))
    assert calls == sorted(calls)
    assert (calls[0], calls[-1]) == ((0, 30), (30, 30))


@pytest.mark.parametrize(
    ("shape", "settings", "message"),
    [
        ((33, 32, 4), {}, "at most 4,096 measured values in a trace, not 4,224; use the solver ist"),
        ((2, 2, 2, 8), {}, "one or two indirect dimensions, not 3; use the solver ist"),
        ((8, 2), {"decay": (1, 2)}, "decay has 2 values for 1 dimension"),
        ((8, 2), {"phase_trust": 2}, "phase_trust cannot be 2"),
        ((8, 2), {"neighbors": 2}, "did you mean 'neighbours'"),
        ((8, 2), {"context": Context(phases=(0, 0))}, "context has 2 phases for 1"),
        ((8, 2), {"context": (0, 0)}, "pcsbench.Context"),
    ],
)
def test_it_refuses(shape, settings, message):
    with pytest.raises(pcsbench.PcsbenchError, match=message):
        pcsbench.bayes(np.ones(shape), np.ones(shape, bool), **settings)


@pytest.mark.parametrize("fields", [{"phases": [np.nan]}, {"delays": "late"}, {"zero_fill": 0}, {"threads": 1.5}])
def test_a_context_is_checked(fields):
    with pytest.raises(pcsbench.PcsbenchError, match=next(iter(fields))):
        Context(**fields)
