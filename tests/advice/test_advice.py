import json
import math
from pathlib import Path

import numpy as np
import pytest
import sweeps
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import spearmanr

import pcsbench
from pcsbench import Experiment, PcsbenchError, Schedule
from pcsbench.advice import points_needed, verdicts
from pcsbench.advice._like import describe
from pcsbench.advice._search import _changed
from pcsbench.advice._verdict import Comparison
from pcsbench.sampling import generator
from pcsbench.signals._synthetic import peaks
from pcsbench.store import stored_spec

PROTEIN = Experiment(decay=1.6, peaks=150)
QUICK = {"workers": 0, "progress": False}


def write(name, points, grid):
    Schedule.from_points(points, grid).write(name)
    return name


@pytest.mark.parametrize(
    "described",
    [
        {"sw": "2000Hz", "t2": "40ms"},
        {"sw": "2 kHz", "t2": " 0.04 S"},
        {"sw": 2000, "t2": 0.04},
        {"sw": "2000", "t2": "40000µs"},
        {"sw": ["2e3hz"], "linewidth": f"{1 / (math.pi * 0.04)}Hz"},
        {"decay": "1.6"},
    ],
)
def test_every_way_to_say_the_same_decay(described):
    assert Experiment(**described).decays((128,)) == pytest.approx((1.6,))


def test_each_axis_has_its_own_values():
    experiment = Experiment(sw="2kHz,1000Hz", t2="40ms", constant_time="t1", j="0,35Hz", peaks=70, snr=50)
    expected = {"name": "model", "decay": [0, 1.6], "splitting": [0, 2.24], "peaks": 70, "snr": 50}
    assert experiment.signal((48, 64)) == {key: pytest.approx(value) for key, value in expected.items()}
    text = experiment.describe((48, 64))
    assert all(part in text for part in ("24 ms long, constant time", "T2 40 ms", "J 35 Hz", "range 20 (assumed)"))
    assert Experiment(constant_time=True).decays((8, 8)) == (0, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--t2 40ms", "needs the sweep width"),
        ("--j 35Hz", "needs the sweep width"),
        ("--sw 2000 --t2 40", "has no unit; write it like 40ms"),
        ("--sw 30ppm", "give it in Hz"),
        ("--sw 2,5kHz", "use a decimal point"),
        ("--sw 2kHz,3kHz", "2 values for 1 indirect"),
        ("--sw 0Hz", "is not allowed"),
        ("--sw 2kHz --t2 40us", "check the units"),
        ("--sw 2kHz --t2 40ms --decay 1", "say the same thing"),
        ("--decay 40ms", "use --t2"),
        ("--decay nan", "not understood"),
        ("--constant-time 2", "the grid has 1"),
        ("--peaks 0", "peaks cannot be 0"),
        ("--snr inf", "snr cannot be"),
        ("--region 6ppm..9ppm", "give both"),
        ("--like nowhere", "nowhere"),
        ("--count 129", "from 1 to 128"),
        ("--count 9 --tolerance 0.2", "give one"),
        ("--count 9 --effort 0", "above 0"),
        ("--count 9 --partial --format bruker", "cannot hold"),
        ("--count 128 --partial", "no component to skip"),
        ("--count 9 --grid 1024x1024", "past the limit"),
        ("--count 9 --out kept", "--force"),
    ],
)
def test_refusals(cli, options, message):
    Path("kept").write_text("0\n")
    output = cli("design", "--grid", 128, *options.split(), code=2)
    assert (output.out, message in output.err, Path("kept").read_text()) == ("", True, "0\n")


def test_a_decay_that_is_surely_a_t2_warns(cli):
    with pytest.warns(UserWarning, match="--t2 40ms"):
        Experiment(decay=40)
    assert "--t2 40ms" in cli("score", write("a", [0, 3, 7], 8), "--decay", 40).err


