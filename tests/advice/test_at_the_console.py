"""From an experiment's folder to a list: units, hours, extending a run, other solvers, and the cost."""

import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from console_files import bruker, nested, pipe, varian, write_list
from hypothesis import given
from hypothesis import strategies as st

import pcsbench
from pcsbench import Experiment, PcsbenchError, Schedule
from pcsbench.advice._budget import Budget
from pcsbench.advice._extension import around
from pcsbench.advice._units import duration_text, parse_duration

QUICK = {"effort": 0.02, "workers": 0, "progress": False}
HASTY = ("--effort", 0.02, "--workers", 0)
# Each FID of console_files has 256 points at 6000 Hz.
FID_SECONDS = 16 * (1.5 + 256 / 6000)


def set_up(**indirect):
    """A Bruker experiment of 32 increments, at 1600 Hz or 32 ppm, which has not been run."""
    folder = bruker(nested((32,)), indirect, NS=16, D="(0..3)\n0 1.5 0 0")
    (folder / "ser").unlink()
    return folder


def test_widths_in_ppm_and_an_axis_that_does_not_decay():
    experiment = Experiment(sw="35ppm,2kHz", field="600MHz", nuclei="N15, 13C", t2="inf,20ms")
    assert experiment.sw == pytest.approx((35 * 60.7975, 2000), rel=1e-5)
    assert experiment.decays((40, 64)) == pytest.approx((0, 1.6))
    assert "15N, 40 points, SW 2127.9 Hz (35 ppm), 18.8 ms long, constant time" in experiment.describe((40, 64))
    assert Experiment(sw="10ppm", linewidth="0.1ppm", mhz=[60, 150]).linewidth == pytest.approx((6, 15))


@pytest.mark.parametrize(
    ("given", "key"),
    [
        ({"sw": "35ppm"}, "sw"),
        ({"field": 600, "nuclei": "16O"}, "nuclei"),
        ({"scans": 8}, "scans"),
        ({"j": "1ppm"}, "j"),
    ],
)
def test_an_error_says_which_parameter_it_is_about(given, key):
    with pytest.raises(PcsbenchError) as caught:
        Experiment(**given)
    assert caught.value.key == key


def test_times():
    assert [parse_duration("time", each) for each in ("8h", "1h 30min", "1.5 d", 90)] == [28_800, 5400, 129_600, 90]
    assert [duration_text(each) for each in (59, 3599, 3900, 3e5)] == ["59 s", "1 h 00 min", "1 h 05 min", "3.5 days"]
    with pytest.raises(PcsbenchError, match="has no unit"):
        parse_duration("time", "8")


def test_a_folder_gives_the_description_and_options_override_it():
    experiment = Experiment.from_folder(set_up(), t2="20ms")
    assert (experiment.grid, experiment.sw, experiment.nuclei) == ((32,), (1600,), ("15N",))
    assert experiment.measuring_time(64) == pytest.approx(64 * FID_SECONDS)
    changed = Experiment.from_folder("bruker", sw="20ppm", scans=4)
    assert changed.sw == pytest.approx((1000,), rel=1e-3)
    assert changed.measuring_time(1) == pytest.approx(FID_SECONDS / 4)


def test_a_design_fills_the_time_that_it_is_given(cli):
    output = cli("design", "--experiment", set_up(), "--t2", "20ms", "--time", "10min", *HASTY)
    assert len(output.out.split()) == int(600 / (2 * FID_SECONDS)) == 12
    assert "measuring time: about 10 min, against 26 min for the full grid" in output.err
    assert output.err.index("traces to reconstruct: about") < output.err.index(" traces, ")
    assert "one point takes 49 s" in cli("design", "--experiment", "bruker", "--time", "30s", code=2).err
    assert "give --scans and --recycle" in cli("design", "--grid", 32, "--time", "1h", code=2).err
    assert "give the grid" in cli("design", "--count", 8, code=2).err


def test_a_varian_experiment_gets_its_own_list_and_notes(cli):
    folder = varian(nested((32,)), nt=8, d1=1.0, at=0.1)
    output = cli("design", "--experiment", folder, "--count", 8, *HASTY)
    assert output.out.startswith("   0\n")
    assert all(part in output.err for part in ("nimax=32", "ni=8", "stype must not start with a", "about 2 min"))
    assert "TD" not in output.err
    assert Experiment.from_folder(varian(nested((32,)), name="half", d1=1.0)).measuring_time(1) is None


