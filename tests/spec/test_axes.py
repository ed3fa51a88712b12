"""Swept parameters, lists of signals and solvers, and stores that gain an axis."""

import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from sweeps import DONE, SKIPPED, assert_same, files, overwrite, run, spec, write

import pcsbench
from pcsbench.spec import plan_cells

AXES = {"method.rate": [1, 3.5], "signal.noise": [0, 0.05], "reconstruction.solver": ["ist", "zero-fill"]}
PEAKS = {"name": "peaks", "traces": 2}


def study(method=("exponential", "nus"), axes=AXES, **top):
    usual = {"dimensions": 2, "realizations": 3, "metrics": ["psr", "residual"], "signal": PEAKS}
    usual["reconstruction"] = {"iterations": 20}
    return spec(method, 16, 0.5, axes, **{key: value for key, value in (usual | top).items() if value})


def values(cube, **where):
    chosen = pcsbench.select(cube, **where)
    return b"".join(chosen[name].values.tobytes() for name in ("psr", "residual", "checksum"))


def test_each_cell_equals_a_spec_that_fixes_its_parameters(computed):
    cube = run(study())
    assert cube["psr"].dims[5:] == ("method_rate", "signal_noise", "reconstruction_solver", "realization")
    assert len(computed) == len(set(computed)) == (2 + 1) * 4 * 3 * 2
    for rate, noise, solver in itertools.product(*AXES.values()):
        options = {"signal": PEAKS | {"noise": noise}, "reconstruction": {"iterations": 20, "solver": solver}}
        fixed = run(study([{"name": "exponential", "rate": rate}, "nus"], {}, **options), None)
        assert fixed["psr"].ndim == 6
        assert values(cube, rate=rate, noise=noise, solver=solver) == values(fixed)
    assert len(np.unique(cube["checksum"])) == 3 * 3
    assert_same(cube, run(study(), "workers.zarr", workers=2))
    assert_same(cube, xr.open_zarr("cube.zarr").load())
    resolved = json.loads(cube.attrs["spec"])
    assert pcsbench.load_spec(resolved).to_dict() == resolved


def test_nothing_is_counted_twice(cli):
    cube = run(study())
    pooled = pcsbench.summary(cube, by="method").set_index(["sampling_method", "metric"])["count"]
    assert pooled.to_dict() == {
        ("exponential", "psr"): 6,
        ("nus", "psr"): 3,
        ("exponential", "residual"): 24,
        ("nus", "residual"): 12,
    }
    by_rate = pcsbench.summary(cube, "residual", by="rate")
    assert by_rate["count"].tolist() == [12, 12, 12]
    assert by_rate["method_rate"].isna().tolist() == [False, False, True]
    assert pcsbench.summary(cube, "residual", method="nus", rate=3.5)["count"].sum() == 12
    assert len(pcsbench.rows(cube)) == pcsbench.status(cube)["done"].sum() == 36
    assert len(pcsbench.best(cube, "psr", 100)) == 9
    assert "36 of 36 realizations done" in cli("status", "cube.zarr").out

    row = pcsbench.best(cube, "residual", method="nus").iloc[0]
    mask = pcsbench.redraw(cube, **row[list(cube["status"].dims)])
    assert pcsbench.psr(mask) == row["psr"]
    assert (mask == pcsbench.redraw(cube, row["realization"], method="nus")).all()
    with pytest.raises(pcsbench.PcsbenchError, match="choose one method_rate"):
        pcsbench.redraw(cube, 0, method="exponential")


def test_names_and_values_as_people_type_them(cli):
    axes = {"method.rate": [1, [2, 3]], "Method.First-Point": [False, True], "signal.noise": [0, "5%"]}
    cube = run(spec("exponential", 6, 0.5, axes, signal="peaks", metrics="psr", realizations=1))
    assert cube["method_rate"].values.tolist() == ["1", "[2, 3]"]
    one = pcsbench.select(cube, {"method.rate": (2, 3)}, first_point=True, signal_noise="5%")
    assert one["psr"].size == 1
    assert pcsbench.redraw(one, 0)[0, 0].all()
    filters = ("-w", "rate=[2,3],1.0", "-w", "first-point=TRUE", "-w", "noise=.05")
    shown = json.loads(cli("query", "cube.zarr", *filters, "--rows", "--format", "json").out)
    assert [row["method_rate"] for row in shown] == ["[2, 3]", "1"]
    assert shown[0]["psr"] == one["psr"].item()


