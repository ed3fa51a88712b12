"""The benchmark of generators: which reconstructs best, whether partial components help, and which score predicts."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from pcsbench._arrays import Floats
from pcsbench._registry import METRICS
from pcsbench.report import Block, Section, Table
from pcsbench.reproduction._benchmark import Case, Draws, cases, pooled, shown
from pcsbench.reproduction._benchmark import with_data as with_data
from pcsbench.reproduction._common import Run

_REFERENCE = "hyberts"
_SCORES = ("expected_error", "sensitivity", "psr_outside_lobe", "psr", "coherence", "largest_gap")
_INTERVALS = (
    "In brackets is the 95% interval: over the spectra where there are at least three, and otherwise over the draws."
)

Estimate = tuple[float, float, float]


def generators(*runs: Run) -> Section:
    found = list(cases([run.cube for run in runs]))
    groups: dict[str, list[Case]] = {}
    for case in sorted(found, key=lambda case: case.solver != "ist"):
        groups.setdefault(f"{case.kind}, {case.solver}", []).append(case)
    groups = {f"{title} ({len(group)})": group for title, group in groups.items()}
    by_ist = {title: group for title, group in groups.items() if group[0].solver == "ist"}
    full = [method for method in found[0].methods if "+" not in method]
    rivals = [method for method in full if method != _REFERENCE]
    partial = [method for method in found[0].methods if "+" in method]
    blocks: list[Block] = [
        "Signals are grouped by whether the grid is at least half as long as T2, and a column's title ends with how "
        "many it holds. Every figure is a mean over the coverages. `design` and the model are told only the decay "
        "and the number of peaks, rounded, and `design` always optimises for IST.",
        _table(
            "generators",
            "The combined error, relative to the median schedule of Hyberts' generator",
            {(method,): functools.partial(_ratio, method, _REFERENCE, np.median) for method in rivals},
            groups,
            _INTERVALS,
        ),
        _each_signal([case for case in found if case.solver == "ist"], full),
        _table(
            "generators-partial",
            "Partial components, relative to full ones of the same generator in the same time",
            {(method,): functools.partial(_ratio, method, method.partition("+")[0], np.mean) for method in partial},
            groups,
            f"The ratio of the combined errors. {_INTERVALS}",
        ),
        _table(
            "generators-scores",
            "Which score predicts the combined error of IST",
            {
                (question, score): functools.partial(measure, score, full)
                for question, measure in _QUESTIONS.items()
                for score in _SCORES
            },
            by_ist,
            "ρ is Spearman's, signed so that a positive one means that a better score goes with a lower error. Across "
            "generators, each one's mean counts once. The last block is the error of the best quarter of Hyberts' "
            f"schedules by the score, relative to all. {_INTERVALS}",
        ),
        _conclusion(groups, rivals),
    ]
    return Section("Generators, partial components and scores, by their reconstructions", blocks)


def _conclusion(groups: dict[str, list[Case]], methods: Sequence[str]) -> str:
    sentences = []
    for title, group in groups.items():
        ratios = {method: _ratio(method, _REFERENCE, np.median, group) for method in methods}
        designed = ratios.pop("design")
        rival = min(ratios, key=lambda method: ratios[method][0])
        sentences.append(
            f"For “{title}”, design has {shown(designed)} of Hyberts' median error, and the best of the others, "
            f"{rival}, has {shown(ratios[rival])}."
        )
    return " ".join(sentences)


def _table(
    name: str,
    title: str,
    measures: dict[Any, Callable[[Sequence[Case]], Estimate]],
    groups: dict[str, list[Case]],
    caption: str,
) -> Table:
    keys = ["generator"] if len(next(iter(measures))) == 1 else ["question", "score"]
    found = {row: {title: measure(group) for title, group in groups.items()} for row, measure in measures.items()}
    texts = [(*row, *map(shown, cells.values())) for row, cells in found.items()]
    data = [(*row, title, *estimate) for row, cells in found.items() for title, estimate in cells.items()]
    frames = (
        pd.DataFrame(texts, columns=[*keys, *groups]),
        pd.DataFrame(data, columns=[*keys, "signals", "estimate", "low", "high"]),
    )
    return Table(name, title, frames[0], caption, frames[1], grouped=len(keys) > 1)


def _each_signal(found: Sequence[Case], methods: Sequence[str]) -> Table:
    records = []
    for case in found:
        for coverage in case.coverages:
            errors = {method: rows[:, 0] for method, rows in case.draws(coverage, methods).items()}
            median = np.median(errors.pop(_REFERENCE))
            ratios = {method: round(np.exp(np.log(each).mean()) / median, 3) for method, each in errors.items()}
            place = {"signal": case.signal, "grid": case.cube["grid_size"].item(), "coverage": coverage}
            records.append(place | {"error of hyberts": round(median, 3)} | ratios)
    caption = "Under IST. The median error of Hyberts' generator, and each other generator's error relative to it."
    return Table("generators-signals", "The same for each signal and coverage", pd.DataFrame(records), caption)


def _pool(group: Sequence[Case], methods: Sequence[str], statistic: Callable[[Draws], float], *scores: str) -> Estimate:
    return pooled([[case.draws(each, methods, *scores) for each in case.coverages] for case in group], statistic)


def _mapped(function: Callable[[float], float], estimate: Estimate) -> Estimate:
    mean, low, high = map(function, estimate)
    return mean, low, high


def _as_rho(value: float) -> float:
    return min(max(value, -1), 1)


def _ratio(method: str, other: str, typical: Callable[[Floats], Any], group: Sequence[Case]) -> Estimate:
    return _mapped(
        np.exp,
        _pool(group, [method, other], lambda draws: np.log(draws[method]).mean() - typical(np.log(draws[other]))),
    )


def _badness(score: str, rows: Floats) -> Floats:
    is_high_good = score != "expected_error" and METRICS.get(score).traits.best == "high"
    return -rows[:, 1] if is_high_good else rows[:, 1]


def _rho(score: str, rows: Floats) -> float:
    """0 where the score is the same for all, since it then tells nothing."""
    ranks = np.array([rankdata(rows[:, 0]), rankdata(_badness(score, rows))])
    return np.corrcoef(ranks)[0, 1] if np.ptp(ranks, axis=1).all() else 0.0


def _across(score: str, methods: Sequence[str], group: Sequence[Case]) -> Estimate:
    def rho(draws: Draws) -> float:
        return _rho(score, np.array([rows.mean(axis=0) for rows in draws.values()]))

    return _mapped(_as_rho, _pool(group, methods, rho, score))


def _within(score: str, _: Sequence[str], group: Sequence[Case]) -> Estimate:
    return _mapped(_as_rho, _pool(group, [_REFERENCE], lambda draws: _rho(score, draws[_REFERENCE]), score))


def _chosen(score: str, _: Sequence[str], group: Sequence[Case]) -> Estimate:
    def gain(draws: Draws) -> float:
        logs = np.log(draws[_REFERENCE][:, 0])
        badness = _badness(score, draws[_REFERENCE])
        return logs[badness <= np.quantile(badness, 0.25, method="lower")].mean() - logs.mean()

    return _mapped(np.exp, _pool(group, [_REFERENCE], gain, score))


_QUESTIONS = {"ρ across generators": _across, "ρ among Hyberts' schedules": _within, "Choosing by it": _chosen}
