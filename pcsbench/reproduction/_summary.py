"""What a reader meets first: the main finding with its figure on the page, and one screenful in the terminal."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pcsbench.report import (
    NOT_COMPARABLE,
    REPRODUCED,
    TWO_COLUMNS,
    Block,
    Claim,
    Figure,
    Section,
    Table,
    looks,
    method_title,
    panels,
    same_scale,
    shared_legend,
    tally,
    to_terminal,
)
from pcsbench.reproduction import _printed
from pcsbench.reproduction._common import MEASURES, along
from pcsbench.reproduction._equivalence import against_nus, against_printed

_SCREEN = 40  # lines
_PICTURED = 0.25  # the coverage of the figure
_HATCHES = ("", "////", "....")  # which tell its bars apart in grey

ON_THE_PAPER = (
    "The paper is Monajemi, Donoho, Hoch and Schuyler (2017), “Incoherence of partial-component sampling in "
    "multidimensional NMR”, arXiv:1702.01830. Every number here comes from newly drawn schedules, unless it is marked "
    "as printed. The paper defines the coherence as the largest artifact (hPSF) over all pairs of frequencies. That it "
    "printed the largest for a spike at the origin is our inference, as we did not have its code, so each claim is "
    "judged under both readings. A higher coherence weakens the guarantee of recovery, and need not make a typical "
    "reconstruction worse: the item “recovery” measures that."
)


def finding(cube: xr.Dataset) -> str:
    """From the cube of Tables 1 and 2."""
    origin, pairs = (against_printed(cube, metric)[0] for metric in MEASURES)
    headline = "The paper's tables do not hold the coherence that it defines. "
    return (headline if all(origin) and not all(pairs) else "") + (
        f"Of the {len(origin)} means printed in Tables 1 and 2, {sum(origin)} match the coherence of a spike at the "
        f"origin, and {sum(pairs)} match the coherence over all pairs of frequencies. With the same amount "
        f"of data, partial-component sampling differs from NUS by {against_nus(cube, 'origin_coherence')} at the "
        f"origin, and by {against_nus(cube, 'coherence')} over all pairs."
    )


def finding_figure(cube: xr.Dataset) -> Figure:
    methods = cube["sampling_method"].values.tolist()
    sizes = cube["grid_size"].values
    samples = {
        metric: [along(cube, metric, "grid_size", method=method, coverage=_PICTURED).values() for method in methods]
        for metric in MEASURES
    }
    colours = [look.colour for look in looks(cube, "method").values()]

    def draw_panel(axes: Any, metric: str) -> None:
        means = np.array([[sample.mean for sample in row] for row in samples[metric]])
        for number, method in enumerate(methods):
            x = np.arange(len(sizes)) + 0.28 * (number - 1)
            style = {"color": colours[number], "hatch": _HATCHES[number], "edgecolor": "white", "linewidth": 0}
            bars = axes.bar(x, means[number], 0.26, label=method_title(method), **style)
            printed = _printed.MEANS[_PICTURED, method]
            axes.hlines(printed, x - 0.13, x + 0.13, "black", linewidth=1.5, label="printed in the paper")
            if number:
                gaps = [f"{gap:+z.0%}".replace("-", "−") for gap in means[number] / means[0] - 1]
                axes.bar_label(bars, gaps, padding=4, fontsize="small", rotation=90)
        axes.set(title=MEASURES[metric], xlabel="grid size N", ylabel="mean coherence")
        axes.set_xticks(range(len(sizes)), sizes)
        axes.margins(y=0.25)

    def draw(figure: Any) -> None:
        for axes, metric in zip(panels(figure, 2), MEASURES, strict=True):
            draw_panel(axes, metric)
        same_scale(figure.axes)
        shared_legend(figure)

    caption = (
        f"Every schedule takes {_PICTURED:.0%} of the data on N×N indels. Bars are our means, with their gap to NUS "
        "above them, and black lines are those of Table 1. PCS and FCPCS take partial components."
    )
    return Figure(
        "finding", "The printed means under both readings of the coherence", draw, (TWO_COLUMNS, 2.9), caption
    )


def screenful(sections: Sequence[Section], conclusion: Sequence[str]) -> list[Block]:
    """The main table of one or two items, more where it fits, and the verdict last."""
    claims = [block for section in sections for block in section.blocks if isinstance(block, Claim)]
    paragraphs = [block for section in sections for block in section.blocks if isinstance(block, str)]
    verdict = [" ".join([tally(claims), *conclusion])] if claims else paragraphs[-1:]
    few = sections if len(sections) <= 2 else []
    tables = [[block for block in section.blocks if isinstance(block, Table)] for section in few]
    shown: list[Block] = [each[0] for each in tables if each]

    def fits(*blocks: Block) -> bool:
        return to_terminal([*shown, *blocks, *verdict]).count("\n") <= _SCREEN

    judged: Sequence[Block] = claims if fits(*claims) else [_scoreboard(sections)]
    for table in (table for each in tables for table in each[1:]):
        if fits(table, *judged):
            shown.append(table)
    return [*shown, *(judged if claims else ()), *verdict]


def _scoreboard(sections: Sequence[Section]) -> Table:
    """A claim that does not depend on the reading of the coherence counts under each."""
    claims = {section.title: [each for each in section.blocks if isinstance(each, Claim)] for section in sections}
    measures = max((list(claim.verdicts) for each in claims.values() for claim in each), key=len, default=[])

    def count(judged: Sequence[Claim], measure: str) -> str:
        outcomes = [(claim.verdicts.get(measure) or claim.verdicts[""])[0] for claim in judged]
        return f"{outcomes.count(REPRODUCED)} of {len(outcomes) - outcomes.count(NOT_COMPARABLE)}"

    rows = [(title, *(count(each, measure) for measure in measures)) for title, each in claims.items() if each]
    return Table("", "Claims reproduced, of those that can be compared", pd.DataFrame(rows, columns=["", *measures]))
