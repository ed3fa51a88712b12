"""Analyses along the axes of parameters, where some cells are copies and some share their masks."""

import numpy as np
import pandas as pd
import pytest
import sweeps
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

import pcsbench
from pcsbench.analysis import ACROSS, WITHIN, compare, correlation, curves, effects, winners

SOLVERS = ["ist", "zero-fill"]


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    axes = {"method.rate": [1, 3, 6], "reconstruction.solver": SOLVERS}
    spec = sweeps.spec(["nus", "exponential"], [24, 32, 48], 0.5, axes, dimensions=2)
    spec |= {"metrics": ["residual", "sensitivity"], "signal": {"name": "peaks", "traces": 2, "sparsity": 3}}
    return sweeps.run(spec, tmp_path_factory.mktemp("axes") / "cube.zarr")


def values(cube, metric, **where):
    return pcsbench.rows(cube, metric, **where)[metric].to_numpy()


def test_solvers_are_compared_in_pairs_and_each_comparison_once(cube):
    table = compare(cube, "residual", "solver", size=32)
    assert table["sampling_method"].tolist() == ["nus"] + ["exponential"] * 3
    assert table["method_rate"].isna().tolist() == [True, False, False, False]
    a, b = (values(cube, "residual", size=32, method="exponential", rate=6, solver=name) for name in SOLVERS)
    assert table["p"].iloc[-1] == pytest.approx(stats.ttest_rel(a, b).pvalue)
    assert table["p_holm"].min() == pytest.approx(4 * table["p"].min())


def test_no_cell_is_compared_with_its_copy(cube):
    assert compare(cube, "sensitivity", "solver").empty
    table = compare(cube, "sensitivity", "rate", size=24)
    assert table[["sampling_method", "a", "b"]].values.tolist() == [
        ["exponential", *p] for p in ((1, 3), (1, 6), (3, 6))
    ]
    a, b = (values(cube, "sensitivity", size=24, method="exponential", rate=rate, solver="ist") for rate in (1, 3))
    assert table["p"].iloc[0] == pytest.approx(stats.ttest_ind(a, b, equal_var=False).pvalue)


def test_fits_and_correlations_count_copies_once(cube):
    assert len(curves(cube, "sensitivity")) == 4
    over_rate = curves(cube, "sensitivity", over="method_rate")
    assert [len(curve.sizes) for curve in over_rate.values()] == [3] * 3
    one = cube.sel(grid_size=[24], reconstruction_solver=["ist"])
    along_rate = correlation(one, "sensitivity", "residual", "method_rate")
    assert along_rate["count"].tolist() == [8, 8, 8, 8, 24, 24]
    along_solver = correlation(
        cube.sel(grid_size=[24], method_rate=[1]), "sensitivity", "residual", "reconstruction_solver"
    )
    assert along_solver["reconstruction_solver"].tolist() == [*SOLVERS, WITHIN, ACROSS] * 2
    assert set(along_solver["count"]) == {8}


def test_effects_equal_an_analysis_of_variance_of_the_rows(cube):
    rows = pcsbench.rows(cube, "residual", method="exponential")
    table = anova_lm(ols("residual ~ (C(grid_size) + C(method_rate) + C(reconstruction_solver))**2", rows).fit())
    expected = (table["sum_sq"] / table["sum_sq"].sum()).to_numpy()
    found = effects(cube, "residual", method="exponential")
    assert found["source"].tolist()[-2:] == ["three or more axes", "random draw"]
    assert sorted(found["share"][:-2]) == pytest.approx(sorted(expected[:-1]))
    assert found["share"][-2:].sum() == pytest.approx(expected[-1])
    assert found["freedom"].sum() == len(rows) - 1


def test_effects_count_copies_once(cube):
    found = effects(cube, "sensitivity", size=24).set_index("source")
    once = pcsbench.rows(cube, "sensitivity", size=24, solver="ist")
    once = once.drop_duplicates(["sampling_method", "realization", "sensitivity"])
    between = once.groupby("sampling_method")["sensitivity"].transform("mean").var() / once["sensitivity"].var()
    assert found["freedom"].to_dict() == {
        "sampling_method": 1,
        "method_rate": 2,
        "reconstruction_solver": 0,
        "random draw": 28,
    }
    assert found.loc["sampling_method", "share"] == pytest.approx(between)
    assert found["share"].sum() == pytest.approx(1)


def test_winners_name_the_best_and_its_ties(cube):
    untouched, exponential = winners(cube, "sensitivity", "rate", size=48, solver="ist").to_dict("records")
    assert pd.isna(untouched["best"])
    assert "no bearing" in untouched["note"]
    assert exponential["best"] == 6
    assert 1 not in exponential["ties"]
    assert winners(cube, "sensitivity", "size")["sampling_method"].tolist() == ["nus"] + ["exponential"] * 3
    methods = ["nus", {"name": "nus", "first_point": True, "label": "twin"}, "exponential", "constant-offset"]
    (row,) = winners(sweeps.run(sweeps.spec(methods, 24, 0.25, realizations=12)), "coherence").to_dict("records")
    assert {row["best"], *row["ties"]} == {"nus", "twin"}
    assert row["low"] < row["mean"] < row["high"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda cube: compare(cube, "residual", "rates"), "unknown axis"),
        (lambda cube: compare(cube, "residual", margin=5), "write 5% as 0.05"),
        (lambda cube: winners(cube, "residuals"), "did you mean"),
        (lambda cube: pcsbench.best(cube, None), "name one metric"),
        (lambda cube: pcsbench.write_report(cube, "out", [{"name": "scaling", "over": "solver"}]), "not all numbers"),
        (
            lambda cube: pcsbench.write_report(
                cube, "out", [{"name": "heatmap", "over": "rate", "along": "method.rate"}]
            ),
            "choose two axes",
        ),
    ],
)
def test_bad_questions_are_refused(cube, call, message):
    with pytest.raises(pcsbench.PcsbenchError, match=message):
        call(cube)


def test_every_analysis_runs_along_a_parameter(cube):
    narrow = {"metric": "residual", "where": {"size": 24, "solver": "ist"}}
    analyses = [{"name": name, "along": "rate", **narrow} for name in ("compare", "winners", "histogram", "qq")]
    analyses += [{"name": name, "over": "rate", **narrow} for name in ("plot", "heatmap", "scaling")]
    analyses += [{"name": "effects"}, {"name": "compare", "metric": "sensitivity", "along": "solver"}]
    page = pcsbench.write_report(cube, "out", analyses).read_text()
    assert page.count("<figure>") == 5
    assert "no two cells along it hold different computations" in page
    assert "dashed line in a band" in page
    assert "For N = 24, ist." in page
    assert ">nan" not in page.lower()
    assert np.isfinite(pd.read_csv("out/tables/7-scaling.csv")["exponent"]).tolist() == [True]
