import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sweeps
from scipy import stats

import pcsbench
from pcsbench._yaml import read_yaml
from pcsbench.report import _style
from pcsbench.reproduction import _reproduce
from pcsbench.reproduction._distributions import skewness
from pcsbench.reproduction._items import ITEMS

RESULTS = Path(__file__).parents[2] / "results"


def test_tables_1_and_2_agree_with_the_paper_and_with_results(cli):
    output = cli("reproduce", "table1", "Table-2", "--out", "out", "--workers", 2)
    assert "6,300 realizations computed" in output.err
    assert "Z(NUS,FCPCS)" in output.out
    for name in ("table1.csv", "table2.csv"):
        table = pd.read_csv(f"out/tables/{name}")
        pd.testing.assert_frame_equal(table, pd.read_csv(RESULTS / "tables" / name), rtol=1e-8)
        rows = table.set_index(["metric", "statistic", "source", "row"]).sort_index().loc["origin_coherence"]
        errors = np.hypot(rows.loc["se", "ours"], rows.loc["se", "printed"])
        close = abs(rows.loc["mean", "ours"] - rows.loc["mean", "printed"]) <= 0.0005 + 3 * errors
        assert close.to_numpy().sum() == 15
    assert all(f"Table {number}: method equivalence" in output.out for number in (1, 2))
    last = output.out.split("\n\n")[-1].replace("\n", " ")
    assert "6 claims: 4 reproduced, 2 reproduced under one reading only." in last
    assert "30 match the coherence of a spike at the origin, and 10 match" in last
    latex = Path("out/tables/table1.tex").read_text()
    assert r"\caption{Method equivalence" in latex
    assert r"\multicolumn{7}{l}{\emph{Spike at the origin}}" in latex
    assert "0 realizations computed" in cli("reproduce", "table2", "--out", "out").err


@pytest.fixture
def small_experiments(monkeypatch):
    """The shipped specs with few realizations and iterations."""
    Path("small").mkdir()
    for path in _reproduce.experiments_folder().glob("*.yaml"):
        spec = read_yaml(path).root | {"realizations": 8}
        if isinstance(spec.get("signal"), dict):
            spec["reconstruction"] = {"iterations": 12, "factor": 0.7}
        if path.stem in ("recovery", "scheme-equivalence", "families-2d"):
            spec["sweep"]["grid_size"] = [12, 16][: 1 + (path.stem == "scheme-equivalence")]
        if path.stem == "generators":
            spec["realizations"] = 4
            spec["sweep"] |= {"grid_size": 32, "coverage": 0.25, "reconstruction.solver": ["ist", "zero-fill"]}
            for entry in (*spec["sweep"]["sampling_method"], *spec["signal"]):
                if isinstance(entry, dict):
                    entry |= (
                        {"effort": 0.01} if entry["name"] == "design" else {"traces": 4} if "traces" in entry else {}
                    )
        sweeps.write(spec, f"small/{path.name}")
    monkeypatch.setitem(_style._SETTINGS, "figure.dpi", 72)
    monkeypatch.setattr(_reproduce, "experiments_folder", lambda: Path("small"))


def test_the_whole_paper_makes_one_self_contained_page(cli, small_experiments):
    assert len(cli("reproduce", "--workers", 0).out.splitlines()) <= 40
    page = Path("reproduction/report.html").read_text()
    for n in range(1, 11):
        assert all(Path(f"reproduction/figures/figure{n}.{suffix}").stat().st_size > 5000 for suffix in ("png", "pdf"))
    for name in ("schemes", *(f"table{n}" for n in range(1, 7))):
        assert all(Path(f"reproduction/tables/{name}.{suffix}").exists() for suffix in ("csv", "md", "tex"))
    assert page.index("<nav") < page.index("<figure>") < page.index('id="claims"') < page.index('id="section-0"')
    assert f"<p>{page.count('<tr><td><a href=')} claims:" in page
    assert "Table 3: intercept p-values for RPD</a>" in page
    assert '<details class="folded"><summary>Beyond the paper' in page
    assert page.count("<mark>") == 3 * (3 + 3 + 2 + 2)
    assert "&lt;0.0001" in page
    assert r"$\beta_1 N^{-\gamma}$" in Path("reproduction/tables/table4.tex").read_text()
    anchors = set(re.findall(r'href="#([^"]+)', page)) - {"top"}
    assert anchors <= set(re.findall(r'id="([^"]+)', page))
    assert {link[:1] for link in re.findall(r'(?:src|href)="(?!data:)([^"]*)', page)} == {"#"}
    assert not re.search(r"\bnan\b", re.sub(r'src="[^"]*"', "", page))


