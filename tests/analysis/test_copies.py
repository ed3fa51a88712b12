"""No analysis takes a copy for a sample, and none takes two samples for copies."""

import itertools

import numpy as np
import pandas as pd
import pytest
import sweeps
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import stats

import pcsbench
from pcsbench import analysis

PEAKS = {"name": "peaks", "traces": 1, "sparsity": 3}
STEEP = {"name": "exponential", "rate": 4, "label": "steep"}


def run(method, size=24, axes=None, **top):
    top = {"dimensions": 2, "realizations": 10} | top
    return sweeps.run(sweeps.spec(method, size, 0.5, axes, **top), None)


def as_released(cube):
    """Without what only version 1.2 records."""
    cube = cube.copy(deep=True)
    cube.attrs.pop("code", None)
    for variable in cube.data_vars.values():
        variable.attrs.pop("depends_on", None)
    return cube


@pytest.fixture(params=[lambda cube: cube, as_released], ids=["new", "released"])
def age(request):
    return request.param


@pytest.fixture(scope="module")
def thresholds():
    axes = {"reconstruction.threshold": [0.02, 0.05, 0.1, 0.2]}
    options = {"signal": PEAKS, "reconstruction": {"solver": "zero-fill"}}
    return run(["nus", "exponential"], [16, 24, 32], axes, metrics=["residual", "peaks_gained", "psr"], **options)


@pytest.fixture(scope="module")
def redrawn():
    options = {"signal": PEAKS | {"redraw": True}, "reconstruction": {"solver": "zero-fill"}}
    return run(["sine-gap", "sine-burst", "nus"], [32, 48, 64], metrics=["largest_gap", "residual"], **options)


@pytest.fixture(scope="module")
def pinned():
    return run([STEEP, "exponential", "nus"], 24, {"method.rate": [1, 4]}, metrics=["psr", "sensitivity"])


def test_a_residual_counts_once_along_the_threshold(thresholds, age):
    cube = pcsbench.select(age(thresholds), size=24)
    values = cube["residual"].sel(sampling_method="nus", reconstruction_threshold=0.05).values.ravel()
    table = pcsbench.summary(cube, ["residual", "peaks_gained"], by="method", method="nus")
    assert table["count"].tolist() == [10, 40]
    assert table["se"][0] == pytest.approx(stats.sem(values))
    assert analysis.best(cube, "residual", 4, method="nus")["residual"].tolist() == sorted(values)[:4]
    assert pcsbench.rows(cube, "residual", method="nus")["residual"].tolist() == values.tolist()
    assert len(pcsbench.rows(cube, method="nus")) == 40
    assert analysis.distribution(cube, "residual", by=[])["count"].sum() == 20
    assert pcsbench.compare(cube, "residual", "threshold").empty
    assert len(pcsbench.compare(cube, "peaks_gained", "threshold")) == 12
    assert len(pcsbench.compare(cube, "residual")) == len(pcsbench.winners(cube, "residual")) == 1
    assert pcsbench.effects(cube, "residual")["freedom"].sum() == 19
    assert analysis.correlation(cube, "psr", "residual", "threshold")["count"].tolist() == [10, 10]
    assert len(analysis.scaling(age(thresholds), "residual")) == 2
    assert analysis.scaling(age(thresholds), "residual", over="threshold").empty


