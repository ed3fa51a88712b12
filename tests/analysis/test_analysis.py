"""The statistics, on synthetic cubes with known answers."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sweeps
from scipy import stats

import pcsbench
from pcsbench import analysis
from pcsbench.analysis import ACROSS, WITHIN, correlation
from pcsbench.store._layout import empty_cube

SIZES = np.array([10, 20, 40, 80, 160])


def cube_of(values, other=None, **top):
    """A cube whose `coherence` and `psr` have the shape (methods, sizes, realizations). NaN is pending."""
    values = np.asarray(values, float)
    methods = [{"name": "sine", "rate": n, "label": "abcd"[n]} for n in range(len(values))]
    spec = pcsbench.load_spec(sweeps.spec(methods, SIZES[: values.shape[1]], **top)).to_dict()
    attrs = {name: {"best": "low", "binary": 0, "uses_signal": 1} for name in ("coherence", "psr")}
    cube = empty_cube(spec, values.shape[2], attrs)
    cube.attrs.update(spec=json.dumps(spec), versions="{}", pcsbench_format=1)
    shaped = values.reshape(cube["status"].shape)
    cube["coherence"].values[:] = shaped
    cube["psr"].values[:] = shaped if other is None else other.reshape(shaped.shape)
    cube["computed"].values[:] = 3 * ~np.isnan(shaped)
    cube["status"].values[:] = np.where(np.isnan(shaped), sweeps.PENDING, sweeps.DONE)
    return cube


@pytest.mark.parametrize(
    ("gaps", "strong", "weak"),
    [([0] * 5, False, False), ([3, 2, 1, 0.5, 0], True, False), ([0, 0.5, 1, 1, 2], True, True)],
)
def test_the_two_hypotheses_and_holm(gaps, strong, weak):
    values = np.random.default_rng(3).normal(10, 1, (2, 5, 100))
    values[1] += np.array(gaps)[:, None]
    table = analysis.compare(cube_of(values), "coherence", "sampling_method")
    assert (analysis.strong_hypothesis(table)[0], analysis.weak_hypothesis(table)[0]) == (strong, weak)
    ordered = table.sort_values("p")
    assert ordered["p_holm"].tolist() == pytest.approx(
        np.maximum.accumulate(ordered["p"] * [5, 4, 3, 2, 1]).clip(0, 1).tolist()
    )


def test_rounding_is_no_evidence():
    cube = sweeps.run(sweeps.spec(["constant-offset", "random-offset"], [70, 120], 0.3, dimensions=2, realizations=60))
    assert np.ptp(cube["psr"].sel(sampling_method="random-offset").values, axis=-1).any()
    assert set(analysis.compare(cube, "psr", "sampling_method")["note"]) == {"no test: the values do not vary"}
    within = correlation(cube.sel(sampling_method=["random-offset"]), "psr", "coherence", "sampling_method")
    assert set(within["note"]) == {"the values do not vary"}
    pcsbench.write_report(cube, "out", [{"name": "histogram"}])


def test_the_weak_hypothesis_orders_lengths_and_shapes_together():
    columns = {"grid_size": ["16x16", "64", "24x24"], "a": 0, "b": 1, "z": [8, 0.1, 9], "p_holm": [0, 0.9, 0]}
    assert analysis.weak_hypothesis(pd.DataFrame(columns))[0] is False


def test_shared_signals_are_compared_in_pairs():
    rng = np.random.default_rng(4)
    values = rng.normal(10, 3, 30) + rng.normal([[[0]], [[0.2]]], 0.1, (2, 1, 30))
    table = analysis.compare(cube_of(values, signal="spikes"), "coherence", "sampling_method")
    assert table["p"].item() == pytest.approx(stats.ttest_rel(*values[:, 0]).pvalue)


def curve_of(means, seed=5):
    values = means[:, None] * np.random.default_rng(seed).normal(1, 0.05, (1, 5, 200))
    (curve,) = analysis.curves(cube_of(values), "coherence").values()
    return curve


def test_fixed_exponents_equal_the_textbook_formulas():
    curve = curve_of(3 / SIZES)
    x, y = SIZES**-0.75, curve.means
    line = stats.linregress(x, y)
    assert analysis.fixed_exponent(curve, 0.75) == pytest.approx(
        {
            "intercept_p": 2 * stats.t.sf(abs(line.intercept) / line.intercept_stderr, 3),
            "r_squared": (x @ y) ** 2 / (x @ x) / (y @ y),
            "slope": x @ y / (x @ x),
        }
    )
    assert analysis.stability(curve, (0.5, 1, 2), 30)["r_squared"].tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("true", "false", "means"), [("power", "log", 1 / SIZES), ("log", "power", np.sqrt(np.log(SIZES**2)) / SIZES)]
)
def test_the_true_law_fits_and_the_other_is_rejected(true, false, means):
    found = analysis.compare_laws(curve_of(2 * means))
    assert found["fits"] == true
    assert found[f"beta_{true}"] == pytest.approx(2, rel=0.01)
    assert found[f"p_{false}"] < 1e-6 < 0.001 < found[f"p_{true}"]
    assert abs(found[f"z_{false}"]) < 3.3 < abs(found[f"z_{true}"])


def test_correlation_within_methods_can_oppose_that_across_them():
    x, noise = np.random.default_rng(6).normal(size=(2, 3, 1, 80))
    shift = 10 * np.arange(3)[:, None, None]
    y = x + noise - shift
    table = correlation(cube_of(x + shift, y), "coherence", "psr", "sampling_method").set_index("sampling_method")
    each = [stats.spearmanr(x[n, 0], y[n, 0]).statistic for n in range(3)]
    assert table["rho"].tolist() == pytest.approx(
        [*each, np.mean(each), stats.spearmanr((x + shift).ravel(), y.ravel()).statistic]
    )
    assert table.loc[ACROSS, "high"] < 0 < table.loc[WITHIN, "low"]
    assert ((table["low"] < table["rho"]) & (table["rho"] < table["high"])).all()


def test_awkward_cells_get_plain_statements_in_every_analysis():
    values = np.ones((4, 3, 6))
    values[1, 0, 0], values[2, :, 1:], values[3, 0] = np.inf, np.nan, np.nan
    names = ["summary", "compare", "scaling", "plot", "histogram", "qq", "heatmap", "winners", "effects"]
    analyses = [*({"name": name, "metric": "coherence"} for name in names), {"name": "correlation", "against": "psr"}]
    page = pcsbench.write_report(cube_of(values), "out", analyses).read_text()
    for statement in (
        "1 of 6 values are infinite",
        "only one value",
        "5 unfinished",
        "do not vary",
        "needs three grid sizes",
        "same at every size",
        "too few values",
        "there is no variance",
        "A white cell",
    ):
        assert statement in page
    assert ">nan" not in page.lower()


def test_summaries_count_infinite_values_and_never_average_them_away():
    cube = cube_of([[[1, 2, 3, np.inf], [1, 2, 6, np.nan]]])
    first, second = pcsbench.summary(cube, "psr", quantiles=[0.5, 0.9]).to_dict("records")
    assert [first[key] for key in ("count", "infinite", "mean", "finite_mean", "q50", "q90")] == [
        4,
        1,
        np.inf,
        2,
        2.5,
        np.inf,
    ]
    assert [second[key] for key in ("count", "unfinished", "mean", "q90")] == pytest.approx([3, 1, 3, 5.2])
    assert (second["std"], second["se"]) == pytest.approx((np.sqrt(7), np.sqrt(7 / 3)))
    assert pcsbench.best(cube, "psr", 2, worst=True)["psr"].tolist() == [np.inf, 6]
    assert pcsbench.status(cube.isel(realization=3))["pending"].tolist() == [0, 1]
    assert len(pcsbench.summary(cube, metrics="psr", scheme=("S4",))) == 2
    assert pcsbench.rows(cube.sel(grid_size=20))["status"].tolist() == ["done"] * 3 + ["pending"]


def test_query_on_the_command_line(cli):
    cube = sweeps.run(sweeps.spec(coverage=["1/3", 1]))

    def query(*arguments):
        return json.loads(cli("query", "cube.zarr", "--format", "json", *arguments).out, parse_constant=pytest.fail)

    (row,) = query("-w", "Method=PCS", "-w", "coverage=0.333333", "-m", "psr", "-g", "method")
    assert (row["count"], row["mean"]) == (
        16,
        pytest.approx(cube["psr"].sel(sampling_method="pcs", coverage=1 / 3).mean()),
    )
    assert {(row["mean"], row["se"], row["infinite"]) for row in query("-w", "coverage=100%", "-m", "psr")} == {
        ("inf", None, 8)
    }
    assert query("--best", 1, "-m", "psr", "-w", "coverage=1/3")[0]["psr"] == cube["psr"].sel(coverage=1 / 3).max()
    assert query("--worst", 1, "-m", "coherence")[0]["coherence"] == cube["coherence"].max()
    rows = list(csv.DictReader(io.StringIO(cli("query", "cube.zarr", "--rows", "--format", "CSV").out)))
    assert [float(row["psr"]) for row in rows] == cube["psr"].values.ravel().tolist()
    assert "infinite" in cli("query", "cube.zarr").out
    assert "choose from nus, pcs" in cli("query", "cube.zarr", "-w", "method=rpd", code=2).err
    assert "choose from 6, 9" in cli("query", "cube.zarr", "-w", "size=7", code=2).err
    assert json.loads(cli("status", "cube.zarr", "--json").out)["realizations"]["done"] == 64


def test_users_text_stays_text_in_every_file(cli):
    label = "=cmd|<script>$\\x_{%}$&"
    sweeps.run(sweeps.spec([{"name": "nus", "label": label}, "pcs"], name="<b>mine</b>"))
    cli("report", "cube.zarr")
    page = Path("cube-report/report.html").read_text()
    assert "<script>" not in page
    assert "&lt;b&gt;mine" in page
    tables = {suffix: Path(f"cube-report/tables/1-summary.{suffix}").read_text() for suffix in ("csv", "md", "tex")}
    assert f"\n'{label}," in tables["csv"]
    assert r"=cmd\|\<script\>\$\\x\_{%}\$\&" in tables["md"]
    assert r"\$\textbackslash{}x\_\{\%\}\$\&" in tables["tex"]


def test_a_report_runs_the_declared_analyses_or_others_and_draws_no_mask(cli, monkeypatch):
    sweeps.run(sweeps.spec(size=[6, 9, 12], analyses=[{"name": "qq", "where": {"size": 6}}]))
    monkeypatch.delattr("pcsbench.sampling._sampler.Sampler.draw")
    cli("report", "cube.zarr")
    assert Path("cube-report/figures/1-qq.pdf").exists()
    shown = cli("report", "cube.zarr", "--compare", "size", "--fit", "psr", "--out", "other").out
    assert "Differences in psr along grid_size" in shown
    assert "Scaling with the grid size" in shown
    Path("mine.yaml").write_text("analyses: [{summary: {by: size}}]")
    assert "Summary" in cli("report", "cube.zarr", "--spec", "mine.yaml").out
