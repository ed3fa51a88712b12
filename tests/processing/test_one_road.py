"""A sweep and `reconstruct --schedule` answer the same question, and must give the same answer."""

import numpy as np
import pytest
import sweeps
from console_files import nested, pipe

import pcsbench
from pcsbench.metrics import Trial, find_metric
from pcsbench.scoring import Recovery, find_settings
from pcsbench.signals import Signal
from pcsbench.spectrum import _reading


def noisy(fids, level=2e4):
    return fids + level * np.random.default_rng(0).normal(size=(*fids.shape, 2)).view(complex)[..., 0]


def assert_one_answer(path, mask, solver="ist", params=None, **reading):
    schedule = pcsbench.Schedule.from_mask(mask)
    scores = pcsbench.reconstruct(path, schedule=schedule, solver=solver, params=params, **reading).scores
    spec = sweeps.spec(
        {"name": "file", "schedules": [mask]},
        "x".join(map(str, schedule.grid)),
        f"{mask.sum()}/{mask.size}",
        dimensions=mask.ndim,
        realizations=1,
        signal={"name": "data", "path": str(path), **reading},
        reconstruction={"solver": solver, **(params or {})},
        metrics=list(scores),
    )
    cube = sweeps.run(spec, None)
    assert {"combined_error", "peak_trace_error", "peaks_lost", "line_broadening"} < set(scores)
    assert {name: cube[name].item() for name in scores} == pytest.approx(scores, rel=0.01)
    return scores


@pytest.mark.parametrize("params", [{}, {"virtual_echo": True}, {"virtual_echo": True, "echo_delay": 0}])
@pytest.mark.parametrize(("method", "length"), [("poisson-gap", 48), ("poisson-gap+pcs", 40)])
def test_in_two_dimensions(method, length, params):
    path = pipe(noisy(nested((48,), start=0.5)))
    assert_one_answer(path, pcsbench.draw(method, (length,), 0.25, seed=1), params=params)


def test_under_the_bayesian_solver():
    path = pipe(noisy(nested((48,), start=0.5)))
    scores = assert_one_answer(path, pcsbench.draw("poisson-gap+pcs", (48,), 0.25, seed=1), "bayes")
    assert "estimated_error" in scores


@pytest.mark.parametrize("solver", ["ist", "bayes"])
def test_in_three_dimensions(solver):
    path = pipe(noisy(nested((12, 10))), planes=20)
    assert_one_answer(path, pcsbench.draw("poisson-gap", (12, 10), 0.2, seed=1), solver, region="6ppm..10ppm")


@pytest.mark.parametrize(
    ("name", "grid", "region"),
    [("varian_protein_nhsqc", (128,), "6.2ppm..10.5ppm"), ("pipe_ubiquitin_hnco_planes", (39, 51), "8ppm..8.2ppm")],
)
def test_on_measured_spectra(shared, name, grid, region):
    assert_one_answer(shared / "spectra" / name, pcsbench.draw("hyberts", grid, 0.25), region=region)


def test_traces_of_noise_alone_do_not_count_in_the_error_over_peak_traces():
    path = pipe(noisy(nested((48,))))
    schedule = pcsbench.Schedule.from_mask(pcsbench.draw("poisson-gap", (48,), 0.5, seed=1))
    options = {"schedule": schedule, "phases": "-40,0/0,0"}
    wide = pcsbench.reconstruct(path, region="3ppm..8.85ppm", **options).scores
    narrow = pcsbench.reconstruct(path, region="5.7ppm..8.85ppm", **options).scores
    assert wide["peak_trace_error"] == pytest.approx(narrow["peak_trace_error"], rel=0.01)
    assert wide["combined_error"] > 1.05 * narrow["combined_error"] > 1.1 * narrow["peak_trace_error"]


def test_losing_a_peak_lowers_the_scores_of_nuscon_and_not_those_of_matched_peaks():
    true = np.zeros((9, 64))
    true[4, [10, 20, 30, 40]] = 8, 4, 2, 1
    found = true.copy()
    found[4, 20] = 0
    signal = Signal(np.ones((9, 1, 32, 2)))
    recovery = Recovery(signal, np.ones((32, 2), bool), find_settings("zero-fill", {}))
    vars(signal)["absorption"] = true
    vars(recovery)["absorption"] = found

    def score(name):
        return find_metric(name).score(Trial(recovery.mask, lambda: recovery))

    assert score("intensity_correlation") == pytest.approx(1)
    assert score("position_error") == 0
    assert score("intensity_linearity") == pytest.approx(np.corrcoef([8, 4, 2, 1], [8, 0, 2, 1])[0, 1])
    # One of four true peaks is a whole window from any pick, and every pick is on a true peak.
    assert score("frequency_accuracy") == pytest.approx(1 - (np.sqrt(1 / 4) + 0) / 2)


@pytest.mark.parametrize("cut", [True, False])
def test_a_solver_that_does_worse_than_zeros_is_named(cut):
    @pcsbench.register_solver("loud")
    def loud(data, mask, *, gain: float = 1):
        return gain * data

    fids = nested((48,))
    mask = pcsbench.draw("nus", (48,), 0.5)
    options = {"schedule": pcsbench.Schedule.from_mask(mask)} if cut else {}
    path = pipe(fids if cut else fids * mask.reshape(-1, 1))
    for gain, warned in ((1, False), (700, True)):
        notes = pcsbench.reconstruct(path, solver="loud", params={"gain": gain}, **options).notes
        assert any("worse than zero-fill" in note for note in notes) == warned


def test_a_region_reads_its_files_once(monkeypatch):
    opened = []
    original = _reading.open_recording
    monkeypatch.setattr(_reading, "open_recording", lambda path: opened.append(path) or original(path))
    path = pipe(nested((16,)))
    part = pcsbench.reconstruct(path, region="7ppm..9ppm")
    assert len(opened) == 1
    assert part.phases[0][1] == pcsbench.reconstruct(path).phases[0][1]


def test_a_named_nucleus_of_unknown_frequency_is_noted():
    path = pipe(nested((16,)))
    assert any("its ppm are still those" in note for note in pcsbench.read_data(path, nuclei="29Si").notes)
    assert not any("its ppm" in note for note in pcsbench.read_data(path, nuclei="13C").notes)
