"""Filters, several cubes as one, and cubes that xarray joined."""

import json
import operator

import numpy as np
import pandas as pd
import pytest
import sweeps
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import pcsbench
from pcsbench import analysis, select
from pcsbench.store import open_unread

SIZES = [6, 12, 8, 24]
SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def run(method="nus", size=8, coverage=0.5, axes=None, **top):
    return sweeps.run(sweeps.spec(method, size, coverage, axes, **({"realizations": 4} | top)), None)


@pytest.fixture(scope="module")
def cube():
    methods = ["nus", "exponential", {"name": "nus", "first_point": True, "label": ">a,b"}]
    return run(methods, SIZES, ["1/3", "50%"], {"method.rate": [1, 2.5, [1, 4]]}, metrics="largest_gap")


@pytest.mark.parametrize(
    ("where", "axis", "kept"),
    [
        ("size>=12", "grid_size", [12, 24]),
        (" Size ≥ 12 ", "grid_size", [12, 24]),
        ("8<=size<24", "grid_size", [12, 8]),
        ("24>size>8", "grid_size", [12]),
        (["size>6", "size<24"], "grid_size", [12, 8]),
        (["size=24", "size==6"], "grid_size", [24, 6]),
        (["size=6,8,24", "size>6"], "grid_size", [8, 24]),
        ("size!=6,8", "grid_size", [12, 24]),
        ({"size": ">6, <24"}, "grid_size", [12, 8]),
        ({"size": [">6", "<24"]}, "grid_size", [12, 8]),
        ({"size": slice(8, 12)}, "grid_size", [12, 8]),
        ({"size": slice(None, 7)}, "grid_size", [6]),
        ("size>=6x24", "grid_size", [12, 24]),
        ("coverage<=0.333333", "coverage", [1 / 3]),
        ("coverage>1/3", "coverage", [0.5]),
        ("coverage>0", "coverage", [1 / 3, 0.5]),
        ("coverage>=40%", "coverage", [0.5]),
        ("rate>1", "method_rate", ["2.5"]),
        ("rate=[1,4],1", "method_rate", ["[1, 4]", "1"]),
        ("method!=NUS", "sampling_method", ["exponential", ">a,b"]),
        ("method=>a,b", "sampling_method", [">a,b"]),
        ({"method": ">a,b"}, "sampling_method", [">a,b"]),
        ("realization<2", "realization", [0, 1]),
    ],
)
def test_a_filter_keeps_what_it_says(cube, where, axis, kept):
    assert select(cube, where)[axis].values.tolist() == kept
    assert select(cube, where=where)[axis].values.tolist() == kept


@settings(max_examples=40)
@given(st.lists(st.tuples(st.sampled_from(list(SIGNS)), st.integers(0, 30)), min_size=1, max_size=3))
def test_ranges_equal_plain_comparisons(cube, bounds):
    expected = [size for size in SIZES if all(SIGNS[sign](size, bound) for sign, bound in bounds)]
    texts = [f"size{sign}{bound}" for sign, bound in bounds]
    if expected:
        assert select(cube, texts)["grid_size"].values.tolist() == expected
    else:
        with pytest.raises(pcsbench.PcsbenchError, match=r"no chosen value of grid_size is .*; it has 6, 12, 8, 24"):
            select(cube, texts)


def test_a_selection_is_a_copy(cube):
    assert not np.shares_memory(select(cube, size=">=12")["status"].values, cube["status"].values)
    assert not np.shares_memory(select(cube, size=12)["status"].values, cube["status"].values)


def test_a_shape_counts_as_its_mean_length():
    cube = run(size=["4x16", 6, "9x9"], metrics="largest_gap")
    assert select(cube, "size>=8")["grid_size"].values.tolist() == ["4x16", "9x9"]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("size", "in quotes for the shell"),
        ("size>=", "NAME=VALUE"),
        ("size=>12", "write >= or <="),
        ("size>big", "grid big is not allowed"),
        ("rate>big", "the bound is not a number"),
        ("sise>8", "unknown axis"),
        ("method>nus", "has no order"),
        ("coverage>25", "write 0.25 or 25%"),
        ("method!=nsu", "did you mean 'nus'"),
        ({"size": []}, "is empty"),
        ({"size": slice(6, 24, 2)}, "takes no step"),
        (24, "write it as text"),
    ],
)
def test_a_bad_filter_is_refused(cube, where, message):
    with pytest.raises(pcsbench.PcsbenchError, match=message):
        select(cube, where)


def test_ranges_in_a_spec_and_on_the_command_line(cli):
    analyses = [{"name": "summary", "where": where} for where in ({"size": ">=9"}, "size>=9", ["size>6", "size<99"])]
    sweeps.run(sweeps.spec("nus", [6, 9, 12], metrics="psr", analyses=analyses))
    cli("report", "cube.zarr")
    for number in (1, 2, 3):
        assert pd.read_csv(f"cube-report/tables/{number}-summary.csv")["grid_size"].tolist() == [9, 12]
    shown = cli("query", "cube.zarr", "--where", "size>=9", "--by", "method", "--format", "json").out
    assert json.loads(shown)[0]["count"] == 16
    with pytest.raises(pcsbench.PcsbenchError, match="no chosen value of grid_size is > 12"):
        pcsbench.load_spec(sweeps.spec(size=12, analyses=[{"name": "summary", "where": "size>12"}]))


@pytest.fixture(scope="module")
def unlike():
    """Cubes that differ in their axes, labels, counts and in the bits of their metrics."""
    return {
        "one": run(["nus", "sine"], [16, 24, 32], axes={"method.rate": [1, 3]}, dimensions=2, metrics=["psr"]),
        "two": run(["nus", "pcs"], [6, "6x8", 16], realizations=6, metrics=["coherence", "psr"]),
    }


