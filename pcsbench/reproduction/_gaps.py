"""On the grids of Worley and Powers: every family of methods, and their comparison of gap schedules by IST."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pcsbench.report import (
    Block,
    Figure,
    Section,
    Table,
    method_title,
    schedules_figure,
    spectra_figure,
)
from pcsbench.reproduction import _printed
from pcsbench.reproduction._common import Run, along, claim, listed, usual_figure
from pcsbench.store import metric_names, stored_spec
from pcsbench.sweep import redraw, replay

_PICTURED = 0.1  # the coverage of the pictured schedules


def families(*runs: Run) -> Section:
    blocks: list[Block] = [
        "Weighted methods use the rate 2. For them the plain PSR and the coherence measure the shoulder of the "
        "main lobe, so compare psr_outside_lobe. The sensitivity is for a full length of 1.26 T2."
    ]
    for run in runs:
        blocks += run.declared()
        for size in run.cube["grid_size"].values:
            masks = {
                m: redraw(run.cube, 0, method=m, size=size, coverage=_PICTURED)
                for m in run.cube["sampling_method"].values
            }
            grid = "×".join(map(str, next(iter(masks.values())).shape[:-1]))
            title = f"Schedules and PSFs on {grid} points at {_PICTURED:.0%}"
            blocks.append(schedules_figure(f"families-{size}", title, masks, "Realization 0 of each method.", across=2))
    return Section("The families side by side", blocks)


def reconstruction(run: Run) -> Section:
    cube = run.cube
    signal = stored_spec(cube)["signal"]
    synthetic = signal["name"] != "data"
    source = "a synthetic HSQC" if synthetic else f"the data in {signal['path']}"
    coverages = cube["coverage"].values.tolist()
    residuals = {coverage: along(cube, "residual", "sampling_method", coverage=coverage) for coverage in coverages}

    records = []
    for method in cube["sampling_method"].values:
        for coverage in coverages:
            samples = [along(cube, metric, "coverage", method=method)[coverage] for metric in metric_names(cube)]
            matched, lost, gained, r = _printed.PEAKS[method, coverage]
            undefined = max(sample.undefined for sample in samples)
            records.append(
                (
                    method,
                    coverage,
                    *(sample.mean for sample in samples),
                    undefined,
                    f"{matched}, {lost}, {gained}, {r:.4f}",
                )
            )
    columns = [name.removeprefix("peaks_").replace("_", " ") for name in metric_names(cube)]
    data = pd.DataFrame(records, columns=["method", "coverage", *columns, "undefined", "printed, for ubiquitin"])
    caption = (
        "Poisson-gap rows are means over the ensemble. Position errors are in points. The last column is the "
        "paper's matched, lost, gained and intensity correlation."
    )

    def share_below(method: str) -> list[float]:
        return [float((each["poisson-gap"].values < each[method].mean).mean()) for each in residuals.values()]

    def like_the_ensemble(method: str) -> Block:
        shares = share_below(method)
        ratios = [each[method].mean / np.median(each["poisson-gap"].values) for each in residuals.values()]
        return claim(
            f"{method.capitalize()} reconstructs about as well as Poisson-gap.",
            max(shares) <= 0.975,
            f"On {source}, at {listed(coverages, '.0%')}, its residual is {listed(ratios, '.2f')} times the "
            f"ensemble's median, and above that of {listed(shares, '.0%')} of its schedules.",
        )

    histogram = usual_figure(cube, "histogram", metric="residual")
    blocks: list[Block] = [
        f"The signal is {source}."
        + " It is not measured data: the paper's ubiquitin spectrum is not available." * synthetic,
        replace(
            histogram,
            name="gap-residuals",
            title=f"IST residuals on {source}",
            caption="The Poisson-gap ensemble, with the two deterministic schedules as lines.",
        ),
        Table(
            "gap-peaks",
            f"Peak statistics on {source}",
            data if data["undefined"].any() else data.drop(columns="undefined"),
            caption,
            data,
            keys=2,
        ),
        _contours(run, min(coverages), source),
        like_the_ensemble("sine-gap"),
        like_the_ensemble("sine-burst"),
        claim(
            "The peak statistics are those of Table 1.",
            None,
            "They belong to a ubiquitin spectrum that is not available.",
        ),
    ]
    choices = {
        "About as well": "A residual no higher than the 97.5% quantile of the Poisson-gap ensemble, at every coverage.",
        "Peak picking": "Local maxima above 5% of the highest true peak, matched within 2 points.",
        "Poisson-gap": "The paper's own gap algorithm. It drew its ensemble with Hyberts' generator instead.",
    }
    return Section("Gap schedules under IST", blocks, choices)


def _contours(run: Run, coverage: float, source: str) -> Figure:
    shown: dict[str, Any] = {}
    for method in run.cube["sampling_method"].values:
        trial = replay(run.cube, 0, {"method": method, "coverage": coverage})
        shown[f"{method_title(method)} at {coverage:.0%}"] = trial.recovery
    return spectra_figure("gap-spectra", f"Reconstructions of {source}", shown, "Poisson-gap is realization 0.")