@pytest.mark.parametrize(
    ("grid", "decay", "splitting"), [((128,), [1.5], [0]), ((128,), [0.8], [2.2]), ((24, 32), [0, 1.0], [0, 0])]
)
def test_an_estimate_finds_what_was_put_in(grid, decay, splitting):
    params = {"decay": tuple(decay), "splitting": tuple(splitting), "dynamic_range": 3, "noise": 0.02}
    data = peaks(grid, generator(2), sparsity=20, traces=200, **params)
    estimated = Experiment(**describe(data, [2000] * len(grid)))
    found = estimated.signal(grid)
    assert found["decay"] == pytest.approx(decay, abs=0.15)
    assert found.get("splitting", [0] * len(grid)) == pytest.approx(splitting, abs=0.05)
    assert estimated.peaks == pytest.approx(20, abs=3)
    heights = (np.exp(-rate * np.arange(n) / n).sum() / math.sqrt(n) for rate, n in zip(decay, grid, strict=True))
    assert estimated.snr == pytest.approx(math.prod(heights) / 0.02 / (2 if any(splitting) else 1), rel=0.3)


def test_like_finds_the_constant_time_axis_and_the_residues_of_ubiquitin(shared):
    experiment = Experiment.like(shared / "spectra" / "pipe_ubiquitin_hnco_planes", snr=30)
    nitrogen, carbon = experiment.decays((39, 51))
    assert nitrogen < 0.1 < carbon
    assert (70 <= experiment.peaks <= 95, experiment.j, experiment.snr) == (True, None, 30)
    with pytest.raises(PcsbenchError, match="uniformly sampled"):
        Experiment.like(shared / "spectra" / "varian_indanone_hsqc_nus")


def test_the_interval_of_a_ratio_covers_the_truth():
    errors = np.random.default_rng(3).lognormal(0, 0.1, (1000, 2, 6))
    intervals = np.array([Comparison.of(0.9 * own, other).interval for own, other in errors])
    assert ((intervals[:, 0] < 0.9) & (intervals[:, 1] > 0.9)).mean() == pytest.approx(0.95, abs=0.02)


def test_verdicts(cli):
    good = np.flatnonzero(pcsbench.draw("qsched-hsqc", 64, count=16)[:, 0])
    lists = {"good": good, "regular": range(0, 64, 4), "short": range(16), "late": [*good[1:], 62]}
    files = [write(name, points, 64) for name, points in lists.items()]
    options = ("--grid", 64, "--base", 0, "--sw", "2kHz", "--t2", "24ms", "--peaks", 100)
    results = json.loads(cli("score", *files, *options, "--json").out)
    assert [each["verdict"]["keep"] for each in results] == [True, False, False, False]
    assert results[0]["verdict"]["poisson_gap"]["interval"][1] < 1 < results[1]["verdict"]["poisson_gap"]["ratio"]
    assert results[2]["verdict"]["truncated"]["ratio"] == 1
    assert (
        results[0]["sensitivity"]
        == pcsbench.score(pcsbench.read_schedule("good", 64), "sensitivity", decay=32 / 24)["sensitivity"]
    )
    alone = pcsbench.verdict(pcsbench.read_schedule("good", 64), Experiment(sw=2000, t2=0.024, peaks=100))
    assert (alone.expected_error, alone.standard_error) == (
        results[0]["expected_error"],
        results[0]["expected_error_se"],
    )
    assert str(alone) in " ".join(cli("score", "good", *options).out.split())


def test_the_verdict_ranks_as_a_measured_protein_does(shared):
    names = ("hyberts", "nus", "exponential", "truncated", "qsched-hsqc", "constant-offset", "sine-burst", "quantile")
    masks = [pcsbench.draw(name, 128, count=32, first_point=True) for name in names]
    signal = {"name": "data", "path": str(shared / "spectra" / "pipe_acbp_15n"), "part": "peaks"}
    spec = {"dimensions": 2, "sweep": {"method": {"name": "file", "schedules": masks}, "size": 128}, "signal": signal}
    measured = pcsbench.run(spec | {"metrics": "combined_error"}, **QUICK)["combined_error"].values.ravel()
    expected = [each.expected_error for each in verdicts(masks, Experiment(decay=1, peaks=90))]
    assert spearmanr(measured, expected)[0] >= 0.9
    assert 0.5 < np.median(expected / measured) < 2


def test_plain_scores_point_their_way_and_flag_plain_faults(cli):
    output = cli("score", write("a", [2, 5, 9], 64), "--grid", 64, "--base", 0)
    ways = {line.split()[0]: line.split()[-1] for line in output.out.splitlines() if line}
    assert (ways["coherence"], ways["psr"], "For a verdict" in output.out) == ("lower", "higher", True)
    assert ("first increment" in output.err, "ends at 10 of 64" in output.err) == (True, True)
    assert cli("score", write("b", [0, 5, 60], 64), "--grid", 64).err == ""