def test_a_fixed_mask_counts_once_under_a_redrawn_signal(redrawn, age):
    cube = pcsbench.select(age(redrawn), size=64)
    assert pcsbench.summary(cube)["count"].tolist() == [1, 1, 10, 10, 10, 10]
    fixed, mixed, _ = pcsbench.compare(cube, "largest_gap").to_dict("records")
    assert np.isnan(fixed["p"])
    assert fixed["note"] == "no test: both are deterministic"
    alone = run(["sine-gap", "nus"], 64, metrics="largest_gap")
    assert mixed["p"] == pytest.approx(pcsbench.compare(alone, "largest_gap")["p"].item())
    assert len(pcsbench.rows(cube, "largest_gap")) == len(pcsbench.best(cube, "largest_gap", 99)) == 12
    assert len(pcsbench.rows(cube)) == 30
    assert pcsbench.rows(cube, "largest_gap", method="sine-gap", realization=">6")["realization"].tolist() == [7]
    assert pcsbench.effects(cube, "largest_gap")["freedom"].sum() == 11
    assert analysis.correlation(cube, "largest_gap", "residual")["count"].tolist() == [1, 1, 10, 12, 12]
    fits = analysis.scaling(age(redrawn), "largest_gap", method="sine-gap")
    assert fits["fits"].isna().all()


def test_a_pinned_variant_keeps_its_row_and_is_pooled_once(pinned, age):
    cube = age(pinned)
    table = pcsbench.summary(cube, "psr")
    assert table["sampling_method"].tolist() == ["steep", "exponential", "exponential", "nus"]
    assert table["mean"][0] == table["mean"][2]
    assert pcsbench.summary(cube, "psr", by="method")["count"].tolist() == [10, 20, 10]
    assert pcsbench.summary(cube, "psr", by="size")["count"].item() == 30
    assert pcsbench.rows(cube)["sampling_method"].value_counts().to_dict() == {"exponential": 20, "nus": 10}
    assert len(pcsbench.rows(cube, method="steep")) == 10
    assert pcsbench.best(cube, "sensitivity", 99)["sensitivity"].is_unique
    assert pcsbench.effects(cube, "psr")["freedom"].sum() == 29

    tests = pcsbench.compare(cube, "sensitivity", rate=4)
    assert tests[["a", "b"]].values.tolist() == [["steep", "nus"], ["exponential", "nus"]]
    assert tests["p_holm"].tolist() == tests["p"].tolist()
    (winner,) = pcsbench.winners(cube, "sensitivity", rate=4).to_dict("records")
    assert (winner["ties"], winner["note"]) == (("exponential",), "exponential repeats steep")
    pooled = analysis.correlation(cube, "psr", "sensitivity", rate=4).iloc[-1]
    once = pcsbench.rows(cube, rate=4, method=["steep", "nus"])
    assert pooled["rho"] == pytest.approx(stats.spearmanr(once["psr"], once["sensitivity"]).statistic)


@pytest.fixture(scope="module")
def mixed():
    """Signals of which only some put the sparsity into the masks' seed, under every other cause of copies."""
    signals = [
        {"name": "peaks", "traces": 1, "redraw": True},
        {"name": "peaks", "traces": 1, "redraw": True, "sparsity": 5, "label": "five"},
    ]
    axes = {"method.rate": [1, 4], "signal": signals, "sparsity": [3, 5], "reconstruction.threshold": [0.05, 0.1]}
    options = {"reconstruction": {"solver": "zero-fill"}, "metrics": ["sensitivity", "residual"], "realizations": 3}
    return run([STEEP, "exponential", "sine-gap"], 64, axes, **options)


def test_a_signal_that_the_sparsity_does_not_touch_keeps_its_masks(mixed, age):
    cube = pcsbench.select(age(mixed), method="steep", sparsity=5)
    table = pcsbench.summary(cube, "sensitivity")
    assert table["signal"].tolist() == ["peaks", "five"]
    assert table["mean"].is_unique
    with pytest.raises(pcsbench.PcsbenchError, match="choose one signal"):
        pcsbench.redraw(cube, 0)


def test_measured_data_keeps_its_cell_beside_a_chosen_sparsity(shared):
    data = {"name": "data", "path": str(shared / "spectra" / "bruker_chsqc"), "traces": 2}
    cube = run("nus", 24, {"signal": ["peaks", data], "sparsity": [3, 5]}, metrics="psr")
    assert pcsbench.summary(cube, sparsity=5)["signal"].tolist() == ["peaks", "data"]
    assert pcsbench.summary(cube, by=[])["count"].item() == 30


