import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from sweeps import DONE, FAILED, NOT_APPLICABLE, SKIPPED, assert_same, files, run, spec, write

import pcsbench


def test_the_cube_opens_in_plain_xarray_with_no_warning():
    cube = run(spec())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plain = xr.open_zarr("cube.zarr").load()
    assert plain["psr"].dims == ("sampling_method", "scheme", "approach", "grid_size", "coverage", "realization")
    assert plain["psr"].dtype == np.float64
    assert (plain["status"] == DONE).all()
    chosen = {"sampling_method": "pcs", "grid_size": 9, "coverage": 0.5, "realization": 3}
    assert plain["coherence"].sel(chosen).item() == pcsbench.coherence(pcsbench.redraw(cube, **chosen))
    assert (plain.attrs["seed"], plain.attrs["pcsbench_format"]) == (5, 1)
    assert json.loads(plain.attrs["versions"])["numpy"] == np.__version__
    assert json.loads(plain.attrs["spec"]) == pcsbench.load_spec(spec()).to_dict()


def test_values_do_not_depend_on_workers_batches_order_labels_or_other_metrics():
    cube = run(spec())
    assert_same(cube, run(spec(), "two.zarr", workers=2, batch_size=3))
    shuffled = spec([{"name": "pcs", "label": "mine"}, "nus"], [9, 7, 6], metrics=["psr", "largest_gap", "coherence"])
    other = run(shuffled, "other.zarr", batch_size=1).assign_coords(sampling_method=["pcs", "nus"])
    names = ["coherence", "psr", "checksum"]
    assert_same(cube[names], other[names].reindex_like(cube))
    assert len(np.unique(cube["checksum"])) == cube["checksum"].size


def test_impossible_and_deterministic_cells(computed, cli):
    output = cli("run", write(spec(["rpd", "sine-gap"], 8, [0.25, 0.5])), "--out", "cube.zarr", "--workers", 0)
    assert "not applicable: rpd takes 1 of 4 reads" in output.err
    cube = pcsbench.open_results("cube.zarr")
    impossible, fixed = (cube.sel(sampling_method=name, coverage=0.5).squeeze() for name in ("rpd", "sine-gap"))
    assert (impossible["status"] == NOT_APPLICABLE).all()
    assert impossible["psr"].isnull().all()
    assert fixed["status"].values.tolist() == [DONE] + [SKIPPED] * 7
    assert len(computed) == 2 * (8 + 2)
    assert pcsbench.summary(cube, "psr", method="sine-gap")["se"].tolist() == [0, 0]


def test_growing_computes_only_what_is_missing_and_equals_one_run(computed):
    larger = spec(["fcpcs", "nus", "pcs"], [6, "5x7", 9], realizations=11, metrics=["coherence", "psr", "largest_gap"])
    run(spec())
    Path("cube.zarr/best.partial").write_text("mine")
    grown = run(larger)
    assert len(computed) == len(set(computed)) == 9 * 11 * 3
    assert_same(grown, run(larger, "clean.zarr"))
    assert_same(grown, pcsbench.open_results("cube.zarr"))
    assert Path("cube.zarr/best.partial").read_text() == "mine"


def test_a_narrower_spec_deletes_nothing_and_a_finished_one_writes_nothing(computed):
    cube, before = run(spec()), files("cube.zarr")
    computed.clear()
    assert_same(cube, run(spec()))
    assert_same(cube, run(spec("pcs", 9, realizations=2, metrics="psr")))
    assert (computed, files("cube.zarr")) == ([], before)


def test_cells_that_no_spec_asked_for_are_skipped_until_one_does():
    run(spec("nus", 6))
    cube = run(spec("pcs", 9))
    assert cube["status"].max("realization").squeeze().values.tolist() == [[DONE, SKIPPED], [SKIPPED, DONE]]
    assert_same(run(spec()), run(spec(), "clean.zarr"))


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (spec(seed=6), "seed: the store has 5, the spec has 6"),
        (spec(dimensions=2), "dimensions: the store has 3"),
        (spec({"name": "pcs", "first_point": True}), "method 'pcs': .*first_point"),
        (spec(metrics={"name": "sensitivity", "label": "psr"}), "metric 'psr': .*sensitivity"),
        (spec(axes={"sparsity": 2}, signal="spikes"), "sparsity as an axis"),
    ],
)
def test_conflicts_are_refused_with_the_difference(changed, message):
    run(spec())
    before = files("cube.zarr")
    with pytest.raises(pcsbench.PcsbenchError, match=message):
        run(changed)
    assert files("cube.zarr") == before


