"""Monajemi et al., section 7.5: how the coherence falls with the grid size."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pcsbench.analysis import EXPONENTS, Curve, curves, fixed_exponent, free_exponent, stability
from pcsbench.report import Block, Figure, Section, Table, draw_means, look, panel_size, panels, remarks, shared_legend
from pcsbench.reproduction import _printed
from pcsbench.reproduction._common import EXPONENTIAL_CHOICE, MEASURES, Run, along, claim, claim_by_measure, listed

_MIN_DRAWS = 60  # The paper fits only sizes with more.
_PAPER_RUNS = 30  # the only count that it gives for a scaling experiment
_EXPECTED = {"A1": 1.5, "A2": 1, "A3": 0.5}  # (d - k)/2
_STATISTICS = {"intercept_p": ("intercept p-values", 3), "r_squared": ("R²", 4)}


@dataclass(frozen=True)
class _Row:
    """One row of a printed table: its key there, the exponent that the paper expects, and our curves."""

    key: Any
    expected: float
    curves: dict[str, Curve]


def _rows(runs: Sequence[Run], key: int) -> list[_Row]:
    """`key` is the place of the row's label among a curve's labels: method, scheme, approach, coverage."""
    rows = []
    for run in runs:
        found = {metric: curves(run.cube, metric, min_draws=_MIN_DRAWS) for metric in MEASURES}
        for labels in found["coherence"]:
            rows.append(_Row(labels[key], _EXPECTED[labels[2]], {metric: found[metric][labels] for metric in MEASURES}))
    return rows


def table3(*runs: Run) -> Section:
    return _table(3, "RPD", "approach", "intercept_p", _rows(runs, 2))


def table4(*runs: Run) -> Section:
    return _table(4, "RPD", "approach", "r_squared", _rows(runs, 2))


def table5(run: Run) -> Section:
    return _table(5, "random PCS", "coverage", "r_squared", _rows([run], 3))


def table6(run: Run) -> Section:
    return _table(6, "random PCS", "coverage", "intercept_p", _rows([run], 3))


def _table(number: int, subject: str, heading: str, statistic: str, rows: list[_Row]) -> Section:
    name, digits = _STATISTICS[statistic]
    values = {
        (row.key, metric): [fixed_exponent(curve, exponent)[statistic] for exponent in EXPONENTS]
        for row in rows
        for metric, curve in row.curves.items()
    }
    records = []
    for row in rows:
        records.append([str(row.key), "printed", *_printed.FITS[number][row.key]])
        records += [[str(row.key), metric, *values[row.key, metric]] for metric in MEASURES]
    data = pd.DataFrame(records, columns=[heading, "source", *(f"γ={exponent}" for exponent in EXPONENTS)])
    shown = data.map(lambda cell: cell if isinstance(cell, str) else f"{cell:.{digits}f}")

    def judge(metric: str) -> tuple[object, str]:
        winners = [EXPONENTS[int(np.argmax(values[row.key, metric]))] for row in rows]
        shares = [
            stability(row.curves[metric], EXPONENTS, _PAPER_RUNS)[statistic][EXPONENTS.index(row.expected)]
            for row in rows
        ]
        return winners == [row.expected for row in rows], (
            f"For {heading} {listed(row.key for row in rows)} it is at γ = {listed(winners)}. In resamples of "
            f"{_PAPER_RUNS} runs a size, the paper's exponent wins in {listed(shares, '.0%')}."
        )

    expected = listed(dict.fromkeys(row.expected for row in rows))
    model = "β0 + β1·N^−γ" if statistic == "intercept_p" else "β1·N^−γ"
    greatest = "evidence for an intercept is weakest" if statistic == "intercept_p" else "best fit is"
    blocks: list[Block] = [
        Table(
            f"table{number}",
            f"Table {number}: {name} for {subject}",
            shown,
            f"Least squares of {model} on the mean at each N.",
            data,
        ),
        claim_by_measure(f"For {subject}, the {greatest} at γ = {expected} (Table {number}).", judge),
    ]
    if statistic == "intercept_p":
        reason = "They rest on a few noisy means from an unstated number of runs. Only their pattern can be compared."
        blocks.append(claim(f"The p-values have the digits of Table {number}.", None, reason))
    choices = {"Scaling fits": "On the mean at each N, unweighted, with an uncentred R² where there is no intercept."}
    if subject == "RPD":
        sizes = (f"{row.key}: {listed(row.curves['coherence'].sizes.round())}" for row in rows)
        choices["Sizes in Tables 3 and 4"] = f"{'; '.join(sizes)}; all under scheme S4."
    return Section(f"Table {number}", blocks, choices)


def _fitted_line(axes: Any, curve: Curve, exponent: float, number: int) -> None:
    end = axes.get_xlim()[1]
    slope = fixed_exponent(curve, exponent)["slope"]
    axes.plot([0, end], [0, slope * end], color=look(number)["color"], linewidth=0.8)
    axes.set(xlim=(0, end), ylim=(0, None))


def figure8(*runs: Run) -> Section:
    rows = _rows(runs, 2)

    def draw(figure: Any) -> None:
        for axes, run, row in zip(panels(figure, 3), runs, rows, strict=True):
            for number, metric in enumerate(MEASURES):
                curve, style = row.curves[metric], look(number, linestyle="")
                draw_means(axes, (curve.sizes**-row.expected).tolist(), curve.samples, label=metric, **style)
                small = {n: s for n, s in along(run.cube, metric, "grid_size").items() if n < round(curve.sizes[0])}
                style.update(marker="*", markersize=8, label=f"{metric}, not fitted")
                draw_means(axes, [n**-row.expected for n in small], list(small.values()), **style)
            for number, curve in enumerate(row.curves.values()):
                _fitted_line(axes, curve, row.expected, number)
            axes.set(title=row.key, ylabel="mean coherence", ylim=(0, 1.25 * axes.dataLim.y1))
            axes.set_xlabel(f"$N^{{-{row.expected}}}$", parse_math=True)
        shared_legend(figure)

    notes = "".join(remarks(run.cube, list(MEASURES), "grid_size") for run in runs)
    caption = f"RPD at δ = 0.25. The lines are fits through zero, and the bars 95% intervals.{notes}"
    return Section(
        "Figure 8", [Figure("figure8", "Figure 8: coherence against the grid size", draw, panel_size(3), caption)]
    )


def figure9(run: Run) -> Section:
    found = {metric: {labels[0]: curve for labels, curve in curves(run.cube, metric).items()} for metric in MEASURES}

    def draw(figure: Any) -> None:
        for axes, metric in zip(panels(figure, 2), MEASURES, strict=True):
            for number, (method, curve) in enumerate(found[metric].items()):
                draw_means(axes, (1 / curve.sizes).tolist(), curve.samples, label=method, **look(number, linestyle=""))
            _fitted_line(axes, found[metric]["pcs"], 1, 0)
            axes.set(xlabel="1 / sqrt(number of indels)", ylabel=metric)
        shared_legend(figure)

    def judge(metric: str) -> tuple[object, str]:
        fits = {method: free_exponent(curve) for method, curve in found[metric].items()}
        others = [method for method in fits if method != "pcs"]
        lower = all((found[metric]["pcs"].means < found[metric][method].means).all() for method in others)
        exponents = listed(f"{fit['exponent']:.2f} for {method}" for method, fit in fits.items())
        faster = all(fits["pcs"]["low"] > fits[method]["high"] for method in others)
        return (
            lower and faster,
            f"It is {'' if lower else 'not '}lowest at every size. The fitted exponent is {exponents}.",
        )

    caption = "At δ = 0.25. The line is the fit β/N to random PCS, and the bars are 95% intervals."
    blocks: list[Block] = [
        Figure(
            "figure9", "Figure 9: random and exponential sampling against the grid size", draw, panel_size(2), caption
        ),
        claim_by_measure(
            "Random sampling has a lower coherence than exponential sampling, and it falls faster with N (Figure 9).",
            judge,
        ),
    ]
    return Section("Figure 9", blocks, EXPONENTIAL_CHOICE)