def test_score_uses_what_lies_beside_a_list(cli):
    write_list(set_up(NusTD=64) / "nuslist", [0, 1, 2, 4, 7, 12, 20, 30])
    result = json.loads(cli("score", "bruker", "--json").out)
    assert (result["seconds"], result["full_grid_seconds"]) == pytest.approx((16 * FID_SECONDS, 64 * FID_SECONDS))
    assert result["verdict"]["likely_range"] == [result["expected_error"] / 2, result["expected_error"] * 2]
    assert "0.5 to 2 times" in result["verdict"]["text"]
    assert "verdict" not in json.loads(cli("score", "bruker/nuslist", "--json").out)
    assert "T2 20 ms" in cli("score", "bruker/nuslist", "--t2", "20ms").err


def test_score_goes_on_past_a_file_that_is_no_schedule(cli):
    write_list("a", [0, 3, 7])
    write_list("b", [0, 2, 7])
    Path("notes.txt").write_text("sample 3, in D2O\n")
    output = cli("score", "a", "notes.txt", "absent", "b", "--grid", 8, "--json", code=2)
    assert [each["file"] for each in json.loads(output.out)] == ["a", "b"]
    assert all(part in output.err for part in ("notes.txt", "absent", "2 of 4 files"))


def test_a_design_that_is_level_with_poisson_gap_is_not_sent_back():
    experiment = Experiment(decay=0.1, peaks=20)
    verdict = pcsbench.verdict(pcsbench.design(experiment, 64, count=16, **QUICK).schedule, experiment)
    assert verdict.keep
    assert "design" not in verdict.text


def test_a_design_says_when_its_lines_are_wider():
    few = pcsbench.design(Experiment(decay=0.5, peaks=600), 96, count=10, **QUICK)
    assert few.line_broadening > 1.05
    assert f"{few.line_broadening - 1:.0%} wider" in few.text
    assert "wider" not in pcsbench.design(Experiment(decay=0.5, peaks=20), 32, count=24, **QUICK).text


@given(st.sampled_from([(40,), (9, 12)]), st.integers(1, 15), st.integers(1, 15), st.integers(0, 99))
def test_a_draw_is_fitted_around_what_was_measured(grid, held, more, seed):
    measured = pcsbench.draw("nus", grid, count=held, seed=seed)
    drawn = pcsbench.draw("exponential", grid, count=held + more, seed=seed)
    extended = around(measured, drawn)
    assert extended.sum() == drawn.sum()
    assert (measured <= extended).all()
    assert (extended <= measured | drawn).all()


def test_an_extension_keeps_the_order_and_beats_appending_at_random(cli):
    first = Schedule.from_mask(pcsbench.draw("hyberts", 64, count=10, first_point=True), shuffle=1)
    first.write("first")
    options = ("design", "--extend", "first", "--decay", 1.6, "--peaks", 150, *HASTY)
    points = np.array(cli(*options, "--grid", 64, "--count", 18, "--shuffle").out.split(), int)
    assert points[:10].tolist() == first.points.ravel().tolist()
    assert len(set(points)) == 18
    free = np.setdiff1d(range(64), first.points)
    at_random = [[*points[:10], *np.random.default_rng(seed).choice(free, 8, replace=False)] for seed in range(3)]
    schedules = [Schedule.from_points(each, 64) for each in (points, *at_random)]
    own, *others = pcsbench.advice.verdicts(schedules, Experiment(decay=1.6, peaks=150), seed=5)
    assert own.expected_error < min(each.expected_error for each in others)
    assert "such as --count 15" in cli(*options, "--grid", 64, "--count", 8, code=2).err
    assert "give --grid" in cli(*options, "--count", 18, code=2).err


def test_a_solver_of_ones_own_judges(cli):
    Path("mine.py").write_text(
        "import pcsbench\n@pcsbench.register_solver('dimmed')\ndef dimmed(data, mask, *, gain: float = 1):\n"
        "    return gain * data\n"
    )
    write_list("a", [0, 1, 3, 7, 14])
    own = ("--plugin", "mine.py", "--solver", "dimmed")
    score = ("score", "a", "--grid", 16, "--peaks", 9, "--json")
    assert cli(*score, *own).out == cli(*score, "--solver", "zero-fill").out != cli(*score).out
    assert json.loads(cli(*score, *own, "--solver-set", "gain=0").out)["expected_error"] == 1
    assert json.loads(cli(*score, "--solver", "bayes").out)["verdict"]["likely_range"] is None
    assert "error is 1.000" in cli("design", "--grid", 16, "--count", 5, *own, "--solver-set", "gain=0", *HASTY).err
    assert "needs the experiment" in cli("score", "a", "--grid", 16, *own, code=2).err
    assert "did you mean" in cli(*score, "--solver", "its", code=2).err