def test_a_target_error_stops_each_cell_at_a_point_that_does_not_depend_on_the_run():
    target = {"standard_error": 0.008, "metric": "coherence", "min": 4, "max": 60}
    cube = run(spec("nus", [4, 12, 60], realizations=target))
    counts = cube["coherence"].count("realization").values.ravel().tolist()
    assert (counts[0], counts[2]) == (60, 4)
    values = cube["coherence"].sel(grid_size=12).values.ravel()
    errors = {n: values[:n].std(ddof=1) / np.sqrt(n) for n in (4, 5, 7, 9, 12, 15, 19, 24, 30, 38, 48)}
    assert counts[1] == min(n for n, error in errors.items() if error <= 0.008) > 4
    run(spec("nus", [4, 12, 60], realizations=3), "other.zarr")
    assert_same(cube, run(spec("nus", [4, 12, 60], realizations=target), "other.zarr", workers=2, batch_size=2))


FRAGILE = """
import os
import pcsbench

@pcsbench.register_metric("fragile")
def fragile(mask):
    if mask[0, 0, 0] and not os.path.exists("mended"):
        raise ZeroDivisionError("at the origin")
    return mask[0].sum()
"""


def test_failures_are_stored_reported_and_retried_with_the_same_seeds(cli):
    Path("plugin.py").write_text(FRAGILE)
    arguments = (
        "run",
        write(spec(metrics=["psr", "fragile"], plugins="plugin.py")),
        "--out",
        "cube.zarr",
        "--workers",
        0,
    )
    assert "ZeroDivisionError: at the origin" in cli(*arguments, code=1).err
    cube = pcsbench.open_results("cube.zarr")
    failed = (cube["status"] == FAILED).values
    assert 0 < failed.sum() < failed.size == failed.sum() + (cube["status"] == DONE).sum()
    assert (np.isnan(cube["fragile"].values) == failed).all()
    assert cube["psr"].notnull().all()
    assert "at the origin" in cli("status", "cube.zarr").out
    assert pcsbench.summary(cube, by=[])["failed"].tolist() == [0, failed.sum()]
    Path("mended").touch()
    with pytest.warns(RuntimeWarning, match="realizations failed"):
        run("sweep.yaml")
    cli(*arguments, "--retry-failed")
    assert_same(pcsbench.open_results("cube.zarr"), run("sweep.yaml", "clean.zarr"))


def test_a_failing_plugin_shows_in_a_dry_run_and_gets_one_line_in_score(cli):
    Path("plugin.py").write_text(FRAGILE)
    path = write(spec({"name": "nus", "first_point": True}, metrics="fragile", plugins="plugin.py"))
    assert "plugin.py:8: fragile raised ZeroDivisionError" in cli("run", path, "--dry-run").out
    Path("nuslist").write_text("0 0\n2 3\n")
    errors = cli("score", "nuslist", "--grid", "4x4", "-m", "fragile", "--plugin", "plugin.py", code=2).err
    assert errors.startswith("plugin.py:8: fragile raised ZeroDivisionError")


def test_a_failed_metric_holds_up_no_other():
    Path("plugin.py").write_text(FRAGILE)
    with pytest.warns(RuntimeWarning):
        run(spec(metrics=["fragile"], plugins="plugin.py"))
        together = run(spec(metrics=["fragile", "psr"], plugins="plugin.py"), "together.zarr")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_same(run(spec(metrics="psr")), together)


def test_a_target_does_not_stop_on_a_run_of_equal_outcomes():
    target = {"standard_error": 0.03, "max": 200}
    cube = run(spec("nus", 6, signal={"name": "spikes", "sparsity": 1}, metrics="recovered", realizations=target))
    assert (cube["recovered"].mean(), cube["recovered"].count()) == (1, 50)


def test_a_cell_that_becomes_possible_loses_its_mark():
    odd = {"name": "sensitivity", "decay": [1, 2]}
    run(spec("sine-gap", 6, axes={"approach": ["A1", "A2"]}, metrics=odd))
    cube = run(spec("sine-gap", 6, axes={"approach": "A1"}, metrics="psr"))
    assert cube["status"].sel(approach="A1").values.ravel().tolist() == [DONE] + [SKIPPED] * 7


