"""The data frames against plain NumPy, SciPy and statsmodels, and the keywords that they share."""

import functools
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import sweeps
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pcsbench
from pcsbench import analysis
from pcsbench.analysis._correlation import _centred_ranks
from pcsbench.analysis._quantiles import quantiles_of
from pcsbench.analysis._sample import Sample, pool

SIZES = [6, 8, 12, 16, 24]
ANALYSES = [
    *(analysis.summary, analysis.means, analysis.distribution, analysis.compare, analysis.winners, analysis.effects),
    *(analysis.z_table, analysis.scaling, analysis.scaling_points),
]


@pytest.fixture(scope="module")
def cube():
    spec = sweeps.spec(["nus", "exponential", "sine"], SIZES, 0.25, realizations=12, metrics=["psr", "largest_gap"])
    return sweeps.run(spec, None)


def values(cube, method, metric="psr"):
    return cube[metric].sel(sampling_method=method).values.reshape(cube.sizes["grid_size"], -1)


@pytest.mark.parametrize(
    "analyse", [*ANALYSES, analysis.rows, analysis.best, functools.partial(analysis.correlation, against="largest_gap")]
)
def test_the_keywords_agree(cube, analyse):
    expected = analyse(cube.sel(grid_size=[12, 16, 24]), "psr")
    assert len(expected)
    pd.testing.assert_frame_equal(analyse(cube, metric="psr", where="size>=12"), expected)
    pd.testing.assert_frame_equal(analyse(cube, metrics=["PSR"], size=">=12"), expected)
    with pytest.raises(pcsbench.PcsbenchError, match="give one"):
        analyse(cube, metric="psr", metrics="psr")


@pytest.mark.parametrize("analyse", ANALYSES)
def test_all_metrics_and_samples_on_disk_give_what_one_metric_does(cube, analyse, monkeypatch):
    expected = analyse(cube, "psr")
    everything = analyse(cube)
    own = everything[everything["metric"] == "psr"][expected.columns]
    pd.testing.assert_frame_equal(own, expected, check_dtype=False)
    monkeypatch.setattr("pcsbench.analysis._spool._IN_MEMORY", 0)
    monkeypatch.setattr("pcsbench.analysis._spool._PIECE", 5)
    found = analysis.samples(cube, "psr")
    pd.testing.assert_frame_equal(analyse(found), expected)
    with pytest.raises(pcsbench.PcsbenchError, match="pass the cube"):
        analyse(found, size=12)


def test_a_fit_equals_that_of_statsmodels(cube):
    free, fixed = analysis.scaling(cube, "psr", method="nus", min_draws=36, exponents=[-1]).to_dict("records")
    used = values(cube, "nus")[1:]
    x = np.array(SIZES[1:])
    y = used.mean(axis=1)
    assert (free["sizes"], free["x_min"], free["x_max"], free["fixed"], fixed["fixed"]) == (4, 8, 24, False, True)
    line = sm.OLS(np.log(y), sm.add_constant(-np.log(x))).fit()
    assert (np.log(free["prefactor"]), free["exponent"]) == pytest.approx(tuple(line.params))
    limits = np.array([np.log([free["prefactor_low"], free["prefactor_high"]]), [free["low"], free["high"]]])
    assert (np.ptp(limits, axis=1) >= np.ptp(line.conf_int(), axis=1) - 1e-12).all()
    law = sm.WLS(y, 1 / x, stats.sem(used, axis=1) ** -2).fit()
    assert (free["beta_power"], free["chi2_power"]) == pytest.approx((law.params[0], law.ssr))
    through_zero = sm.OLS(y, x).fit()
    assert (fixed["prefactor"], fixed["r_squared"]) == pytest.approx((through_zero.params[0], through_zero.rsquared))
    assert fixed["intercept_p"] == pytest.approx(sm.OLS(y, sm.add_constant(x)).fit().pvalues[0])
    assert fixed["prefactor_low"] < fixed["prefactor"] < fixed["prefactor_high"]


def test_the_points_lie_beside_the_fit_of_the_table(cube):
    (fit,) = analysis.scaling(cube, "psr", method="nus", min_draws=36).to_dict("records")
    points = analysis.scaling_points(cube, "psr", method="nus", min_draws=36)
    assert points["points"].tolist() == [size**2 for size in SIZES]
    assert points["used"].tolist() == [False, True, True, True, True]
    assert points["fitted"].tolist() == pytest.approx([fit["prefactor"] * size ** -fit["exponent"] for size in SIZES])
    assert points["log_law"].tolist() == pytest.approx([fit["beta_log"] * np.log(n * n) ** 0.5 / n for n in SIZES])
    columns = ["mean", "low", "high"]
    pd.testing.assert_frame_equal(points[columns], analysis.means(cube, "psr", method="nus")[columns])
    too_few = analysis.scaling(cube, "psr", min_draws=10**6)
    assert list(too_few.columns) == list(fit)
    assert set(too_few["note"]) == {"a fit needs three grid sizes, and 0 can be used"}


