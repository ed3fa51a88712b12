"""Monajemi et al., section 7.2: coherence against coverage."""

from typing import Any

import numpy as np

from pcsbench.report import (
    TWO_COLUMNS,
    Block,
    Figure,
    Section,
    draw_means,
    panels,
    remarks,
    same_scale,
    shared_legend,
)
from pcsbench.reproduction._common import (
    EXPONENTIAL_CHOICE,
    MEASURES,
    Run,
    along,
    claim,
    claim_by_measure,
    method_style,
    on_one_scale,
    section,
    usual_figure,
)

_READ_SHARES = {"nus": 1, "two reads": 1 / 2, "one read": 1 / 4}
_LEGEND = {"nus": "NUS: four reads", "two reads": "two reads: half the data", "one read": "one read: a quarter"}
_LEAST_INDELS = 0.1


def figure5(run: Run) -> Section:
    def by_indels(metric: str, method: str) -> dict[float, Any]:
        samples = along(run.cube, metric, "coverage", method=method)
        shares = {coverage / _READ_SHARES[method]: sample for coverage, sample in samples.items()}
        return {share: sample for share, sample in shares.items() if share >= _LEAST_INDELS}

    traditional = by_indels("traditional_coherence", "nus")

    def draw(figure: Any) -> None:
        for axes, metric in zip(panels(figure, 2), MEASURES, strict=True):
            lines = [
                (by_indels(metric, method), method_style(run.cube, method, label=label))
                for method, label in _LEGEND.items()
            ]
            label = "NUS, traditional measure"
            lines.append((traditional, method_style(run.cube, "nus", label=label, linestyle="--", fillstyle="none")))
            for samples, style in lines:
                draw_means(axes, list(samples), list(samples.values()), spread=True, **style)
            axes.set(xlabel="share of the indels", ylabel="mean coherence", title=MEASURES[metric], ylim=(0, None))
        same_scale(figure.axes)
        shared_legend(figure)

    def falls(metric: str) -> tuple[object, str]:
        steps = np.concatenate(
            [np.diff([s.mean for s in by_indels(metric, method).values()]) for method in _READ_SHARES]
        )
        return (steps < 0).all(), f"The mean falls in {(steps < 0).sum()} of {len(steps)} steps."

    ratios = [
        sample.mean / traditional[share].mean - 1
        for share, sample in by_indels("coherence", "nus").items()
        if share < 1
    ]
    caption = (
        "On 50×50 indels. As in the paper, x counts indels, so at the same x fewer reads are less data. "
        f"Bars show one standard deviation. {remarks(run.cube, ['coherence'])}"
    )
    blocks: list[Block] = [
        Figure("figure5", "Figure 5: coherence against the share of indels", draw, (TWO_COLUMNS, 2.7), caption.strip()),
        claim_by_measure("The coherence falls as the coverage rises (Figure 5).", falls),
        claim(
            "Even for NUS, the hypercomplex coherence differs from the traditional one (Figure 5).",
            min(ratios) > 1e-6,
            f"On the same schedules it is {min(ratios):.0%} to {max(ratios):.0%} higher.",
        ),
    ]
    return section(
        blocks,
        {"Traditional coherence": "The largest sidelobe in the hypercomplex modulus, which is 1 / psr."},
    )


def figure6(run: Run) -> Section:
    def judge(metric: str) -> tuple[object, str]:
        random, *others = (along(run.cube, metric, "coverage", method=m) for m in run.cube["sampling_method"].values)
        lowest = [all(sample.mean < other[coverage].mean for other in others) for coverage, sample in random.items()]
        return all(lowest), f"It has the lowest mean at {sum(lowest)} of {len(lowest)} coverages."

    figure = usual_figure(run.cube, "plot", metric=list(MEASURES), over="coverage", along="method")
    blocks: list[Block] = [
        on_one_scale(
            figure,
            "y",
            name="figure6",
            title="Figure 6: random and exponential sampling",
            caption=f"On 50×50 indels. {figure.caption}",
        ),
        "For an exponential schedule the largest sidelobe is the shoulder of the main lobe. It measures line "
        "broadening rather than artifacts, so this is no verdict against weighted sampling.",
        claim_by_measure("Random sampling has a lower coherence than exponential sampling (Figure 6).", judge),
    ]
    return section(blocks, EXPONENTIAL_CHOICE)