def test_written_out_defaults_are_no_conflict_and_a_signal_keeps_its_peaks_under_noise():
    plain = spec("nus", 6, signal="peaks", metrics="largest_gap")
    assert_same(run(plain), run(plain | {"reconstruction": {"solver": "ist", "iterations": 400}}))
    quiet, noisy = (pcsbench.load_spec(plain | {"signal": {"name": "peaks", "noise": n}}).signal for n in (0, 1e-9))
    assert abs(quiet.make(0, (6, 6), 10, 0).data - noisy.make(0, (6, 6), None, 0).data).max() < 1e-8
    assert (pcsbench.draw("sine", 64, 0.25, rate=3) == pcsbench.draw("sine", 64, 0.25, rate=[3])).all()


def test_plugins_that_cannot_work_are_refused():
    with pytest.raises(pcsbench.PcsbenchError, match="built in"):
        pcsbench.register_method("RPD")
    Path("plugin.py").write_text(
        "import threading, pcsbench\nLOCK = threading.Lock()\n"
        "pcsbench.register_metric('locked')(lambda m: LOCK.locked())"
    )
    with pytest.raises(pcsbench.PcsbenchError, match="cannot be sent"):
        run(spec(metrics="locked", plugins="plugin.py"), workers=1)


METHOD = """
import numpy as np
import pcsbench

@pcsbench.register_method("rolled")
def rolled(request):
    return np.roll(np.arange(np.prod(request.grid)) < request.count {}, {}).reshape(request.grid)
"""


def test_a_method_whose_code_changed_is_caught_by_the_checksum():
    Path("plugin.py").write_text(METHOD.format("", 1))
    cube = run(spec("rolled", plugins="plugin.py"))
    Path("plugin.py").write_text(METHOD.format("", 2))
    for change in ({"metrics": "largest_gap"}, {"realizations": 9}):
        with pytest.raises(pcsbench.PcsbenchError, match="now draws other masks"):
            run(spec("rolled", plugins="plugin.py", **change))
    with pytest.raises(pcsbench.PcsbenchError, match="does not match its stored checksum"):
        pcsbench.redraw(cube, 0, size=6)


def test_a_method_that_misses_the_count_fails():
    Path("plugin.py").write_text(METHOD.format("+ 1", 1))
    with pytest.warns(RuntimeWarning):
        cube = run(spec("rolled", 6, plugins="plugin.py"))
    assert "must return exactly 18" in cube["message"].values.flat[0]


def test_reading_a_store_never_runs_the_code_that_it_names(cli, monkeypatch):
    Path("plugin.py").write_text(METHOD.format("", 1) + "open('ran', 'w').close()")
    run(spec("rolled", 6, plugins="plugin.py"))
    Path("ran").unlink()
    monkeypatch.delitem(pcsbench._registry.METHODS._entries, "rolled")
    cli("status", "cube.zarr")
    cli("query", "cube.zarr")
    cli("report", "cube.zarr")
    assert "--plugin" in cli("export", "cube.zarr", "--by", "psr", code=2).err
    assert not Path("ran").exists()
    assert len(cli("export", "cube.zarr", "--by", "psr", "--plugin", "plugin.py").out.splitlines()) == 18


def test_an_entry_point_is_found(monkeypatch):
    Path("site/mine-1.dist-info").mkdir(parents=True)
    Path("site/mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    Path("site/mine-1.dist-info/entry_points.txt").write_text("[pcsbench.plugins]\nmine = my_metrics\n")
    Path("site/my_metrics.py").write_text("import pcsbench\npcsbench.register_metric('total')(lambda mask: mask.sum())")
    monkeypatch.syspath_prepend(Path("site").resolve())
    pcsbench._registry._load_entry_points.cache_clear()
    assert (run(spec("nus", 6, metrics="total"), workers=1)["total"] == 72).all()
    del sys.modules["my_metrics"]


def test_a_dry_run_shows_what_is_left_and_writes_nothing(cli):
    run(spec())
    before = files("cube.zarr")
    shown = cli("run", write(spec(["nus", "pcs", "rpd"], realizations=10)), "--out", "cube.zarr", "--dry-run").out
    assert "6, with 32 realizations done and 8 to do" in shown
    assert all(word in shown for word in ("not applicable", "time:", "memory:", "disk:"))
    assert files("cube.zarr") == before


def test_a_slow_exact_search_is_announced_before_it_starts(cli, monkeypatch):
    monkeypatch.setattr("pcsbench.metrics._search.Search.estimate_seconds", lambda self, budget: 90.0)
    path = write(spec("pcs", 32, dimensions=4, realizations=1))
    assert "coherence_upper_bound" in cli("run", path, "--dry-run").out
    assert "90 s a realization" in cli("run", path, "--out", "cube.zarr", "--workers", 0).err.split("0 of 1")[0]
