import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sweeps
from hypothesis import given, settings
from hypothesis import strategies as st

import pcsbench
from pcsbench.report import Table, run_analyses
from pcsbench.report._latex import to_latex

ODD = r"50% \input{x} & $_^~#<α>"


@pytest.fixture(scope="module")
def cube():
    methods = ["nus", "pcs", {"name": "exponential", "label": ODD}]
    return sweeps.run(sweeps.spec(methods, [6, 8, 12, 16], [0.25, 0.5], realizations=6), None)


def tables(cube, *analyses):
    return [block for block in run_analyses(cube, analyses) if isinstance(block, Table)]


def test_the_z_table_has_means_above_pairs_and_sizes_across(cube):
    (table,) = tables(cube, {"name": "z_table", "metric": "coherence", "where": {"method": ["nus", "pcs"]}})
    assert table.frame.columns[2:].tolist() == ["N = 6", "N = 8", "N = 12", "N = 16"]
    assert table.frame.iloc[:, 0].tolist() == ["δ = 0.25"] * 3 + ["δ = 0.5"] * 3
    assert table.frame.iloc[3:, 1].tolist() == ["NUS", "PCS", "Z(NUS, PCS)"]

    nus, pcs = (pcsbench.select(cube, method=name, size=8, coverage=0.5)["coherence"].values for name in ("nus", "pcs"))
    errors = [values.std(ddof=1) / np.sqrt(6) for values in (nus, pcs)]
    mean, error = map(float, re.fullmatch(r"(\S+) \((\S+)\)", table.frame["N = 8"][3]).groups())
    assert (mean, error) == (pytest.approx(nus.mean(), abs=5e-5), pytest.approx(errors[0], rel=0.05))
    assert table.frame["N = 8"][5] == f"{(nus.mean() - pcs.mean()) / np.hypot(*errors):.2f}"


def test_latex_has_symbols_in_the_place_of_names(cube):
    text = "".join(map(to_latex, tables(cube, "compare", {"name": "scaling", "exponents": [1]})))
    for symbol in (r"$p_\mathrm{Holm}$", r"$\beta/\sqrt{M}$", r"$\beta_0$ + $\beta_1 N^{-\gamma}$", "$R^2$", "$-$0."):
        assert symbol in text
    ours = re.sub(r"\\(label|ref)\{.*?\}", "", text).replace(r"\$\_", "")
    assert not re.search(r"\\_|sqrt\(| -\d|\de-\d", ours)


@settings(max_examples=40)
@given(st.lists(st.floats(-1e5, 1e5).filter(lambda number: abs(number) > 1e-3), min_size=1, max_size=6))
def test_a_column_has_even_decimals_and_four_digits_of_its_largest(numbers):
    text = to_latex(Table("t", "T", pd.DataFrame({"x": numbers})))
    cells = re.findall(r"^(\S+) \\\\$", text.partition(r"\midrule")[2].replace("$-$", "-"), re.MULTILINE)
    assert len({len(cell.partition(".")[2]) for cell in cells}) == 1
    np.testing.assert_allclose(list(map(float, cells)), numbers, atol=5.1e-4 * max(map(abs, numbers)))


def test_a_wide_and_long_table_keeps_every_cell_and_repeats_its_keys():
    values = np.arange(100_000, 100_000 + 60 * 20).reshape(60, 20)
    frame = pd.DataFrame(values).rename(columns=str)
    frame.insert(0, "key", [f"row{number}" for number in range(60)])
    text = to_latex(Table("t", "T", frame))
    assert sorted(map(int, re.findall(r"\d{6}", text))) == values.ravel().tolist()
    assert text.count("row59 &") == 2
    assert text.count(r"\caption") == 1 < text.count(r"\begin{table*}")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_every_table_compiles_and_fits_the_page(cube):
    analyses = ["summary", "compare", "z-table", "winners", "effects", {"name": "scaling", "exponents": [0.5, 1]}]
    analyses.append({"name": "correlation", "against": "psr"})
    # A box hides what it holds from TeX's warning, so each table is measured against a journal's 180 mm.
    body = "\\clearpage\n".join(map(to_latex, tables(cube, *analyses)))
    body = body.replace(r"\makebox[\linewidth]", r"\measured")
    body = r"\newcommand\measured[1]{\setbox0\hbox to 180mm{#1\hfil}\makebox[\linewidth]{#1}}" + body
    Path("all.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "all.tex"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert not re.findall("Overfull.*|Float too large.*", done.stdout)
