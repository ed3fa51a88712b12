"""Stores that release 1.1 made. Each *-4.zarr is that release's own run of the same spec with one more realization."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from sweeps import assert_same, files, run, spec

import pcsbench
from pcsbench.spec import describe
from pcsbench.sweep import merge, replay

NOTE = "keeps the rule of release 1.1"


@pytest.fixture(autouse=True)
def released(in_a_fresh_folder):
    shutil.unpack_archive(Path(__file__).parents[1] / "data" / "release-1.1.zip", ".")


def changed(name, **keys):
    return pcsbench.load_spec(f"{name}.yaml").to_dict() | keys


def with_signal(name, **options):
    described = changed(name)
    described["signal"].pop("checksum", None)
    return described | {"signal": described["signal"] | options}


def assert_close(a, b):
    xr.testing.assert_allclose(a.drop_vars("message"), b.drop_vars("message"), rtol=1e-9)


@pytest.mark.parametrize(("name", "error"), [("model", "combined_error"), ("data", "residual")])
def test_it_grows_by_its_own_rule_while_a_new_store_gets_the_new_one(name, error, caplog):
    old = pcsbench.open_results(f"{name}.zarr")
    assert NOTE in caplog.text
    before = files(f"{name}.zarr")
    run(f"{name}.yaml", f"{name}.zarr")
    assert files(f"{name}.zarr") == before

    caplog.clear()
    grown = run(changed(name, realizations=4), f"{name}.zarr")
    assert NOTE in caplog.text
    by_the_release = pcsbench.open_results(f"{name}-4.zarr")
    assert_close(grown, by_the_release)
    assert "rule" not in json.loads(grown.attrs["spec"])["signal"]  # so that release 1.1 can go on with it
    assert_close(run(json.loads(old.attrs["spec"]), f"{name}.zarr"), by_the_release)
    assert_close(run(with_signal(name, rule="unphased"), None), old)

    caplog.clear()
    new = run(json.loads(old.attrs["spec"]), "new.zarr")
    assert json.loads(new.attrs["spec"])["signal"]["rule"] == "phased"
    assert_same(pcsbench.open_results("new.zarr"), run(f"{name}.yaml", None))
    assert NOTE not in caplog.text
    assert not np.allclose(new[error], old[error], rtol=1e-3)
    assert (new["checksum"] == old["checksum"]).all()


@pytest.mark.parametrize(("name", "cell"), [("model", {"method": "nus"}), ("data", {"traces": 8})])
def test_it_replays_and_offers_a_spec_of_its_rule(name, cell):
    old = pcsbench.open_results(f"{name}.zarr")
    assert replay(old, 2, cell).recovery.data.any()  # which checks every stored value
    Path("again.yaml").write_text(describe(old).to_yaml())
    assert_close(run("again.yaml", None), old)


@pytest.mark.parametrize("command", ["status", "query", "report", "export --by psr -w method=nus"])
def test_every_command_says_which_rule_it_keeps(cli, caplog, command):
    name, *options = command.split()
    cli(name, "model.zarr", *options)
    assert caplog.text.count(NOTE) == 1


def test_the_rules_never_mix():
    run("model.yaml", "new.zarr")
    before = files(".")
    other = {"name": "model", "label": "other", "traces": 16}
    for described, store in (
        (with_signal("model", rule="phased"), "model.zarr"),
        (changed("model", signal=[other | {"rule": "phased"}]), "model.zarr"),
        (changed("model", signal=[other | {"rule": "unphased"}]), "new.zarr"),
        (changed("model", signal=[other | {"rule": "phased"}, {"name": "model", "rule": "unphased"}]), None),
    ):
        with pytest.raises(pcsbench.PcsbenchError, match="a cube has one rule"):
            run(described, store)
    with pytest.raises(pcsbench.PcsbenchError, match=r"model\.zarr has unphased traces, and new\.zarr has phased"):
        merge(["model.zarr", "new.zarr"], "both.zarr")
    with pytest.raises(pcsbench.PcsbenchError, match="cannot be swept"):
        pcsbench.load_spec(spec(axes={"signal.rule": ["phased", "unphased"]}, signal="model"))
    assert {path: content for path, content in files(".").items() if not path.endswith(".lock")} == {
        path: content for path, content in before.items() if not path.endswith(".lock")
    }

    grown = run(changed("model", signal=[other]), "model.zarr")
    assert {each.parameters["rule"] for each in describe(grown).definitions if each.kind == "signal"} == {"unphased"}


def test_released_stores_merge_and_can_be_recomputed_by_the_new_rule():
    assert_same(merge(["model.zarr", "model-4.zarr"]), pcsbench.open_results("model-4.zarr"))
    renewed = run(with_signal("model", rule="phased"), "model.zarr", recompute="model")
    assert_same(renewed, run("model.yaml", None))


def test_an_echo_that_was_left_at_its_default_lies_at_zero():
    old = pcsbench.open_results("model.zarr")
    described = changed("model", realizations=1)
    del described["reconstruction"]["echo_phase"]
    described["sweep"]["reconstruction.echo_phase"] = [90]
    assert_same(run(described, "model.zarr").sel(reconstruction_echo_phase=0, drop=True), old)


def test_a_designed_schedule_redraws_by_the_old_search_and_with_the_old_reads():
    old = pcsbench.open_results("design.zarr")
    assert pcsbench.psr(pcsbench.redraw(old, 1)) == pytest.approx(old["psr"].values.flat[1])
    assert_same(run(changed("design", realizations=3), "design.zarr").isel(realization=slice(2)), old)
    assert pcsbench.load_spec("design.yaml").resolved().for_store()["sweep"]["sampling_method"][0]["params"] == {
        "effort": 0.02,
        "rule": "phased",
    }


def test_a_plugin_without_a_fingerprint_gets_one_or_a_warning(cli):
    shutil.copytree("plugin.zarr", "checked.zarr")
    run(changed("plugin", realizations=4), "checked.zarr")
    Path("scaled.py").write_text(Path("scaled.py").read_text().replace("0.9", "0.5"))
    with pytest.raises(pcsbench.PcsbenchError, match="now gives other values"):
        run("plugin.yaml", "checked.zarr")
    with pytest.warns(RuntimeWarning, match="the solver 'scaled' now gives other values.*only a warning"):
        run(changed("plugin", realizations=4), "plugin.zarr")
    assert "only a warning" in cli("run", "plugin.yaml", "--out", "plugin.zarr", "--quiet").err
