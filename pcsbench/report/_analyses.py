"""The analyses that a spec can declare. Each takes a cube and returns parts of a report.

Checking a spec imports this module, so the statistics and the plotting are imported only when they run.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Annotated, Any

import pandas as pd
import xarray as xr
from annotated_types import Ge, Gt, Le, Lt
from pydantic import AfterValidator

from pcsbench import analysis
from pcsbench._errors import PcsbenchError
from pcsbench._registry import ANALYSES, analysis_options, check_parameters
from pcsbench._values import axis_name, key_name
from pcsbench.analysis import other_axes, tidy
from pcsbench.report._blocks import Block, Figure, Table
from pcsbench.store import cell_axes, find_axis, find_metrics, select

Axis = Annotated[str, AfterValidator(axis_name)]
MetricName = Annotated[str, AfterValidator(key_name)]
Metrics = tuple[MetricName, ...]  # empty for all
Share = Annotated[float, Gt(0), Lt(1)]


def run_analyses(cube: xr.Dataset, declared: Iterable[Mapping[str, Any]], prefix: str = "") -> list[Block]:
    """Run built-in analyses by name, and give their tables and figures distinct file names."""
    blocks: list[Block] = []
    for number, described in enumerate(declared, 1):
        entry = ANALYSES.get(described.get("name"))
        given = {key: value for key, value in described.items() if key != "name"}
        params = check_parameters(entry.name, given, entry.function, analysis_options)
        for block in entry.function(select(cube, params.pop("where", {})), **params):
            if isinstance(block, Table | Figure):
                block = replace(block, name=f"{prefix}{number}-{block.name}")
            blocks.append(block)
    return blocks


def _table(cube: xr.Dataset, name: str, title: str, frame: pd.DataFrame, caption: str = "") -> Block:
    return Table(name, title, tidy(cube, frame), caption, frame) if len(frame) else f"{title}: there are no such cells."


@ANALYSES.register("summary")
def summary(cube: xr.Dataset, *, metric: Metrics = (), by: tuple[Axis, ...] | None = None) -> list[Block]:
    """Count, mean, standard deviation, standard error and quantiles."""
    frame = analysis.summary(cube, metric, by=by)
    caption = "A dash stands where a cell has too few values, or infinite ones." * bool(frame["se"].isna().any())
    return [_table(cube, "summary", "Summary", frame, caption)]


@ANALYSES.register("compare")
def compare(
    cube: xr.Dataset,
    *,
    metric: Metrics = (),
    along: Axis = "sampling_method",
    margin: Share = 0.05,
    alpha: Share = 0.05,
) -> list[Block]:
    """Pairwise differences along an axis, with intervals, Holm-corrected p-values and equivalence tests."""
    along, blocks = find_axis(cube, along), list[Block]()
    for name in find_metrics(cube, metric):
        frame = analysis.compare(cube, name, along, margin=margin, alpha=alpha)
        paired = " Realizations are paired by their signal." * analysis.is_paired(cube, name, along)
        caption = (
            f"Mean a less mean b, with its {1 - alpha:.0%} interval and as a share of their average. A small "
            f"p_holm shows that they differ; a small p_equivalent, that they lie within {100 * margin:g}%.{paired}"
        )
        blocks.append(_table(cube, f"compare-{name}", f"Differences in {name} along {along}", frame, caption))
        tests = {"Equal means (the strong hypothesis)": analysis.strong_hypothesis}
        if along != "grid_size" and cube.sizes["grid_size"] > 1:
            tests["Z-scores that fall as the grid grows (the weak hypothesis)"] = analysis.weak_hypothesis
        for hypothesis, test in tests.items():
            rejected, evidence = test(frame, alpha)
            outcome = {True: "rejected", False: "not rejected", None: "not tested"}[rejected]
            blocks.append(f"{hypothesis}: {outcome} for {name}; {evidence}.")
    return blocks


@ANALYSES.register("scaling")
def scaling(
    cube: xr.Dataset,
    *,
    metric: Metrics = (),
    exponents: tuple[Annotated[float, Ge(-4), Le(4)], ...] = (),
    min_draws: Annotated[int, Ge(0)] = 0,
    alpha: Share = 0.05,
) -> list[Block]:
    """Fits against the grid size: a free exponent, the power law against the logarithmic one, fixed exponents."""
    from pcsbench.report._charts import describe, scaling_figure

    if 0 in exponents:
        raise PcsbenchError("scaling: an exponent of 0 is the intercept itself; remove it")
    free, fixed, drawn = [], [], []
    for name in find_metrics(cube, metric):
        for labels, curve in analysis.curves(cube, name, min_draws=min_draws).items():
            cell = dict(zip(other_axes(cube, "grid_size"), labels, strict=True)) | {"metric": name}
            fits = [] if curve.problem else [analysis.free_exponent(curve, alpha), analysis.compare_laws(curve, alpha)]
            notes = [curve.problem, curve.note, *(fit.pop("note", "") for fit in fits)]
            numbers = {key: value for fit in fits for key, value in fit.items()}
            free.append(cell | {"sizes": len(curve.sizes), **numbers, "note": "; ".join(filter(None, notes))})
            if "beta_log" in numbers:
                drawn.append((name, describe(cube, other_axes(cube, "grid_size"), labels), curve, numbers))
            fixed += [cell | {"exponent": e, **analysis.fixed_exponent(curve, e)} for e in exponents if fits]
    frame = pd.DataFrame(free)
    caption = (
        f"The exponent γ of β·N^−γ with its {1 - alpha:.0%} interval. Then, for M random draws, the power law "
        "β/sqrt(M) and the logarithmic law β·sqrt(ln M / M), each with its χ² against the Monte Carlo errors. In "
        "a fit that holds both laws, a large z_log rejects the power law, and a large z_power the logarithmic one. "
        "The last column names the law whose χ² is acceptable."
    )
    blocks = [_table(cube, "scaling", "Scaling with the grid size", frame[sorted(frame, key="note".__eq__)], caption)]
    if drawn:
        blocks.append(scaling_figure(drawn))
    if fixed:
        caption = "The p-value of the intercept in β0 + β1·N^−γ, and the uncentred R² and slope of β1·N^−γ."
        blocks.append(_table(cube, "fixed-exponents", "Fits with fixed exponents", pd.DataFrame(fixed), caption))
    return blocks


@ANALYSES.register("correlation")
def correlation(
    cube: xr.Dataset, *, against: MetricName, metric: Metrics = (), along: Axis = "sampling_method", alpha: Share = 0.05
) -> list[Block]:
    """The rank correlation of each metric with another, within cells and across an axis."""
    from pcsbench.analysis import correlate

    (against,), along = find_metrics(cube, against), find_axis(cube, along)
    frames = [correlate(cube, name, against, along, alpha) for name in find_metrics(cube, metric) if name != against]
    caption = f"Spearman's ρ, with a {1 - alpha:.0%} bootstrap interval."
    frame = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
    return [_table(cube, f"correlation-{against}", f"Rank correlation with {against}", frame, caption)]


@ANALYSES.register("plot")
def plot(
    cube: xr.Dataset, *, metric: Metrics = (), over: Axis | None = None, along: Axis | None = None, log: bool = False
) -> list[Block]:
    """Means with intervals `over` one axis, with a line for each value `along` another."""
    from pcsbench.report._charts import means_figure

    longest = sorted(
        cell_axes(cube), key=lambda axis: (cube.sizes[axis] == 1, cube[axis].dtype == object, -cube.sizes[axis])
    )
    over = find_axis(cube, over or next(axis for axis in longest if axis != along))
    rest = sorted(other_axes(cube, over), key=lambda axis: cube.sizes[axis] == 1)
    if (along := find_axis(cube, along or rest[0])) == over:
        raise PcsbenchError(f"plot: over and along are both {over}; choose two axes")
    return [means_figure(cube, find_metrics(cube, metric), over, along, log=log)]


@ANALYSES.register("histogram")
def histogram(cube: xr.Dataset, *, metric: Metrics = (), along: Axis = "sampling_method") -> list[Block]:
    """Histograms with kernel densities, on bins that are common along an axis."""
    from pcsbench.report._charts import histogram_figure

    return [histogram_figure(cube, find_metrics(cube, metric), find_axis(cube, along))]


@ANALYSES.register("qq")
def qq(cube: xr.Dataset, *, metric: Metrics = (), along: Axis = "sampling_method") -> list[Block]:
    """Quantile-quantile plots of each pair along an axis."""
    from pcsbench.report._charts import qq_figure

    return [qq_figure(cube, find_metrics(cube, metric), find_axis(cube, along))]