def test_a_dry_run_says_the_cost_and_designs_nothing(cli):
    output = cli("design", "--grid", "12,10", "--count", 30, "--dry-run", "--out", "list")
    assert "traces to reconstruct: about" in output.out
    assert not Path("list").exists()


def test_the_planned_traces_are_those_that_a_design_reconstructs_and_a_callback_cancels():
    seen = []
    options = {"count": 16, "effort": 0.2, "workers": 0}
    pcsbench.design(Experiment(decay=2, peaks=200), 64, progress=lambda *told: seen.append(told), **options)
    assert seen[-1][0] == pytest.approx(pcsbench.design_cost(Experiment(), 64, **options).traces, rel=0.3)

    def cancel(done, total, seconds_left):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        pcsbench.design(Experiment(), 64, progress=cancel, **options)
    with pytest.raises(InterruptedError):
        pcsbench.verdict(pcsbench.draw("nus", 64, 0.5), Experiment(), progress=cancel)


def test_only_a_large_grid_is_raced_in_haste_and_never_for_an_older_store():
    assert Budget.of((32, 32, 32), 1, may_hasten=True).is_hasty
    assert not Budget.of((32, 32, 32), 1, may_hasten=False).is_hasty
    assert not Budget.of((48, 128), 1, may_hasten=True).is_hasty


def many_peaks():
    rng = np.random.default_rng(0)
    peaks = [(rng.uniform(5.5, 10.3), rng.uniform(104, 132), 176, rng.uniform(0.3, 1)) for _ in range(30)]
    fids = nested((48,), peaks=peaks)
    return pipe(fids + 3e4 * rng.normal(size=(*fids.shape, 2)).view(complex)[..., 0])


def test_a_verdict_like_a_spectrum_is_what_reconstruct_measures_on_it():
    path = many_peaks()
    schedule = Schedule.from_mask(pcsbench.draw("hyberts", 48, count=14))
    verdict = pcsbench.verdict(schedule, Experiment.like(path))
    assert verdict.measured
    measured = pcsbench.reconstruct(path, schedule=schedule).scores["peak_trace_error"]
    assert verdict.expected_error == pytest.approx(measured, rel=0.01)
    assert not pcsbench.verdict(schedule, Experiment.like(path, peaks=300)).measured
    assert not pcsbench.verdict(pcsbench.draw("hyberts", 64, count=14), Experiment.like(path)).measured


def test_a_design_like_a_spectrum_is_measured_on_traces_that_it_did_not_search():
    proposal = pcsbench.design(Experiment.like(many_peaks()), 48, count=14, store="rounds", **QUICK)
    assert "On measured traces that the search never saw" in proposal.text
    for store in Path("rounds").glob("*.zarr"):
        spec = pcsbench.open_results(store).attrs["spec"]
        assert ('"part": "holdout"' in spec) == ("holdout" in store.name) != ('"part": "search"' in spec)


@pytest.mark.parametrize("typed", ["90m", "90 minutes", "1.5hr", "1h30", "1 h 30"])
def test_a_time_is_read_as_people_type_it(typed):
    assert parse_duration("time", typed) == 5400


def test_a_time_that_covers_the_grid_leaves_nothing_to_design(cli):
    output = cli("design", "--experiment", set_up(), "--time", "8h", "--store", "rounds", *HASTY)
    assert output.out.split() == [str(index) for index in range(32)]
    assert "nothing to design" in output.err
    assert [store.name for store in Path("rounds").glob("*.zarr")] == ["000-holdout.zarr"]


def test_a_dry_run_says_what_a_time_buys(cli):
    said = cli("design", "--experiment", set_up(), "--time", "10min", "--dry-run").err
    assert "12 points of 32, 37.5% of all\nmeasuring time: about 10 min, against 26 min" in said