@pytest.mark.parametrize("analyse", [pcsbench.summary, pcsbench.rows, pcsbench.compare, analysis.scaling])
def test_cubes_side_by_side_give_what_each_gives_alone(unlike, analyse):
    together = analyse(unlike, "psr")
    for name, cube in unlike.items():
        alone = analyse(cube, "psr").drop(columns="p_holm", errors="ignore")
        own = together[together["cube"] == name][alone.columns]
        if "grid_size" in alone:
            alone["grid_size"] = alone["grid_size"].astype(str)
        ordered = [each.sort_values(list(alone.columns[:7])).reset_index(drop=True) for each in (own, alone)]
        pd.testing.assert_frame_equal(*ordered, check_dtype=False)


def test_a_view_is_named_filtered_and_read_like_a_cube(unlike, cli):
    view = select(list(unlike.values()))
    assert view["cube"].values.tolist() == ["2D", "3D"]
    assert pcsbench.summary(view, "coherence", by="cube")["cube"].tolist() == ["3D"]
    assert pcsbench.summary(view.sel(cube="2D"), by=[])["count"].tolist() == [36]
    assert pcsbench.best(view, "psr", where="cube=3D")["psr"].item() == unlike["two"]["psr"].max()
    assert len(pcsbench.compare(view, "psr", "cube")) == 1
    for refused in (pcsbench.status, lambda view: pcsbench.redraw(view, 0), lambda view: select([view, view])):
        with pytest.raises(pcsbench.PcsbenchError, match="cube"):
            refused(view)

    for store, seed in (("a.zarr", 1), ("b.zarr", 2)):
        sweeps.run(sweeps.spec("nus", 6, seed=seed), store)
    expected = pcsbench.summary({"a": open_unread("a.zarr"), "b": open_unread("b.zarr")}, "psr")
    shown = json.loads(cli("query", "a.zarr", "b.zarr", "-m", "psr", "--format", "json").out)
    assert [(row["cube"], row["mean"]) for row in shown] == list(zip("ab", expected["mean"], strict=True))


def concat(cubes, dim):
    return xr.concat(cubes, dim, data_vars="all", join="outer")


@pytest.mark.parametrize(
    "join",
    [
        lambda: concat([run(), run(size=9, realizations=6)], "grid_size"),
        lambda: concat([run(), run(size=9, metrics="psr")], "grid_size"),
        lambda: concat([run().chunk(), run(size=9, metrics="psr").chunk()], "grid_size"),
        lambda: concat([run(), run()], "grid_size"),
        lambda: concat([run(), run(realizations=6)], "realization"),
        lambda: run(metrics="psr").assign(coherence=run(metrics="coherence")["coherence"]),
        lambda: run(metrics="coherence").assign(psr=run()["psr"]),
        lambda: (cube := run()).where(cube["psr"] > cube["psr"].median()),
    ],
)
def test_a_join_that_would_lose_or_repeat_values_is_refused(join):
    with pytest.raises(pcsbench.PcsbenchError, match=r"pcsbench\.merge"):
        pcsbench.summary(join())


@pytest.mark.parametrize(
    ("other", "dim"),
    [
        ({"size": 9}, "grid_size"),
        ({"method": "pcs"}, "sampling_method"),
        ({"seed": 1}, "realization"),
        ({"seed": 1}, "run"),
    ],
)
def test_a_join_whose_flags_fit_is_analysed_whole(other, dim):
    cubes = [run(), run(**other, metrics=["psr", "coherence"])]
    found = pcsbench.summary(concat(cubes, dim), "psr", by=[])
    assert found["count"].item() == 8
    assert found["mean"].item() == pytest.approx(np.mean([cube["psr"].mean() for cube in cubes]))


def test_cubes_that_xarray_stacked_count_what_they_share_once():
    joined = concat([run(), run(), run(seed=1)], "run")
    assert pcsbench.summary(joined, "psr")["count"].tolist() == [4, 4, 4]
    assert pcsbench.summary(joined, "psr", by=[])["count"].item() == 8
    assert pcsbench.compare(joined, "psr", along="run")[["a", "b"]].values.tolist() == [[0, 2], [1, 2]]


def test_parts_of_a_cell_with_no_realization_in_common_are_no_copies():
    whole = run()
    halves = [whole.isel(realization=[0, 1]), whole.isel(realization=[2, 3])]
    pd.testing.assert_frame_equal(pcsbench.means(halves, "psr", by=[]), pcsbench.means(whole, "psr", by=[]))
    assert pcsbench.best(halves, "psr", 4)["psr"].tolist() == pcsbench.best(whole, "psr", 4)["psr"].tolist()


def test_shards_side_by_side_are_sent_to_merge():
    shards = [sweeps.run(sweeps.spec("nus", 8), None, shard=f"{number}/2") for number in (1, 2)]
    with pytest.raises(pcsbench.PcsbenchError, match=r"small 1 and small 2 are shards of one sweep.*merge"):
        pcsbench.summary(shards)
    assert pcsbench.summary([shards[0], pcsbench.merge(shards)], "psr", by=[])["count"].item() == 8


@pytest.mark.parametrize("where", ["size>=8 and method=nus", "size>=8, method=nus", "method=nus & size<24"])
def test_two_axes_in_one_filter_are_named_as_the_fault(cube, where):
    with pytest.raises(pcsbench.PcsbenchError, match="one filter takes one axis"):
        select(cube, where)