def test_a_short_name_has_to_be_unambiguous():
    Path("plugin.py").write_text(
        "import pcsbench\npcsbench.register_solver('damped')(lambda data, mask, *, noise=0: data * (1 - noise))"
    )
    axes = {"signal.noise": [0, 0.1], "reconstruction.noise": [0, 0.1]}
    cube = run(study("nus", axes, reconstruction={"solver": "damped"}, plugins="plugin.py"))
    with pytest.raises(pcsbench.PcsbenchError, match="ambiguous; write signal_noise or reconstruction_noise"):
        pcsbench.summary(cube, noise=0)


@pytest.mark.parametrize("place", ["top", "sweep"])
def test_a_list_of_signals_shares_its_masks(place):
    signals = [PEAKS | {"label": "few", "sparsity": 2}, PEAKS | {"label": "many", "noise": 0.1}]
    noises = {"signal.noise": [0, 0.05]}
    described = (
        study(axes=noises, signal=signals) if place == "top" else study(axes={"signal": signals} | noises, signal=0)
    )
    cube = run(described)
    assert len(np.unique(cube["checksum"])) == 2 * 3
    assert values(cube, signal="few", noise=0.05) == values(
        run(study(axes={}, signal=PEAKS | {"sparsity": 2, "noise": 0.05}), None)
    )
    assert values(cube, signal="many", noise=0) == values(run(study(axes={}, signal=PEAKS | {"noise": 0.1}), None))
    assert pcsbench.status(cube)["done"].sum() == 2 * 3 * 3


def test_a_solver_is_computed_once_along_a_parameter_that_it_lacks(computed):
    axes = {"solver": ["zero-fill", "ist"], "reconstruction.iterations": [5, 30]}
    cube = run(study("nus", axes, reconstruction=None, metrics="residual"))
    assert len(computed) == 3 * 3
    none, (few, many) = cube["residual"].mean("realization").squeeze().values
    assert none[0] == none[1]
    assert few > many


@pytest.mark.parametrize(
    ("axes", "top", "message"),
    [
        ({"method.scale": [1, 2]}, {}, "method.scale touches no cell.*choose from rate"),
        ({"method.rate": [1, 2]}, {"method": {"name": "sine", "rate": 3}}, "rate is set in sine too"),
        ({"method.rate": [1, -2]}, {}, "rate cannot be -2"),
        ({"method.rate": [1, 1.0]}, {}, "twice"),
        ({"rate": [1, 2]}, {}, "as in `method.rate`"),
        ({"signal.noise": [0, 1]}, {"signal": None, "reconstruction": None, "metrics": "psr"}, "there is no signal"),
        ({"reconstruction.factor": [0.5], "solver": "zero-fill"}, {}, "touches no cell"),
        ({"solver": ["ist", "its"]}, {}, "did you mean 'ist'"),
        ({"sparsity": [1, 2]}, {"signal": PEAKS | {"sparsity": 3}}, "keep one"),
        ({}, {"signal": PEAKS | {"noise": [0, 1]}}, r"write `signal.noise: \[0, 1\]` under `sweep`"),
        ({}, {"signal": ["peaks", PEAKS]}, "label them apart"),
        ({}, {"signal": ["peaks", "spikes"]}, "usual solvers differ"),
        ({}, {"reconstruction": {"iteration": 3}}, "did you mean 'iterations'"),
        ({}, {"reconstruction": {"echo_phase": [0, 90]}}, "echo_phase has 2 values for 1"),
        ({}, {"metrics": "detection"}, "weak_peaks"),
        (
            {
                "method.rate": list(range(400)),
                "method.first_point": [0, 1],
                "signal.decay": list(np.linspace(0, 9, 200)),
            },
            {},
            "limit",
        ),
    ],
)
def test_mistakes(axes, top, message):
    with pytest.raises(pcsbench.PcsbenchError, match=message):
        pcsbench.load_spec(study(axes=axes, **top))


@pytest.mark.parametrize("size", [16, "6x6"])
def test_a_list_for_each_dimension_is_explained(cli, size):
    described = spec({"name": "sine", "rate": [1, 4]}, size, dimensions=2 if size == 16 else 3, realizations=1)
    said = cli("run", write(described), "--out", "cube.zarr", "--workers", 0, code=2 if size == 16 else 0).err
    assert "one value for each dimension; to scan them, write `method.rate: [1, 4]`" in said