@pytest.mark.parametrize(
    "item", ["convolution", "offset-classes", "families", "recovery", "gap-reconstruction", "predictors"]
)
def test_each_further_experiment_has_a_report(cli, small_experiments, item):
    cli("reproduce", item, "--workers", 0)
    assert "<figure>" in Path("reproduction/report.html").read_text()
    assert {path.stem for path in Path("reproduction/cubes").glob("[!.]*")} == set(ITEMS[item].specs)


def test_the_benchmark_prints_its_main_table_and_its_verdict_last(cli, small_experiments):
    shown = cli("reproduce", "generators", "--workers", 0).out
    assert "relative to the median schedule of Hyberts' generator" in shown
    assert "design has" in shown.split("\n\n")[-1].replace("\n", " ")
    assert len(shown.splitlines()) <= 42


def test_data_goes_only_where_it_can_be_used(cli):
    assert (
        "only for gap-reconstruction, generators and fewer-points"
        in cli("reproduce", "table1", "--data", "a", code=2).err
    )
    assert "give --data once" in cli("reproduce", "gap-reconstruction", "--data", "a", "--data", "b", code=2).err
    regions = ["--region", "0,0.4", "--region", "0,0.5"]
    assert "one for each" in cli("reproduce", "generators", "--data", "a", *regions, code=2).err


def test_the_gap_comparison_takes_measured_data(cli, small_experiments, shared):
    data = shared / "spectra/pipe_acbp_15n/test.fid"
    shown = cli("reproduce", "gap-reconstruction", "--data", data, "--region", "0,0.42", "--workers", 0).out
    assert "synthetic" not in shown
    (store,) = Path("reproduction/cubes").glob("gap-reconstruction-*.zarr")
    assert pcsbench.open_results(store)["grid_size"].item() == 128
    assert "same data twice" in cli("reproduce", "generators", "--data", data, "--data", data, code=2).err


def test_items_are_listed_and_an_unknown_one_is_refused(cli):
    assert [line.split()[0] for line in cli("reproduce", "--list").out.splitlines()[2:]] == list(ITEMS)
    assert "did you mean" in cli("reproduce", "table7", code=2).err
    assert not list(Path().iterdir())


def test_the_zigzag_under_a1_comes_from_the_coordinate_at_half_the_grid():
    sizes, whole, without = np.array([9, 10, 11]), [], []
    cube = sweeps.run(sweeps.spec("rpd", sizes.tolist(), 0.25, {"approach": "A1"}, realizations=70, metrics="psr"))
    for size in sizes.tolist():
        columns = np.array([pcsbench.hpsf(pcsbench.redraw(cube, n, size=size), (0, 0, 0)) for n in range(70)])
        k = np.indices(columns.shape[1:])
        whole.append(np.log(columns[:, k.any(axis=0)].max(axis=1)))
        without.append(np.log(columns[:, k.any(axis=0) & (2 * k != size).all(axis=0)].max(axis=1)))

    def excess(logs):
        """Of the even size over the line between its neighbours, in standard errors."""
        gaps = logs[1] - logs[0] - (logs[2] - logs[0]) * np.log(10 / 9) / np.log(11 / 9)
        return gaps.mean() / gaps.std() * np.sqrt(len(gaps))

    assert abs(excess(without)) < 3 < 5 < excess(whole)


@pytest.mark.parametrize("count", [8, 30, 1000])
def test_the_skewness_and_its_test_are_scipys(count):
    values = np.random.default_rng(count).gumbel(size=count)
    expected = (stats.skew(values), stats.skewtest(values, alternative="greater").pvalue)
    assert skewness(values) == pytest.approx(expected)