def test_each_rank_is_kept_and_gets_its_own_settings(cli):
    plain = ("score", write("a", [0, 1, 3, 7, 12, 30], 32), "--grid", 32, "--ensemble", 10, "-m", "psr")
    both = json.loads(cli(*plain, "--rank", "nus", "--rank", "exponential", "--set", "rate=5", "--json").out)
    assert both["ranks"]["nus"] == json.loads(cli(*plain, "--rank", "nus", "--json").out)["rank"]
    assert both["rank"] == json.loads(cli(*plain, "--rank", "exponential", "--set", "rate=5", "--json").out)["rank"]
    assert cli(*plain, "--rank", "nus,sine").out.count("better than") == 2
    assert "unknown parameter 'rat'" in cli(*plain, "--rank", "nus,sine", "--set", "rat=5", code=2).err


def test_what_the_spectrometer_needs(cli):
    notes = cli("schedule", "truncated", "--grid", "48x64", "--count", 1536, "--sw", "2kHz,1kHz", "--out", "list").err
    last = pcsbench.read_schedule("list", "48x64").points.max(axis=0)
    assert all(part in notes for part in ("1,536 points", "6,144 FIDs", "TD: 96, 128", "exp/stan/nmr/lists/vc/"))
    assert f"{last[0] / 2:g} ms, {last[1]} ms" in notes
    sweeps.run(sweeps.spec("nus", 40, 0.01))
    assert "phased on it" in cli("export", "cube.zarr", "--realization", 0).err


def test_export_chooses_among_schedules_but_not_among_signals(cli):
    axes = {"method.rate": [1, 4], "signal.noise": [0, 0.1]}
    spec = sweeps.spec(["exponential", "nus"], 16, 0.5, axes, dimensions=2, realizations=3, signal="peaks")
    sweeps.run(spec | {"metrics": ["psr", "residual"]})
    assert "best of 9 by psr" in cli("export", "cube.zarr", "--by", "psr").err
    assert "choose one signal_noise" in cli("export", "cube.zarr", "--by", "residual", code=2).err
    assert "best of 9 by residual" in cli("export", "cube.zarr", "--by", "residual", "--where", "noise=0").err


def test_a_design_beats_poisson_gap_on_other_signals_and_its_store_replays_it(cli):
    arguments = ("design", "--grid", 64, "--count", 16, "--decay", 1.6, "--peaks", 150, "--effort", 0.1)
    output = cli(*arguments, "--store", "evidence", "--workers", 0, "--shuffle")
    proposal = pcsbench.design(PROTEIN, 64, "25%", effort=0.1, **QUICK)
    assert output.out == Schedule.from_mask(proposal.mask, shuffle=0).to_text()
    assert (proposal.beats_poisson_gap, "never saw" in output.err, "TD: 128" in output.err) == (True, True, True)
    assert (proposal.schedule.points[0, 0], proposal.schedule.points.max() >= 47) == (0, True)

    cubes = [pcsbench.open_results(store) for store in sorted(Path("evidence").glob("*.zarr"))]
    specs = [stored_spec(cube) for cube in cubes]
    batches = [spec["signal"]["batch"] for spec in specs if "signal" in spec]
    batches += [each["params"]["batch"] for spec in specs for each in spec["sweep"].get("signal", ())]
    assert len(set(batches)) == len(batches) > 2
    assert cubes[-1]["combined_error"].sel(sampling_method="schedule 1").mean() == proposal.verdict.expected_error
    assert cli(*arguments, "--store", "evidence", "--workers", 0, "--shuffle").out == output.out

    methods = ["hyberts", {"name": "design", "decay": 1.6, "peaks": 150, "effort": 0.1}]
    signal = {"name": "peaks", "sparsity": 150, "traces": 64, "decay": 1.6, "noise": 0.03}
    cube = sweeps.run(
        sweeps.spec(methods, 64, 0.25, dimensions=2, realizations=9, signal=signal, metrics="combined_error")
    )
    assert (pcsbench.redraw(cube, 0, method="design") == proposal.mask).all()
    medians = cube["combined_error"].median("realization").squeeze()
    assert medians.sel(sampling_method="design") < medians.sel(sampling_method="hyberts")