def test_a_store_gains_axes_and_keeps_what_it_holds_at_the_values_that_it_had(computed, cli):
    first = study([{"name": "exponential", "rate": 3.5}, "nus", "sine"], {}, signal=PEAKS | {"noise": 0.02})
    old = run(first)
    said = cli("run", write(study()), "--out", "cube.zarr", "--workers", 0).err
    assert "gains the axis signal_noise, on which its results lie at 0.02" in said
    cube = pcsbench.open_results("cube.zarr")
    assert (cube.attrs["pcsbench_format"], old.attrs["pcsbench_format"]) == (2, 1)
    for method, rate in (("exponential", 3.5), ("nus", 1), ("nus", 2), ("sine", 2)):
        assert values(cube, method=method, rate=rate, noise=0.02, solver="ist") == values(old, method=method)
    assert (pcsbench.select(cube, method="sine", rate=[1, 3.5])["status"] == SKIPPED).all()
    assert values(cube, method=["exponential", "nus"], rate=[1, 3.5], noise=[0, 0.05]) == values(run(study(), None))

    before = files("cube.zarr")
    computed.clear()
    run(first), run(study()), run(json.loads(cube.attrs["spec"]) | {"metrics": "psr"}, None)
    assert files("cube.zarr") == before
    assert {metric for *_, metric in computed} == {"psr"}


CHOICES = st.fixed_dictionaries(
    {
        "rate": st.sampled_from([1, 2, [1, 2], [3], [2, 3]]),
        "noise": st.sampled_from([0, [0, 0.1], [0.1]]),
        "solver": st.sampled_from(["zero-fill", ["zero-fill"], ["ist", "zero-fill"]]),
        "methods": st.sampled_from([["exponential"], ["nus", "exponential"], ["sine"]]),
        "realizations": st.integers(1, 2),
    }
)


@settings(max_examples=12)
@given(st.lists(CHOICES, min_size=2, max_size=3))
def test_whatever_ran_before_a_spec_finds_its_own_values(choices):
    def described(choice):
        names = {"rate": "method.rate", "noise": "signal.noise", "solver": "solver"}
        axes = {names[key]: choice[key] for key in names if isinstance(choice[key], list)}
        fixed = {key: {} if names[key] in axes else {key: choice[key]} for key in names}
        methods = [name if name == "nus" else {"name": name} | fixed["rate"] for name in choice["methods"]]
        top = {"signal": PEAKS | fixed["noise"], "reconstruction": {"iterations": 5} | fixed["solver"]}
        return study(methods, axes, realizations=choice["realizations"], **top)

    shutil.rmtree("cube.zarr", ignore_errors=True)
    ran = []
    for choice in choices:
        try:
            cube = run(described(choice))
            ran.append(choice)
        except pcsbench.PcsbenchError as error:  # Only two fixed values of the rate can conflict.
            assert "keep both by making it an axis, with `method.rate" in str(error)
    for choice in ran:
        where = {"method": choice["methods"], "realization": range(choice["realizations"])}
        where |= {key: choice[key] for key in ("rate", "noise", "solver") if any(key in axis for axis in cube.dims)}
        assert values(cube, **where) == values(run(described(choice), None))


def test_a_store_gains_the_signal_axis():
    old = run(study(axes={}))
    cube = run(study(axes={}, signal=[{"name": "peaks", "label": "noisy", "noise": 1}, PEAKS | {"label": "clean"}]))
    assert cube["signal"].values.tolist() == ["noisy", "clean"]
    assert values(cube, signal="clean") == values(old)
    assert_same(run(study(axes={})), cube)


def test_scores_of_masks_serve_every_signal_that_is_added(computed):
    run(study(axes={}, signal=None, reconstruction=None, metrics="psr"))
    computed.clear()
    axes = {"signal.noise": [0, 0.05]}
    assert_same(run(study(axes=axes)), run(study(axes=axes), None))
    assert sum(metric == "psr" for *_, metric in computed) == 2 * 2 * 3  # only for the cube in memory
    with pytest.raises(pcsbench.PcsbenchError, match="has the axis signal_noise, so the spec needs a signal"):
        run(study(axes={}, signal=None, reconstruction=None, metrics="psr"))


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        ({"signal": PEAKS | {"noise": 0.1}}, r"`signal.noise: \[0.1\]` under `sweep`"),
        ({"signal": "spikes"}, r"`signal: \[peaks, spikes\]` under `sweep`"),
        ({"reconstruction": {"solver": "zero-fill"}}, r"`reconstruction.solver: \[ist, zero-fill\]`"),
        ({"reconstruction": {"iterations": 9}}, r"`reconstruction.iterations: \[9\]`"),
    ],
)
def test_a_changed_signal_or_solver_is_pointed_to_its_axis(change, remedy):
    run(study(axes={}))
    with pytest.raises(pcsbench.PcsbenchError, match=remedy):
        run(study(axes={}, **change))


