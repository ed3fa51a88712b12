"""Monajemi et al., Figures 7 and 10: the distributions of the coherence under each method."""

import math
from dataclasses import replace
from statistics import NormalDist

import pandas as pd

from pcsbench._arrays import Floats
from pcsbench.analysis import compare
from pcsbench.report import Block, Section, method_title
from pcsbench.reproduction._common import (
    MEASURES,
    Run,
    along,
    claim_by_measure,
    listed,
    on_one_scale,
    section,
    usual_figure,
)

_ALPHA = 0.05
_MARGIN = 0.05  # the deviation that the paper calls small
_CROSSOVER = 80


def skewness(values: Floats) -> tuple[float, float]:
    """The skewness, and the p-value of D'Agostino's test that it is above a normal sample's.

    scipy.stats has both, but importing it takes an eighth of the time of the whole report.
    """
    n = len(values)
    deviations = values - values.mean()
    skew = float((deviations**3).mean() / (deviations**2).mean() ** 1.5)
    standardised = skew * math.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    kurtosis = 3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    w_squared = math.sqrt(2 * (kurtosis - 1)) - 1
    z = math.asinh(standardised * math.sqrt((w_squared - 1) / 2)) / math.sqrt(math.log(w_squared) / 2)
    return skew, NormalDist().cdf(-z)


def figure7(run: Run) -> Section:
    def judge(metric: str) -> tuple[object, str]:
        samples = along(run.cube, metric, "sampling_method")
        found = {method: skewness(sample.values) for method, sample in samples.items()}
        skews = listed(f"{skew:.2f} for {method_title(method)}" for method, (skew, _) in found.items())
        return max(p for _, p in found.values()) < _ALPHA, f"The skewness is {skews}."

    figure = usual_figure(run.cube, "histogram", metric=list(MEASURES))
    blocks: list[Block] = [
        on_one_scale(
            figure,
            "x",
            name="figure7",
            title="Figure 7: the distribution of the coherence",
            caption="On 100×100 indels at δ = 0.5.",
        ),
        claim_by_measure("The coherence has a skewed distribution under all three methods (Figure 7).", judge),
    ]
    return section(blocks, {"The density in Figure 7": "A Gaussian kernel estimate with Scott's bandwidth."})


def figure10(run: Run) -> Section:
    tables = {metric: compare(run.cube, metric, "sampling_method", margin=_MARGIN) for metric in MEASURES}

    def pair(metric: str, a: str, b: str) -> pd.DataFrame:
        table = tables[metric]
        return table[(table["a"] == a) & (table["b"] == b)]

    def scores(rows: pd.DataFrame) -> str:
        return f"{listed(rows['z'], '.1f')} at N = {listed(rows['grid_size'])}"

    def alike(metric: str) -> tuple[object, str]:
        table = tables[metric]
        shown = (table["p_equivalent"] < _ALPHA).groupby(table["grid_size"]).all()
        widest = table["relative"].abs().groupby(table["grid_size"]).max()
        where = f"at N = {listed(shown.index[shown])}" if shown.any() else "at no size"
        return shown.all(), (
            f"Equivalence tests put all three means within {_MARGIN:.0%} {where}. The widest gap is "
            f"{listed(widest, '.0%')} at N = {listed(widest.index)}."
        )

    def crossover(metric: str) -> tuple[object, str]:
        rows = pair(metric, "nus", "pcs")
        sides = rows[rows["grid_size"] != _CROSSOVER]
        right = ((sides["z"] > 0) == (sides["grid_size"] > _CROSSOVER)) & (sides["p"] < _ALPHA)
        return right.all(), f"Z(NUS,PCS) is {scores(rows)}."

    def pcs_wins(metric: str) -> tuple[object, str]:
        rows = pair(metric, "pcs", "fcpcs")
        combined = rows["z"].sum() / math.sqrt(len(rows))
        return (rows["z"] < 0).all() and combined < NormalDist().inv_cdf(_ALPHA), f"Z(PCS,FCPCS) is {scores(rows)}."

    figure = usual_figure(run.cube, "qq", metric=list(MEASURES))
    blocks: list[Block] = [
        replace(figure, name="figure10", title="Figure 10: quantile-quantile plots at δ = 0.5"),
        claim_by_measure("In practice the three methods are alike, to about 5% at every size (Figure 10).", alike),
        claim_by_measure("NUS has the lower coherence below N = 80, and PCS above it (Figure 10).", crossover),
        claim_by_measure("PCS has a lower coherence than FCPCS at every size (Figure 10).", pcs_wins),
    ]
    choice = "Two one-sided tests at the 5% level, against a margin of 5% of the average of the two means."
    return section(blocks, {"Practical equivalence": choice})
