"""Shards, and merging them or any other cubes."""

import json
import stat
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sweeps import DONE, PENDING, SKIPPED, assert_same, files, overwrite, run, spec, write

import pcsbench
from pcsbench.sweep import Shard, merge

# With cells that are deterministic, impossible, and untouched by an axis.
MIXED = spec(["sine", "sine-gap", "rpd"], 6, [0.25, 0.5], {"method.rate": [1, 3]}, realizations=7, metrics="psr")


def test_shards_merge_into_one_run_that_can_grow(cli, computed):
    path = write(MIXED)
    stores = [f"{number}.zarr" for number in (1, 2, 3)]
    sizes = []
    for number, store in enumerate(stores, 1):
        cli("run", path, "--out", store, "--shard", f"{number}/3")
        sizes.append(len(computed) - sum(sizes))
    assert len(set(computed)) == len(computed) == 4 * 7 + 2 + 7
    assert max(sizes) - min(sizes) <= 1
    assert "holds only shard 2/3" in cli("status", "2.zarr").out

    before = files(".")
    assert (
        "37 realizations done, from 4 store(s); what they share agrees"
        in cli("merge", *stores, stores[1], "--out", "all.zarr").err
    )
    assert before.items() <= files(".").items()
    whole = run(MIXED, "whole.zarr")
    merged = pcsbench.open_results("all.zarr")
    assert_same(merged, whole)
    assert all(merged.attrs[key] == whole.attrs[key] for key in ("spec", "axes", "code", "pcsbench_format"))
    assert all(merged[name].attrs == whole[name].attrs for name in whole.data_vars)
    assert "note" not in cli("status", "all.zarr").out
    larger = MIXED | {"realizations": 9, "metrics": ["psr", "largest_gap"]}
    assert_same(run(larger, "all.zarr"), run(larger, None))


def test_a_missing_shard_is_named_and_a_run_makes_it_good(computed):
    parts = [run(MIXED, None, shard=(number, 3)) for number in (1, 3)]
    with pytest.warns(RuntimeWarning, match="lacks shard 2 of 3"):
        merge(parts, "cube.zarr")
    whole = run(MIXED)
    assert len(computed) == len(set(computed))
    assert_same(whole, run(MIXED, None))


def test_a_shard_resumes_and_grows_in_its_own_store(computed, monkeypatch):
    monkeypatch.setattr("pcsbench.store._chunks._CHUNK_VALUES", 5)
    run(spec("nus", realizations=4), shard="2/3")
    grown = run(spec("nus", realizations=12), shard="2/3")
    assert len(computed) == len(set(computed)) == 2 * 2 * 4
    assert_same(grown, run(spec("nus", realizations=12), None, shard="2/3"))


@given(st.lists(st.sampled_from([0, 1, 5, 40]), min_size=1, max_size=40), st.integers(1, 20))
def test_the_shares_cover_every_realization_once_and_evenly(limits, count):
    shards = [Shard(number, count) for number in range(1, count + 1)]
    for deal in (Shard.realizations_of, Shard.cells_of):
        owned = [[list(share.between(0, share.limit)) for share in deal(shard, limits)] for shard in shards]
        for cell, limit in enumerate(limits):
            assert sorted(number for each in owned for number in each[cell]) == list(range(limit))
    sizes = np.array(
        [[len(share.between(0, share.limit)) for share in shard.realizations_of(limits)] for shard in shards]
    )
    assert np.ptp(sizes, axis=0).max() <= 1
    assert np.ptp(sizes.sum(axis=1)) <= len(set(limits) - {0})


def test_under_a_target_a_shard_takes_whole_cells(cli):
    described = spec(
        "nus", [4, 12, 60], realizations={"standard_error": 0.008, "min": 4, "max": 30}, metrics="coherence"
    )
    assert "a shard takes whole cells" in cli("run", write(described), "--out", "1.zarr", "--shard", "1/2").err
    whole = run(described, None)
    assert len(set(whole["coherence"].count("realization").values.flat)) > 1
    assert_same(merge(["1.zarr", run(described, None, shard="2/2")]), whole)


@pytest.mark.parametrize(
    ("typed", "message"),
    [("0/4", "run from 1/4 to 4/4"), ("5/4", "does not exist"), ("3", "3/16"), ("1/0", "from 1 to")],
)
def test_mistakes_with_shards(cli, typed, message):
    assert message in cli("run", write(spec()), "--out", "cube.zarr", "--shard", typed, code=2).err
    assert not Path("cube.zarr").exists()


PARTS = st.fixed_dictionaries(
    {
        "method": st.sampled_from([["sine"], ["nus", "sine"], ["rpd", "sine-gap", "sine"]]),
        "size": st.sampled_from([[6], [8, 6]]),
        "axes": st.sampled_from([{}, {"method.rate": [1, 2]}, {"method.rate": [3]}]),
        "metrics": st.sampled_from([["psr"], ["largest_gap", "psr"], ["sensitivity", "largest_gap"]]),
        "realizations": st.integers(1, 4),
    }
)


@settings(max_examples=6)
@given(st.lists(PARTS, min_size=2, max_size=3))
def test_a_merge_equals_a_store_that_grew_by_the_same_specs(tmp_path_factory, parts):
    folder = tmp_path_factory.mktemp("merge")
    stores = [folder / f"{number}.zarr" for number in range(len(parts))]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pcsbench.store._chunks._CHUNK_VALUES", 24)
        for part, store in zip(parts, stores, strict=True):
            run(spec(**part), store)
            grown = run(spec(**part), folder / "grown.zarr")
        assert_same(merge(stores), grown)


