"""Monajemi et al., sections 7.3 and 7.4: are the methods alike, and are the schemes?"""

import itertools
from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from pcsbench.analysis import compare, strong_hypothesis, weak_hypothesis
from pcsbench.report import Block, Claim, Section, Table, show_with_error
from pcsbench.reproduction import _printed
from pcsbench.reproduction._common import MEASURES, Run, along, claim_by_measure, section
from pcsbench.store import select

_CHOICES = {
    "Which coherence": "Both. origin_coherence is the largest hPSF of a spike at zero frequency; coherence is "
    "the largest over all pairs, as the paper defines it.",
    "Z(a, b)": "(mean a − mean b) / sqrt(se_a² + se_b²).",
    "Strong hypothesis": "Rejected if any pair differs at the 5% level after Holm's correction.",
    "Weak hypothesis": "Rejected if a pair still differs on the largest grid, with a |Z| that is not "
    "significantly below its least on the smaller grids.",
}


def table1(run: Run) -> Section:
    return _methods(run.cube, 1, 0.25)


def table2(run: Run) -> Section:
    return _methods(run.cube, 2, 0.5)


def against_printed(cube: xr.Dataset, metric: str) -> tuple[list[bool], list[float]]:
    """For each printed mean, whether ours agrees with it, and by what share it differs."""
    within = []
    ratios = []
    for key in itertools.product(cube["coverage"].values, cube["sampling_method"].values):
        samples = along(cube, metric, "grid_size", coverage=key[0], method=key[1]).values()
        for sample, mean, error in zip(samples, _printed.MEANS[key], _printed.ERRORS[key], strict=True):
            within.append(abs(sample.mean - mean) <= _printed.tolerance(sample.se, error))
            ratios.append(sample.mean / mean - 1)
    return within, ratios


def against_nus(cube: xr.Dataset, metric: str) -> str:
    means = cube[metric].mean("realization")
    gaps = means.sel(sampling_method=["pcs", "fcpcs"]) / means.sel(sampling_method="nus", drop=True) - 1
    return f"{float(gaps.min()):+.0%} to {float(gaps.max()):+.0%}"


def _methods(cube: xr.Dataset, number: int, coverage: float) -> Section:
    cube = select(cube, {"coverage": coverage})

    def agreement(metric: str) -> tuple[object, str]:
        within, ratios = against_printed(cube, metric)
        return all(within), (
            f"{sum(within)} of {len(within)} means lie within 0.0005 plus three combined standard errors of "
            f"the printed ones. They differ from them by {min(ratios):+.0%} to {max(ratios):+.0%}."
        )

    title = f"Table {number}: method equivalence at δ = {coverage}"
    caption = "Scheme S4 and approach A2 on N×N indels. Standard errors are in parentheses."
    tables = _comparisons(cube, "sampling_method")
    blocks: list[Block] = [
        _layout(f"table{number}", title, caption, cube, "sampling_method", tables, coverage),
        f"Against NUS, the means of PCS and FCPCS differ by {against_nus(cube, 'origin_coherence')} at the origin, "
        f"and by {against_nus(cube, 'coherence')} over all pairs.",
        claim_by_measure(f"The mean coherences are those of Table {number}.", agreement),
        *_hypotheses(f"NUS, PCS and FCPCS at δ = {coverage}", tables),
    ]
    choices = {
        "Two reads in four": "Uniform over all six pairs.",
        "Runs at N = 100": "210, as the captions say. The printed standard errors there imply about 500, so "
        "our Z-scores at that size are smaller.",
    }
    return section(blocks, _CHOICES | choices)


def schemes(run: Run) -> Section:
    caption = "RPD under approach A2 on N×N indels. The paper cites such a table, and does not print it."
    tables = _comparisons(run.cube, "scheme")
    table = _layout("schemes", "Scheme equivalence at δ = 0.25", caption, run.cube, "scheme", tables)
    choice = "RPD with the grids and runs of Table 1. S2 and S3 pair the components as printed, irregular as that is."
    blocks: list[Block] = [table, *_hypotheses("Schemes S1 to S4", tables)]
    return section(blocks, _CHOICES | {"Scheme equivalence": choice})


def _comparisons(cube: xr.Dataset, axis: str) -> dict[str, pd.DataFrame]:
    return {metric: compare(cube, metric, axis) for metric in MEASURES}


def _hypotheses(subject: str, tables: dict[str, pd.DataFrame]) -> list[Claim]:
    def claim(text: str, test: Any) -> Claim:
        def judge(metric: str) -> tuple[bool | None, str]:
            rejected, evidence = test(tables[metric])
            return rejected, f"{evidence}."

        return claim_by_measure(f"{subject} {text}", judge)

    return [
        claim("differ in mean coherence: the strong hypothesis is rejected.", strong_hypothesis),
        claim("do not become alike as N grows: the weak hypothesis is rejected.", weak_hypothesis),
    ]


def _layout(
    name: str,
    title: str,
    caption: str,
    cube: xr.Dataset,
    axis: str,
    tables: dict[str, pd.DataFrame],
    printed: float | None = None,
) -> Table:
    """Sizes across, and means and then Z-scores down. `printed` is the coverage of the paper's table."""
    labels = cube[axis].values.tolist()
    sizes = [f"N={size}" for size in cube["grid_size"].values]
    shown: list[list[str]] = []
    data: list[list[Any]] = []

    def add(metric: str, row: str, source: str, values: Sequence[float], errors: Sequence[float] = ()) -> None:
        digits = 3 if source == "printed" else 4
        cells = [show_with_error(value, error, digits) for value, error in zip(values, errors, strict=False)]
        numbers = cells or [f"{value:.2f}" for value in values]
        shown.append([MEASURES[metric], row if source == "ours" else "", source, *numbers])
        data.append([metric, row, "mean" if errors else "z", source, *values])
        if errors:
            data.append([metric, row, "se", source, *errors])

    for metric in MEASURES:
        beside = printed if metric == "origin_coherence" else None
        for label in labels:
            samples = along(cube, metric, "grid_size", **{axis: label}).values()
            add(metric, label.upper(), "ours", [each.mean for each in samples], [each.se for each in samples])
            if beside:
                add(metric, label.upper(), "printed", _printed.MEANS[beside, label], _printed.ERRORS[beside, label])
        table = tables[metric]
        for a, b in itertools.combinations(labels, 2):
            row = f"Z({a},{b})".upper()
            add(metric, row, "ours", table["z"][(table["a"] == a) & (table["b"] == b)].tolist())
            if beside:
                add(metric, row, "printed", _printed.Z_SCORES[beside, a, b])
    frame = pd.DataFrame(shown, columns=["measure", "", "source", *sizes])
    full = pd.DataFrame(data, columns=["metric", "row", "statistic", "source", *sizes])
    if not printed:
        frame = frame.drop(columns="source")
    return Table(name, title, frame, caption, full, grouped=True, keys=len(frame.columns) - len(sizes))