@settings(max_examples=15, phases=[Phase.generate])
@given(data=st.data())
def test_any_selection_holds_each_distinct_value_once(mixed, data):
    """These metrics take continuous values on a large grid, so here equal values are copies."""
    axes = [axis for axis in mixed.dims if mixed.sizes[axis] > 1]
    where = {axis: data.draw(st.lists(st.sampled_from(mixed[axis].values.tolist()), min_size=1)) for axis in axes}
    cube = pcsbench.select(mixed, where)
    for metric in ("sensitivity", "residual"):
        expected = np.unique(cube[metric].values[~np.isnan(cube[metric].values)])
        assert sorted(analysis.metric_values(cube, metric)) == expected.tolist()
        assert sorted(pcsbench.rows(cube, metric)[metric]) == expected.tolist()
        assert pcsbench.summary(cube, metric, by=[])["count"].sum() == len(expected)


def test_methods_that_draw_the_same_mask_are_not_copies():
    full = sweeps.spec(["nus", "exponential"], 8, 1, dimensions=2, realizations=4, metrics="largest_gap")
    cube = sweeps.run(full | {"signal": PEAKS | {"redraw": True}}, None)
    assert len(np.unique(cube["checksum"])) == 1
    assert pcsbench.summary(cube, by="size")["count"].item() == 8


def test_what_a_plug_in_does_is_told_from_its_results(age):
    @pcsbench.register_method("leading", deterministic=True)
    def leading(request):
        return np.arange(request.grid[0]) < request.count

    @pcsbench.register_method("shuffled")
    def shuffled(request):
        return request.rng.permutation(leading(request))

    @pcsbench.register_solver("plain")
    def plain(data, mask):
        return data

    @pcsbench.register_solver("shrunk")
    def shrunk(data, mask, *, threshold: float = 0.5):
        return data * threshold

    axes = {"reconstruction.solver": ["plain", "shrunk"], "reconstruction.threshold": [0.1, 0.2]}
    cube = run(["leading", "shuffled"], 24, axes, signal=PEAKS | {"redraw": True}, metrics=["psr", "residual"])
    assert pcsbench.summary(age(cube), "psr", by="method")["count"].tolist() == [1, 10]
    assert pcsbench.summary(age(cube), "residual", by="solver", method="shuffled")["count"].tolist() == [10, 20]


def test_cubes_side_by_side_count_what_they_share_once(pinned):
    again = run(["nus", "pcs"], 24, metrics="psr", realizations=15, name="again")
    other_seed = run("nus", 24, metrics="psr", seed=6, name="other")
    table = pcsbench.summary([pinned, again, other_seed], "psr", by="method", method="nus")
    assert table["count"].item() == 15 + 10
    tests = pcsbench.compare([pinned, again, other_seed], "psr", "cube", method="nus")
    assert tests[["a", "b"]].values.tolist() == [["small", "other"], ["again", "other"]]


def test_a_default_is_the_same_on_an_axis_and_unsaid():
    swept = run("exponential", 24, {"method.rate": [1, 2]}, metrics="psr")
    plain = run("exponential", 24, metrics="psr")
    assert pcsbench.summary([swept, plain], by=[])["count"].item() == 20


def test_the_fullest_copy_stands_for_the_others(thresholds):
    cube = pcsbench.select(thresholds, method="nus", size=24).copy(deep=True)
    for place, count in zip(itertools.count(), (2, 0, 7, 3)):
        cube["computed"].values[..., place, count:] = 0
        cube["status"].values[..., place, count:] = sweeps.PENDING
        cube["residual"].values[..., place, count:] = np.nan
    assert pcsbench.summary(cube, "residual")[["count", "unfinished"]].values.tolist() == [[7, 3]]
    expected = pd.Series(["done"] * 7 + ["pending"] * 3)
    assert pcsbench.rows(cube, "residual")["status"].tolist() == expected.tolist()