def test_where_nothing_beats_poisson_gap_that_is_returned():
    proposal = pcsbench.design(PROTEIN, 8, count=1, effort=0.01, **QUICK)  # Every family takes the first increment.
    assert (proposal.beats_poisson_gap, proposal.origin, proposal.mask[0].all()) == (False, "hyberts", True)
    assert "Nothing clearly beat" in str(proposal)


@pytest.mark.parametrize(
    ("grid", "count", "partial"), [((16,), 1, False), ((16,), 5, True), ((8, 6), 12, True), ((4, 3, 4), 12, False)]
)
def test_a_design_has_the_count_and_the_origin(grid, count, partial):
    experiment = Experiment(sw=1000, t2=0.01, j=90, peaks=30)
    mask = pcsbench.design(experiment, grid, count=count, partial=partial, effort=0.005, **QUICK).mask
    assert (mask.shape, mask.sum(), mask.flat[0]) == ((*grid, 2 ** len(grid)), count * 2 ** len(grid), True)
    assert (mask.any(axis=-1) != mask.all(axis=-1)).any() == partial


@given(st.sampled_from(["nus", "pcs", "rpd"]), st.sampled_from([(4,), (40,), (9, 12), (3, 1, 5)]), st.integers(0, 99))
def test_a_step_of_polishing_keeps_the_reads_and_the_origin(method, grid, seed):
    mask = pcsbench.draw(method, grid, "1/8", seed=seed, first_point=True)
    changed = _changed(mask, generator(seed))
    origin = (0,) * len(grid)
    assert (changed.sum(axis=tuple(range(len(grid)))) == mask.sum(axis=tuple(range(len(grid))))).all()
    assert (changed[origin] >= mask[origin]).all()


def test_with_no_count_the_fewest_points_are_named(cli):
    curve = points_needed(PROTEIN, 32, tolerance=0.3, effort=0.1, **QUICK)
    errors = {count: each.expected_error for count, each in curve.verdicts.items()}
    assert errors[curve.fewest] <= 0.3 < errors[curve.fewest - 1]
    shown = cli(
        "design", "--grid", 32, "--decay", 1.6, "--peaks", 150, "--tolerance", 0.3, "--effort", 0.1, "--workers", 0
    ).out
    assert f"--count {curve.fewest} " in shown
    with pytest.raises(PcsbenchError, match="above the tolerance"):
        pcsbench.design(Experiment(snr=5), 12, tolerance=0.01, effort=0.02, **QUICK)


def test_descriptions_that_would_be_misread(cli):
    with pytest.warns(UserWarning, match='write t2="40ms"'):
        pcsbench.Experiment(sw=2000, t2=40)
    for typed in ("1,500", "12,000Hz"):
        with pytest.raises(pcsbench.PcsbenchError, match=f"write {typed.replace(',', '')}"):
            pcsbench.Experiment(sw=typed)
    assert pcsbench.Experiment(sw="500,600").sw == (500, 600)
    assert pcsbench.Experiment(decay=2, constant_time=[False, True]).decays((8, 8)) == (2, 0)
    with pytest.raises(pcsbench.PcsbenchError, match="--constant-time"):
        pcsbench.Experiment(sw=2000, t2="0,20ms")
    with pytest.raises(pcsbench.PcsbenchError, match="read_schedule"):
        pcsbench.verdict("nuslist", pcsbench.Experiment())
    cli("schedule", "nus", "--grid", 16, "--count", 8, "--out", "nuslist")
    assert "describe it" in cli("score", "nuslist", "--grid", 16, "-m", "expected_error", code=2).err
    assert "expected_error" in cli("score", "nuslist", "--grid", 16, "-m", "expected_error", "--peaks", 9).out


def test_a_spectrum_is_like_an_experiment_with_as_many_axes(shared):
    experiment = pcsbench.Experiment.like(shared / "spectra" / "bruker_chsqc")
    with pytest.raises(pcsbench.PcsbenchError, match=r"has 1 indirect dimension\(s\), and the grid has 2"):
        experiment.signal((8, 8))


def test_a_design_keeps_out_of_other_stores():
    def design(count, store):
        pcsbench.design(pcsbench.Experiment(), 16, count=count, effort=0.01, store=store, workers=0, progress=False)

    design(6, "rounds")
    with pytest.raises(pcsbench.PcsbenchError, match=r"other options.*; name a new --store"):
        design(7, "rounds")
    with pytest.raises(pcsbench.PcsbenchError, match="this is a cube"):
        design(6, "rounds/000-families.zarr")
