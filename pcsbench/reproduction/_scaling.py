"""Monajemi et al., section 7.5: how the coherence falls with the grid size."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pcsbench.analysis import EXPONENTS, Curve, compare_laws, curves, fixed_exponent, free_exponent, stability
from pcsbench.report import (
    TWO_COLUMNS,
    Block,
    Figure,
    Section,
    Table,
    draw_means,
    look,
    method_title,
    panel_size,
    panels,
    remarks,
    same_scale,
    shared_legend,
    show_p,
)
from pcsbench.reproduction import _printed
from pcsbench.reproduction._common import (
    EXPONENTIAL_CHOICE,
    MEASURES,
    Run,
    along,
    claim,
    claim_by_measure,
    listed,
    method_style,
    section,
)
from pcsbench.store import select

_MIN_DRAWS = 60  # The paper fits only sizes with more.
_PAPER_RUNS = 30  # the only count that it gives for a scaling experiment
_EXPECTED = {"A1": 1.5, "A2": 1, "A3": 0.5}  # (d - k)/2
_ALPHA = 0.05
_STATISTICS: dict[str, tuple[str, Callable[[float], str]]] = {
    "intercept_p": ("intercept p-values", partial(show_p, decimals=3)),
    "r_squared": ("R²", "{:.4f}".format),
}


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
    name, form = _STATISTICS[statistic]
    values = {
        (row.key, metric): [fixed_exponent(curve, exponent)[statistic] for exponent in EXPONENTS]
        for row in rows
        for metric, curve in row.curves.items()
    }
    lines = [
        (row.key, source, _printed.FITS[number][row.key] if source == "printed" else values[row.key, source])
        for row in rows
        for source in ("printed", *MEASURES)
    ]
    columns = [heading, "source", *(f"γ={exponent}" for exponent in EXPONENTS)]
    data = pd.DataFrame([(str(key), source, *numbers) for key, source, numbers in lines], columns=columns)
    cells = [
        (f"{heading} {key}".title(), MEASURES.get(source, "Printed"), *map(form, numbers))
        for key, source, numbers in lines
    ]
    marked = {(place, 2 + int(np.argmax(numbers))) for place, (*_, numbers) in enumerate(lines)}
    shares = {metric: [stability(row.curves[metric], EXPONENTS, _PAPER_RUNS) for row in rows] for metric in MEASURES}
    places = [EXPONENTS.index(row.expected) for row in rows]
    keys = f"{heading} {listed(row.key for row in rows)}"

    def resampled(metric: str, outcome: str) -> str:
        return listed((each[outcome][place] for each, place in zip(shares[metric], places, strict=True)), ".0%")

    def judge(metric: str) -> tuple[object, str]:
        winners = [EXPONENTS[int(np.argmax(values[row.key, metric]))] for row in rows]
        return winners == [row.expected for row in rows], (
            f"For {keys} it is at γ = {listed(winners)}. In resamples of {_PAPER_RUNS} runs a size, the paper's "
            f"exponent wins in {resampled(metric, statistic)}."
        )

    def no_intercept(metric: str) -> tuple[object, str]:
        ours = [values[row.key, metric][place] for row, place in zip(rows, places, strict=True)]
        printed = [_printed.FITS[number][row.key][place] for row, place in zip(rows, places, strict=True)]
        return min(ours) >= _ALPHA, (
            f"For {keys}, p is {listed(map(form, ours))}, against the printed {listed(map(form, printed))}. In "
            f"resamples of {_PAPER_RUNS} runs a size, it is {_ALPHA} or more in {resampled(metric, 'no_intercept')}."
        )

    expected = listed(dict.fromkeys(row.expected for row in rows))
    model = "β0 + β1·N^−γ" if statistic == "intercept_p" else "β1·N^−γ"
    greatest = "evidence for an intercept is weakest" if statistic == "intercept_p" else "best fit is"
    blocks: list[Block] = [
        Table(
            f"table{number}",
            f"Table {number}: {name} for {subject}",
            pd.DataFrame(cells, columns=[heading, "", *columns[2:]]),
            f"Least squares of {model} on the mean at each N. The largest value of each row is marked.",
            data,
            marked,
            grouped=True,
            keys=2,
        ),
        claim_by_measure(f"For {subject}, the {greatest} at γ = {expected} (Table {number}).", judge),
    ]
    if statistic == "intercept_p":
        runs = min(len(sample.values) for row in rows for sample in row.curves["coherence"].samples)
        reason = "They rest on a few noisy means from an unstated number of runs. Only their pattern can be compared."
        blocks += [
            claim_by_measure(
                f"For {subject}, the intercept is not significant at γ = {expected} (Table {number}).", no_intercept
            ),
            f"This test weighs the intercept against the scatter of a few means. We have {runs} runs a size. The paper "
            f"does not give its count, and names {_PAPER_RUNS} for Figure 9. Fewer runs scatter more, and so hide a "
            "small intercept more often; a large p does not show that there is none.",
            claim(f"The p-values have the digits of Table {number}.", None, reason),
        ]
    choices = {"Scaling fits": "On the mean at each N, unweighted, with an uncentred R² where there is no intercept."}
    if subject == "RPD":
        sizes = (f"{row.key}: {listed(row.curves['coherence'].sizes.round())}" for row in rows)
        choices["Sizes in Tables 3 and 4"] = f"{'; '.join(sizes)}; all under scheme S4."
    return section(blocks, choices)


def _fitted_line(axes: Any, curve: Curve, exponent: float, colour: str) -> None:
    end = axes.get_xlim()[1]
    slope = fixed_exponent(curve, exponent)["slope"]
    axes.plot([0, end], [0, slope * end], color=colour, linewidth=0.8)
    axes.set(xlim=(0, end), ylim=(0, None))


def figure8(*runs: Run) -> Section:
    rows = _rows(runs, 2)

    def draw(figure: Any) -> None:
        for axes, run, row in zip(panels(figure, 3), runs, rows, strict=True):
            for number, metric in enumerate(MEASURES):
                curve = row.curves[metric]
                style = look(number, linestyle="")
                draw_means(axes, (curve.sizes**-row.expected).tolist(), curve.samples, label=MEASURES[metric], **style)
                small = {n: s for n, s in along(run.cube, metric, "grid_size").items() if n < round(curve.sizes[0])}
                style.update(fillstyle="none", label=f"{MEASURES[metric]}, not fitted")
                draw_means(axes, [n**-row.expected for n in small], list(small.values()), **style)
            for number, curve in enumerate(row.curves.values()):
                _fitted_line(axes, curve, row.expected, look(number)["color"])
            axes.set(title=f"Approach {row.key}", ylabel="mean coherence", ylim=(0, 1.25 * axes.dataLim.y1))
            axes.locator_params(nbins=4)
            axes.set_xlabel(f"$N^{{-{row.expected}}}$")
        shared_legend(figure)

    notes = " ".join(filter(None, (remarks(run.cube, list(MEASURES)) for run in runs)))
    caption = f"RPD at δ = 0.25. The lines are fits through zero, and the bars 95% intervals. {notes}".strip()
    return section([Figure("figure8", "Figure 8: coherence against the grid size", draw, panel_size(3), caption)])


def _laws(curve: Curve) -> str:
    fits = compare_laws(curve)["fits"]
    return {"neither": "neither law fits", "both": "both laws fit"}.get(fits, f"the {fits} law fits")


def parity(run: Run) -> str:
    """The zigzag of the means under approach A1, and its cause, which a test holds."""
    (curve,) = curves(run.cube, "origin_coherence", min_draws=_MIN_DRAWS).values()
    sizes = curve.sizes.round().astype(int)
    x = np.log(curve.sizes)
    y = np.log(curve.means)
    gaps = [np.expm1(y[i] - np.interp(x[i], x[[i - 1, i + 1]], y[[i - 1, i + 1]])) for i in range(1, len(x) - 1)]
    halves = [
        curves(select(run.cube, {"size": sizes[sizes % 2 == odd].tolist()}), "origin_coherence") for odd in (0, 1)
    ]
    even, odd = (_laws(*half.values()) for half in halves)
    return (
        f"The A1 means zigzag with the parity of N: at the origin, for N = {listed(sizes[1:-1])}, they lie "
        f"{listed(gaps, '+.0%')} from the line between their neighbours. "
        "Where a coordinate of a frequency equals its own negative, fewer independent terms make up the sidelobe, so "
        "it varies more and is more often the largest. An odd grid has one such coordinate, 0, and an even grid also "
        f"has N/2. No smooth law can follow that. On the even sizes alone {even}, and on the odd ones {odd}."
    )


def figure9(run: Run) -> Section:
    found = {metric: {labels[0]: curve for labels, curve in curves(run.cube, metric).items()} for metric in MEASURES}

    def draw(figure: Any) -> None:
        for axes, metric in zip(panels(figure, 2), MEASURES, strict=True):
            for method, curve in found[metric].items():
                style = method_style(run.cube, method, linestyle="")
                draw_means(axes, (1 / curve.sizes).tolist(), curve.samples, **style)
            _fitted_line(axes, found[metric]["pcs"], 1, method_style(run.cube, "pcs")["color"])
            axes.set(xlabel="1 / √(number of indels)", ylabel="mean coherence", title=MEASURES[metric])
        same_scale(figure.axes)
        shared_legend(figure)

    def judge(metric: str) -> tuple[object, str]:
        fits = {method: free_exponent(curve) for method, curve in found[metric].items()}
        others = [method for method in fits if method != "pcs"]
        lower = all((found[metric]["pcs"].means < found[metric][method].means).all() for method in others)
        exponents = listed(f"{fit['exponent']:.2f} for {method_title(method)}" for method, fit in fits.items())
        faster = all(fits["pcs"]["low"] > fits[method]["high"] for method in others)
        return (
            lower and faster,
            f"It is {'' if lower else 'not '}lowest at every size. The fitted exponent is {exponents}.",
        )

    caption = "At δ = 0.25. The line is the fit β/N to random PCS, and the bars are 95% intervals."
    blocks: list[Block] = [
        Figure(
            "figure9",
            "Figure 9: random and exponential sampling against the grid size",
            draw,
            (TWO_COLUMNS, 2.7),
            caption,
        ),
        claim_by_measure(
            "Random sampling has a lower coherence than exponential sampling, and it falls faster with N (Figure 9).",
            judge,
        ),
    ]
    return section(blocks, EXPONENTIAL_CHOICE)