def test_an_extension_keeps_the_base_of_its_list_and_says_what_is_new(cli):
    Path("first").write_text("1\n7\n3\n1\n16\n")
    options = ("design", "--extend", "first", "--grid", 20, "--count", 7, "--scans", 10, "--recycle", "1s", *HASTY)
    output = cli(*options)
    assert output.out.split()[:4] == ["1", "7", "3", "16"]
    assert "only the last 3 line(s) are still to be measured, in about 60 s" in output.err
    assert "lacks the 1 repeated line(s)" in output.err
    assert "counts from 1" in output.err
    from_zero = cli(*options, "--base", 0)
    assert from_zero.out.split()[:4] == ["1", "7", "3", "16"]
    assert "TopSpin" in from_zero.err


def test_an_extension_passes_over_parameter_files_that_cannot_be_read(cli):
    write_list("old.sch", [0, 3, 9])
    Path("procpar").write_text("")
    output = cli("design", "--extend", "old.sch", "--grid", 12, "--count", 5, *HASTY)
    assert "left aside" in output.err
    assert "nimax=12" in output.err


def test_the_widths_in_procpar_are_not_given_to_the_swapped_columns_of_a_biopack_list(cli):
    folder = varian(nested((4, 6)), array="phase,phase2", ni=4, ni2=6)
    (folder / "a.sched").write_text("1 1\n6 2\n3 4\n")
    output = cli("score", folder / "a.sched", "--scans", 2, "--recycle", "1s", "--json")
    assert "t2 before t1" in output.err
    assert json.loads(output.out)["grid"] == [6, 4]


def test_nuclei_and_grids_have_to_fit_the_folder():
    folder = bruker(nested((4, 6)), {"TD": 8}, {"TD": 12})
    found = Experiment.from_folder(folder).nuclei
    assert Experiment.from_folder(folder, nuclei="auto,1H").nuclei == (found[0], "1H")
    with pytest.raises(PcsbenchError, match=r"1 nucleus name\(s\) for 2"):
        Experiment.from_folder(folder, nuclei="15N")
    with pytest.raises(PcsbenchError, match="the experiment has 2 indirect"):
        Experiment.from_folder(folder).describe((8,))
    with pytest.raises(PcsbenchError, match="not the direct one"):
        Experiment(sw="30ppm", field=600, nuclei="1H,15N").describe((8,))
    with pytest.raises(PcsbenchError, match="not the direct one"):
        Experiment(sw="30ppm,12ppm", field=600, nuclei="1H,15N,13C")


def test_constant_time_needs_no_width_and_a_width_without_its_ppm_is_noticed():
    assert Experiment(t2="inf").decays((40, 64)) == (0, 0)
    assert "46 times as long as T2" in Experiment(sw="35", t2="40ms").describe((64,))
    assert "warning" not in Experiment(sw="2000", t2="40ms").describe((64,))


def test_a_solver_that_cannot_take_the_grid_says_so_in_its_own_words(cli):
    said = cli("design", "--grid", "4,4,4", "--count", 9, "--solver", "bayes", "--dry-run", code=2).err
    assert said.splitlines()[-1].startswith("bayes takes one or two")
    assert "sweep" not in said


def test_the_hours_need_no_verdict(cli):
    write_list("a", [0, 3, 7])
    timed = json.loads(cli("score", "a", "--grid", 8, "--scans", 4, "--recycle", "1s", "--json").out)
    assert (timed["seconds"], timed["full_grid_seconds"]) == (24, 64)
    assert "verdict" not in timed
    write_list(set_up(NusTD=64) / "nuslist", [0, 1, 30])
    assert "rests on an assumed T2" in cli("score", "bruker").err


def test_a_folder_too_large_for_a_verdict_still_gets_its_hours(cli, monkeypatch):
    monkeypatch.setattr("pcsbench.advice._budget.MAX_POINTS", 16)
    write_list(set_up(NusTD=64) / "nuslist", [0, 1, 30])
    for arguments in (["bruker"], ["bruker/nuslist", "--experiment", "bruker"]):
        output = cli("score", *arguments, "--json")
        assert json.loads(output.out)["seconds"] == pytest.approx(6 * FID_SECONDS)
        assert "too large for a verdict" in output.err


def test_an_experiment_like_a_spectrum_has_its_grid_and_stays_a_plain_record():
    experiment = Experiment.like(many_peaks())
    assert json.loads(json.dumps(dataclasses.asdict(experiment)))["grid"] == [48]
    assert pickle.loads(pickle.dumps(experiment)).spectrum.traces == experiment.spectrum.traces