def test_the_z_table_has_means_and_errors_above_the_pairs(cube):
    table = analysis.z_table(cube, "psr")
    assert table["statistic"].tolist() == ["mean", "se"] * 3 + ["z"] * 3
    a = values(cube, "nus")
    b = values(cube, "exponential")
    numbers = table[SIZES].to_numpy()
    assert numbers[:2] == pytest.approx(np.array([a.mean(axis=1), stats.sem(a, axis=1)]))
    assert table.loc[6, ["a", "b"]].tolist() == ["nus", "exponential"]
    assert numbers[6] == pytest.approx(stats.ttest_ind(a, b, axis=1, equal_var=False).statistic)
    assert numbers[6:].T.ravel() == pytest.approx(pcsbench.compare(cube, "psr")["z"].to_numpy())


def test_a_distribution_equals_numpy_and_gives_counts_whole_bins(cube):
    table = analysis.distribution(cube, "psr", by="method", bins=7)
    edges = np.histogram_bin_edges(cube["psr"], 7)
    own = table[table["sampling_method"] == "sine"]
    assert own["left"].tolist() == pytest.approx(edges[:-1])
    assert own["count"].tolist() == np.histogram(values(cube, "sine"), edges)[0].tolist()
    assert own["density"].tolist() == pytest.approx(np.histogram(values(cube, "sine"), edges, density=True)[0])
    gaps = analysis.distribution(cube, "largest_gap", by=[], bins=7)
    assert set(gaps["left"] % 1) == {0.5}
    assert (len(gaps) <= 7, gaps["count"].sum()) == (True, 180)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda cube: analysis.scaling(cube, exponents=[0]), "the intercept itself"),
        (lambda cube: analysis.scaling(cube, exponents=["a"]), "must be numbers"),
        (lambda cube: analysis.scaling(cube, min_draws=-1), "min_draws -1 is not allowed"),
        (lambda cube: analysis.scaling(cube, over="method"), "not all numbers"),
        (lambda cube: analysis.correlation(cube, "psr"), "give `against`"),
        (lambda cube: analysis.z_table(cube, along="size"), "choose two axes"),
        (lambda cube: analysis.means(cube, alpha=5), "write 5% as 0.05"),
        (lambda cube: analysis.distribution(cube, bins=0), "bins 0 is not allowed"),
        (lambda cube: analysis.summary(cube, quantiles=["50%"]), "the median as 0.5"),
        (lambda cube: analysis.summary([]), "not a whole cube"),
    ],
)
def test_bad_arguments_are_refused(cube, call, message):
    with pytest.raises(pcsbench.PcsbenchError, match=message):
        call(cube)


NUMBERS = st.floats(-1e6, 1e6) | st.sampled_from([0.0, 1.0, np.inf, -np.inf, np.nan])


@settings(max_examples=25)
@given(st.lists(st.lists(NUMBERS, max_size=6), min_size=1, max_size=4), st.floats(0, 1), st.sampled_from([0, 99]))
def test_pooled_samples_equal_numpy(pieces, share, most_sorted):
    pieces = [[0.5, 2.0], *pieces]
    sample = pool([Sample.of(np.array(piece, float)) for piece in pieces])
    defined = np.concatenate(pieces)
    defined = defined[~np.isnan(defined)]
    finite = defined[np.isfinite(defined)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pcsbench.analysis._quantiles._MOST_SORTED", most_sorted)
        (quantile,) = quantiles_of(sample, [share])
    assert (sample.count, sample.infinite) == (len(defined), len(defined) - len(finite))
    assert (sample.tally.low, sample.tally.high) == (finite.min(), finite.max())
    assert sample.tally.mean == pytest.approx(finite.mean(), abs=1e-6)
    assert np.quantile(defined, share, method="lower") <= quantile <= np.quantile(defined, share, method="higher")
    if not sample.infinite:
        expected = (defined.mean(), defined.std(ddof=1), np.quantile(defined, share))
        assert (sample.mean, sample.std, quantile) == pytest.approx(expected, abs=1e-6)


@given(st.lists(st.lists(st.integers(0, 6), min_size=5, max_size=5), min_size=1, max_size=4))
def test_counted_ranks_equal_sorted_ones(levels):
    assert _centred_ranks(np.array(levels)) == pytest.approx((stats.rankdata(levels, axis=1) - 0.5) / 5 - 0.5)


def test_no_analysis_imports_a_slow_library():
    script = (
        "import sys; from pcsbench.analysis import compare, correlation, effects, means, scaling, z_table; "
        "print(*sorted({'statsmodels', 'scipy.stats', 'scipy.optimize', 'numba', 'dask'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "\n"