def test_cubes_with_other_signals_and_one_without(computed):
    def study(**top):
        return spec(["nus", "sine-gap"], 12, dimensions=2, realizations=3, **top)

    solving = {"reconstruction": {"solver": "zero-fill"}, "metrics": "residual"}
    signals = [
        {"name": "peaks", "label": label, "noise": noise, "redraw": True} for label, noise in (("a", 0), ("b", 1))
    ]
    merged = merge([run(study(metrics="psr"), None), *(run(study(signal=[each], **solving), None) for each in signals)])
    whole = run(study(signal=signals, **solving | {"metrics": ["psr", "residual"]}), None)
    names = ["residual", "checksum", "deterministic", "status"]
    assert_same(merged[names], whole[names])
    assert_same(merged[["psr"]].isel(realization=0), whole[["psr"]].isel(realization=0))


FRAGILE = """
import os, pcsbench

@pcsbench.register_metric("fragile")
def fragile(mask):
    return 1 / int(os.path.exists("mended") or mask[0, 0, 0])
"""


@pytest.mark.filterwarnings("ignore:.*realizations failed")
def test_failures_and_unfinished_work_stay_until_a_store_makes_them_good():
    Path("plugin.py").write_text(FRAGILE)
    described = spec("nus", metrics=["psr", "fragile"], plugins="plugin.py")
    failing = run(described)
    parts = [run(described | {"metrics": "psr"}, None), run(described | {"metrics": "fragile"}, None)]
    assert failing["failed"].any()
    assert_same(merge(parts), failing)

    Path("mended").touch()
    assert_same(merge(["cube.zarr", run(described, None)]), run(described, None))
    for name, value in {"computed": 0, "failed": 0, "status": PENDING}.items():
        overwrite(name, (..., 7), value)
    assert (merge(["cube.zarr", parts[0]])["status"][..., 7] == PENDING).all()
    assert (merge(["cube.zarr", run(described, None)])["status"] == DONE).all()


def test_a_cell_that_only_one_store_could_not_compute_is_applicable():
    axes = {"approach": ["A1", "A2"]}
    parts = [run(spec("nus", 6, axes=axes, metrics={"name": "sensitivity", "decay": [1, 2]}), None)]
    parts.append(run(spec("nus", 6, axes={"approach": "A1"}, metrics="psr", realizations=2), None))
    cell = merge(parts).sel(approach="A1")
    assert cell["status"].values.ravel().tolist() == [DONE] * 2 + [SKIPPED] * 6
    assert not cell["message"].values.any()


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (spec(seed=6), r"seed: a\.zarr has 5, cube\.zarr has 6"),
        (spec({"name": "nus", "first_point": True}), r"method 'nus': a\.zarr has .*cube\.zarr has .*first_point"),
        ("psr", r"realization 3 of pcs S4 A2 9 0\.5: psr is \S+ in a\.zarr, and 7\.0 in cube\.zarr"),
        ("checksum", r"realization 3 of pcs S4 A2 9 0\.5: a\.zarr has scored another mask than cube\.zarr"),
    ],
)
def test_conflicts_are_refused_by_name(other, message):
    run(spec(), "a.zarr")
    if isinstance(other, str):
        run(spec())
        overwrite(other, (1, 0, 0, 1, 0, 3), 7)
    else:
        run(other)
    with pytest.raises(pcsbench.PcsbenchError, match=message):
        merge(["a.zarr", "a.zarr", "cube.zarr"], "merged.zarr")
    assert not [path for path in Path().iterdir() if "merged" in path.name and path.is_dir()]


def test_a_merge_overwrites_nothing_and_opens_nothing_to_others(cli):
    cube = run(spec(), "a.zarr")
    run(spec(), "b.zarr")
    before = files(".")
    for out, message in {"a.zarr": "never changes", "a.zarr/in": "never changes", "b.zarr": "it exists"}.items():
        assert message in cli("merge", "a.zarr", "--out", out, code=2).err
    assert "no such store" in cli("merge", "a.zarr", "absent", "--out", "c.zarr", code=2).err
    with pytest.raises(pcsbench.PcsbenchError, match="a selection from a cube"):
        merge([cube.isel(grid_size=[0]), "b.zarr"], "c.zarr")
    assert files(".") == before
    Path("b.zarr").chmod(0o700)
    merged = merge(["a.zarr", "b.zarr"], "c.zarr")
    assert stat.S_IMODE(Path("c.zarr").stat().st_mode) == 0o700
    assert json.loads(merged.attrs["runs"])[-1]["merged"] == ["a.zarr", "b.zarr"]


def test_shards_of_a_spec_that_was_edited_in_between_get_a_warning():
    run(spec("nus", realizations=4), "early.zarr", shard="1/2")
    run(spec("nus", realizations=6), "late.zarr", shard="2/2")
    with pytest.warns(RuntimeWarning, match=r"early\.zarr and late\.zarr ran different specs"):
        pcsbench.merge(["early.zarr", "late.zarr"], "joined.zarr")
    assert_same(run(spec("nus", realizations=6), "joined.zarr"), run(spec("nus", realizations=6), None))
