"""Does the coherence say how well a spectrum comes back? Exact recovery, and predictors of the IST residual."""

from typing import Any

import numpy as np
import pandas as pd

from pcsbench.analysis import ACROSS, WITHIN, correlation, interval
from pcsbench.report import (
    TWO_COLUMNS,
    Block,
    Figure,
    Section,
    Table,
    draw_means,
    metric_title,
    panel_size,
    panels,
    remarks,
    shared_legend,
)
from pcsbench.reproduction._common import Run, along, claim, method_style
from pcsbench.store import metric_names, stored_spec, worse_sign


def recovery(run: Run) -> Section:
    cube = run.cube
    methods = cube["sampling_method"].values.tolist()
    found = {method: along(cube, "recovered", "sparsity", method=method) for method in methods}
    guarantee = cube["guaranteed_sparsity"]

    def draw(figure: Any) -> None:
        axes = figure.add_subplot()
        for number, (method, samples) in enumerate(found.items()):
            places = [sparsity + 0.2 * (number - 1.5) for sparsity in samples]
            draw_means(axes, places, list(samples.values()), **method_style(cube, method))
        axes.axvspan(0, float(guarantee.max()), color="0.8", zorder=0, label="the most that Theorem 6.2 guarantees")
        axes.set(xlabel="number of spikes", ylabel="probability of exact recovery", xlim=(-2, None))
        shared_legend(figure)

    limits = []
    for method, samples in found.items():
        falling = np.minimum.accumulate([sample.mean for sample in samples.values()])
        mine = cube.sel(sampling_method=method)
        half = np.interp(-0.5, -falling, list(samples))
        limits.append((method, float(mine["coherence"].mean()), float(mine["guaranteed_sparsity"].mean()), half))
    chances = [
        (method, k, len(s.values), s.undefined, s.mean, *interval(s))
        for method, samples in found.items()
        for k, s in samples.items()
    ]
    promised = cube["recovered"].values[(cube["sparsity"] <= guarantee).transpose(*guarantee.dims).values]
    caption = "Basis pursuit on 32×32 indels at δ = 0.25, with exact 95% intervals."
    caption += f" {remarks(cube, ['recovered'])}"
    blocks: list[Block] = [
        Figure("recovery", "Exact recovery against sparsity", draw, (0.7 * TWO_COLUMNS, 3), caption.strip()),
        Table(
            "recovery-limits",
            "What is guaranteed, and what is typical",
            pd.DataFrame(
                limits, columns=["method", "mean coherence", "mean guaranteed spikes", "spikes at 50% recovery"]
            ),
            "The theorem is a worst case, so a higher coherence need not mean a worse typical reconstruction.",
        ),
        Table(
            "recovery",
            "The probability of recovery",
            pd.DataFrame(chances, columns=["method", "spikes", "count", "undecided", "probability", "low", "high"]),
        ),
        claim(
            "Basis pursuit recovers any spectrum with fewer than (1 + 1/μ)/2 spikes (Theorem 6.2).",
            (promised == 1).all() if len(promised) else None,
            f"It recovered {(promised == 1).sum():,} of the {len(promised):,} spectra within the guarantee.",
        ),
        *run.declared(),
    ]
    choices = {
        "Exact recovery": "A relative l2 error below 0.001, with the 1-norm weighted as the theorem needs.",
        "Spikes": "Standard normal components at random frequencies, the same for every method.",
        "fcpcs": "Two reads at half of the indels, because with one read it is rpd.",
    }
    return Section("Exact recovery", blocks, choices)


def predictors(*runs: Run) -> Section:
    blocks: list[Block] = [
        "The signals are synthetic, and every schedule on a grid samples the same one. Within a method, the "
        "correlation says whether choosing the best of an ensemble by a score helps. Across methods, it says "
        "whether the score can choose the method."
    ]
    for run in runs:
        blocks += [*_predictors(run), *run.declared()]
    return Section("Which score predicts the residual", blocks)


def _predictors(run: Run) -> list[Block]:
    cube = run.cube
    spec = stored_spec(cube)
    scores = [name for name in metric_names(cube) if name != "residual"]
    tables = {
        name: correlation(cube, name, "residual", "sampling_method").set_index("sampling_method") for name in scores
    }
    residuals = along(cube, "residual", "sampling_method")
    grid = "×".join([str(cube["grid_size"].item())] * (spec["dimensions"] - 1))
    where = f"{grid} points at {cube['coverage'].item():.0%}"

    records = []
    for name, table in tables.items():
        # Signed so that a positive value always means that a better score goes with a lower residual.
        sign = worse_sign(cube, name)
        cells = [
            "{:.2f} ({:.2f} to {:.2f})".format(sign * row.rho, *sorted([sign * row.low, sign * row.high]))
            for row in table.loc[[WITHIN, ACROSS]].itertuples()
        ]
        gains = []
        for method, sample in along(cube, name, "sampling_method").items():
            values = residuals[method].values
            chosen = sign * sample.values <= np.quantile(sign * sample.values, 0.1, method="lower")
            gains.append(values[chosen].mean() / values.mean() - 1)
        records.append((name, *cells, f"{np.mean(gains):+.1%}"))
    frame = pd.DataFrame(
        records, columns=["score", "ρ within a method", "ρ across methods", "residual of the best tenth"]
    )

    def draw(figure: Any) -> None:
        for axes, name in zip(panels(figure, len(scores)), scores, strict=True):
            for method, sample in along(cube, name, "sampling_method").items():
                style = method_style(cube, method, linestyle="", markersize=2.8, markeredgewidth=0.35, alpha=0.8)
                axes.plot(sample.values, residuals[method].values, **style)
            axes.set(xlabel=metric_title(name), ylabel="IST residual")
        shared_legend(figure)

    caption = (
        "Spearman's ρ with its 95% interval, signed so that a positive one means that a better score goes with a "
        "lower residual. The last column is the change in residual from keeping each method's best tenth by the score."
    )
    return [
        Table(spec["name"], f"Scores as predictors on {where}", frame, caption),
        Figure(
            spec["name"],
            f"The residual against each score on {where}",
            draw,
            panel_size(len(scores)),
            "One point for each schedule.",
        ),
    ]