def test_a_released_store_gains_an_axis():
    data = Path(__file__).parents[1] / "data"
    shutil.unpack_archive(data / "format1.zip", "old.zarr")
    old, described = pcsbench.open_results("old.zarr"), pcsbench.load_spec(data / "format1.yaml").to_dict()
    del described["reconstruction"]["solver"]
    described["sweep"] |= {"solver": ["zero-fill", "ist"], "method.first_point": [False, True]}
    cube = run(described, "old.zarr")
    assert_same(cube.sel(reconstruction_solver="ist", method_first_point="false", drop=True), old)
    assert (cube["status"].sel(sampling_method="steep") == DONE).all()


def test_a_kill_between_the_copies_of_a_cell_is_made_good(monkeypatch):
    monkeypatch.setattr("pcsbench.store._chunks._CHUNK_VALUES", 3)
    described = spec(["nus", "sine"], 6, 0.5, {"method.rate": [1, 2]}, realizations=3)
    cube = run(described)
    for name in ("computed", "status"):
        overwrite(name, (0, 0, 0, 0, 0, 1), 0)
    assert_same(run(described), cube)


def test_short_reprs_and_counts():
    assert repr(pcsbench.load_spec(study(axes={"method.rate": [1, 2]}))) == (
        "<Spec 'small': 2 sampling_method × 2 method_rate, 3 realizations, psr, residual>"
    )
    assert (pcsbench.draw("nus", 64, count=16) == pcsbench.draw("nus", 64, "25%")).all()
    assert pcsbench.draw("rpd", (8, 8), count=5).sum() == 5
    with pytest.raises(pcsbench.PcsbenchError, match="either a coverage"):
        pcsbench.draw("nus", 64, 0.5, count=3)


def test_copies_that_got_unequally_far_give_every_analysis_the_fullest():
    run(study(axes={}, realizations=12, metrics="psr"))
    cube = run(study(axes={"signal.noise": [0.1]}, realizations=2, metrics="psr"))
    means = pcsbench.summary(cube).set_index("sampling_method")
    assert means["count"].tolist() == [12, 12]
    assert pcsbench.compare(cube, "psr")["difference"].item() == pytest.approx(np.subtract(*means["mean"]))


def test_the_sparsity_axis_replaces_a_default_that_is_written_out():
    plain, written = (study(axes={"sparsity": [2, 3]}, signal=PEAKS | each) for each in ({}, {"sparsity": 10}))
    assert pcsbench.load_spec(written).to_dict() == pcsbench.load_spec(plain).to_dict()


def measured(shared, name, **options):
    return {"name": "data", "path": str(shared / "spectra" / name), **options}


def test_results_are_never_filed_under_other_data(shared):
    ours, other = (measured(shared, name) for name in ("bruker_chsqc", "varian_azithromycin_hsqc"))
    old = run(study(axes={}, signal=ours | {"traces": 4}))
    with pytest.raises(pcsbench.PcsbenchError, match="another checksum"):
        run(study(axes={"signal.traces": [8]}, signal=other))
    cube = run(study(axes={"signal.traces": [8]}, signal=[other | {"label": "other"}, ours | {"label": "ours"}]))
    assert values(cube, signal="ours", traces=4) == values(old)
    assert (pcsbench.select(cube, signal="other", traces=4)["status"] == SKIPPED).all()


def test_a_store_from_before_the_solvent_was_left_out_says_how_to_go_on(shared):
    plain = measured(shared, "pipe_acbp_15n/test.fid", traces=3)
    old = run(study(axes={}, signal=plain | {"keep_solvent": True}))
    group, stored = zarr.open_group("cube.zarr"), json.loads(old.attrs["spec"])
    del stored["signal"]["keep_solvent"]  # as version 1.0 wrote it
    group.attrs["spec"] = json.dumps(stored)
    with pytest.raises(pcsbench.PcsbenchError, match="write `keep_solvent: true` as the store has it"):
        run(study(axes={}, signal=plain))
    assert values(run(study(axes={}, signal=plain | {"keep_solvent": True}))) == values(old)
    cube = run(study(axes={"signal.keep_solvent": [False]}, signal=plain))
    assert values(cube, keep_solvent=True) == values(old) != values(cube, keep_solvent=False)


@pytest.mark.parametrize("approach", ["A2", "A3"])
def test_a_solver_is_asked_about_the_very_number_of_values_before_anything_runs(approach, monkeypatch):
    asked = []
    monkeypatch.setattr("pcsbench.solvers.Solver.check", lambda self, grid, reads: asked.append(reads))
    methods = ["nus", "pcs", "fcpcs", "rpd", "exponential+pcs"]
    checked = pcsbench.load_spec(spec(methods, "5x7", 0.21, {"approach": approach}, signal="peaks", metrics="residual"))
    asked.clear()
    cells = list(plan_cells(checked))
    assert asked == [cell.sampler.draw(0, 0).sum() for cell in cells]
