"""The analyses that a spec can declare. Each takes a cube and returns parts of a report.

A table holds the frame of a public function of `analysis`, and a figure the chart of one in `_figures`. Checking a
spec imports this module, so the statistics and matplotlib are imported only when they run.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

import pandas as pd
import xarray as xr
from annotated_types import Ge, Gt, Le, Lt
from pydantic import AfterValidator

from pcsbench import analysis
from pcsbench._errors import PcsbenchError
from pcsbench._registry import ANALYSES, analysis_options, check_parameters
from pcsbench._values import axis_name, key_name
from pcsbench.report._blocks import Block, Figure, Table
from pcsbench.report._cells import Cells
from pcsbench.report._chart import Chart, report_figure
from pcsbench.report._frames import frame_table, z_layout
from pcsbench.report._labels import axis_title, describe
from pcsbench.report._layout import Layout, takes_layout
from pcsbench.report._tables import show
from pcsbench.store import cell_axes, find_axis, find_metrics, select

Axis = Annotated[str, AfterValidator(axis_name)]
MetricName = Annotated[str, AfterValidator(key_name)]
Metrics = tuple[MetricName, ...]  # empty for all
Share = Annotated[float, Gt(0), Lt(1)]
Declared = str | Mapping[str, Any]  # a name, or a name with parameters


def run_analyses(cube: xr.Dataset, declared: Declared | Iterable[Declared], prefix: str = "") -> list[Block]:
    """Run built-in analyses by name, and give their tables and figures distinct file names."""
    listed = declared if isinstance(declared, Iterable) and not isinstance(declared, str | Mapping) else [declared]
    checked = list(map(_checked, listed))
    blocks: list[Block] = []
    for number, (function, params) in enumerate(checked, 1):
        chosen = select(cube, params.pop("where", {}))
        scope = _scope(cube, chosen)
        for block in function(chosen, **params):
            if isinstance(block, Table | Figure):
                block = replace(block, name=f"{prefix}{number}-{block.name}", caption=f"{scope}{block.caption}".strip())
            blocks.append(block)
    return blocks


def _checked(declared: Any) -> tuple[Callable[..., list[Block]], dict[str, Any]]:
    if isinstance(declared, str):
        declared = {"name": declared}
    if not isinstance(declared, Mapping) or "name" not in declared:
        raise PcsbenchError(
            f'{declared!r} names no analysis; write "scaling", or {{"name": "scaling", "over": "size"}}'
        )
    entry = ANALYSES.get(declared["name"])
    given = {key: value for key, value in declared.items() if key != "name"}
    return entry.function, check_parameters(entry.name, given, entry.function, analysis_options)


def _scope(cube: xr.Dataset, chosen: xr.Dataset) -> str:
    """Tables and figures do not name an axis that has one value, so a caption says which were narrowed to one."""
    narrowed = [axis for axis in cell_axes(cube) if chosen.sizes[axis] == 1 < cube.sizes[axis]]
    if not narrowed:
        return ""
    return f"For {describe(cube, narrowed, tuple(chosen[axis].item() for axis in narrowed))}. "


def _figure(
    build: Callable[..., Chart], cube: xr.Dataset, metric: Metrics, options: dict[str, Any], **own: Any
) -> Block:
    """The chart in the report's style, or a sentence on why there is none."""
    layout = Layout(**options)
    chart = build(Cells(cube, metric, layout.labels), **own)
    if not chart.panels:
        return f"{chart.title}: there are too few values to draw. {chart.remarks or chart.needs}"
    return report_figure(chart, layout)


@ANALYSES.register("summary", None)
def summary(cube: xr.Dataset, *, metric: Metrics = (), by: tuple[Axis, ...] | None = None) -> list[Block]:
    """Count, mean, standard deviation, standard error and quantiles."""
    frame = analysis.summary(cube, metric, by=by)
    caption = "A dash stands where a cell has too few values, or infinite ones." if frame["se"].isna().any() else ""
    return [frame_table(cube, "summary", "Summary", frame, caption)]


@ANALYSES.register("compare", None)
def compare(
    cube: xr.Dataset,
    *,
    metric: Metrics = (),
    along: Axis = "sampling_method",
    margin: Share = 0.05,
    alpha: Share = 0.05,
) -> list[Block]:
    """Pairwise differences along an axis, with intervals, Holm-corrected p-values and equivalence tests."""
    along = find_axis(cube, along)
    tests = {"Equal means (the strong hypothesis)": analysis.strong_hypothesis}
    if along != "grid_size" and cube.sizes["grid_size"] > 1:
        tests["Z-scores that fall as the grid grows (the weak hypothesis)"] = analysis.weak_hypothesis

    blocks: list[Block] = []
    for name in find_metrics(cube, metric):
        frame = analysis.compare(cube, name, along, margin=margin, alpha=alpha)
        title = f"Differences in {name} along {along}"
        if frame.empty:
            blocks.append(f"{title}: no two cells along it hold different computations.")
            continue
        caption = (
            f"Mean a less mean b, with its {1 - alpha:.0%} interval and as a share of their average. A small "
            f"p_holm shows that they differ; a small p_equivalent, that they lie within {100 * margin:g}%."
        )
        if any(analysis.are_paired(*pair) for _, pair in analysis.pairs(cube, name, along)):
            caption += " Realizations that share their mask or their signal are paired."
        blocks.append(frame_table(cube, f"compare-{name}", title, frame, caption))
        for hypothesis, test in tests.items():
            rejected, evidence = test(frame, alpha)
            outcome = {True: "rejected", False: "not rejected", None: "not tested"}[rejected]
            blocks.append(f"{hypothesis}: {outcome} for {name}; {evidence}.")
    return blocks


@ANALYSES.register("z-table", None)
def z_table(
    cube: xr.Dataset, *, metric: Metrics = (), along: Axis = "sampling_method", over: Axis = "grid_size"
) -> list[Block]:
    """Means with their errors above the Z-score of each pair `along` an axis, with a column `over` another."""
    along = find_axis(cube, along)
    over = find_axis(cube, over)
    frames = {name: analysis.z_table(cube, name, along=along, over=over) for name in find_metrics(cube, metric)}
    return [z_layout(cube, name, frame, along, over) for name, frame in frames.items()]


@ANALYSES.register("winners", None)
def winners(
    cube: xr.Dataset, *, metric: Metrics = (), along: Axis = "sampling_method", alpha: Share = 0.05
) -> list[Block]:
    """The best value along an axis, and those that cannot be told from it, for each combination of the others."""
    along = find_axis(cube, along)
    caption = (
        f"The best mean, with its {1 - alpha:.0%} interval. The ties cannot be told from it at the level {alpha:g}, "
        "corrected for all the pairs in the row; that does not show them to be as good."
    )
    blocks = []
    for name in find_metrics(cube, metric):
        frame = analysis.winners(cube, name, along, alpha=alpha)
        frame["ties"] = [", ".join(map(show, ties)) for ties in frame["ties"]]
        blocks.append(frame_table(cube, f"winners-{name}", f"The best {axis_title(along)} by {name}", frame, caption))
    return blocks


@ANALYSES.register("effects", None)
def effects(cube: xr.Dataset, *, metric: Metrics = ()) -> list[Block]:
    """The share of a metric's variance that each axis, each pair of axes and the random draw explain."""
    caption = (
        "Every distinct cell weighs the same, and each source gets what it adds to those above it. The noise of "
        "independent means alone would give it about the share under chance."
    )
    blocks = []
    for name in find_metrics(cube, metric):
        title = f"What explains the variance of {name}"
        blocks.append(frame_table(cube, f"effects-{name}", title, analysis.effects(cube, name), caption))
    return blocks


@ANALYSES.register("scaling", None)
@takes_layout
def scaling(
    cube: xr.Dataset,
    *,
    metric: Metrics = (),
    over: Axis = "grid_size",
    along: Axis | None = None,
    exponents: tuple[Annotated[float, Ge(-4), Le(4)], ...] = (),
    min_draws: Annotated[int, Ge(0)] = 0,
    alpha: Share = 0.05,
    laws: bool = False,
    **layout: Any,
) -> list[Block]:
    """Power laws over the grid size or another axis, with a free exponent or fixed ones; and the logarithmic law."""
    from pcsbench.report._scaling import scaling_chart

    over = find_axis(cube, over)
    options: dict[str, Any] = {"over": over, "min_draws": min_draws, "alpha": alpha}
    frame = analysis.scaling(cube, metric, exponents=exponents, **options)
    is_fixed = frame.pop("fixed").astype(bool) if exponents else pd.Series(False, frame.index, bool)
    free = frame[~is_fixed]

    x = "N" if over == "grid_size" else "x"
    caption = f"The exponent γ and the prefactor β of β·{x}^−γ, with their {1 - alpha:.0%} intervals."
    if free["fits"].notna().any():
        caption += (
            " For the M grid points that a method draws on, the column fits names the law that the Monte Carlo errors "
            "allow: the power law β/sqrt(M), by p_power, or β·sqrt(ln M / M), by p_log. In a fit that holds both, a "
            "large z_log rejects the power law, and a large z_power the logarithmic one."
        )
    title = f"Scaling with the {axis_title(over).removesuffix(' N')}"
    blocks = [frame_table(cube, "scaling", title, _without_empty(cube, free), caption)]
    if free["exponent"].notna().any():
        blocks.append(_figure(scaling_chart, cube, metric, layout, along=along, laws=laws, **options))
    if is_fixed.any():
        keys = [column for column in (*cell_axes(cube), "metric") if column in frame]
        fixed = frame.loc[is_fixed, [*keys, "exponent", "intercept_p", "r_squared", "prefactor"]]
        caption = f"The p-value of the intercept in β0 + β1·{x}^−γ, and the uncentred R² and slope of β1·{x}^−γ."
        fixed = fixed.rename(columns={"prefactor": "slope"})
        blocks.append(frame_table(cube, "fixed-exponents", "Fits with fixed exponents", fixed, caption))
    return blocks


def _without_empty(cube: xr.Dataset, frame: pd.DataFrame) -> pd.DataFrame:
    empty = [column for column in frame if column not in cell_axes(cube) and frame[column].isna().all()]
    return frame.drop(columns=empty)


@ANALYSES.register("correlation", None)
def correlation(
    cube: xr.Dataset, *, against: MetricName, metric: Metrics = (), along: Axis = "sampling_method", alpha: Share = 0.05
) -> list[Block]:
    """The rank correlation of each metric with another, within cells and across an axis."""
    (against,) = find_metrics(cube, against)
    others = [name for name in find_metrics(cube, metric) if name != against]
    frame = analysis.correlation(cube, others, against, along, alpha=alpha) if others else pd.DataFrame()
    caption = f"Spearman's ρ, with its {1 - alpha:.0%} interval."
    return [frame_table(cube, f"correlation-{against}", f"Rank correlation with {against}", frame, caption)]


@ANALYSES.register("plot", None)
@takes_layout
def plot(
    cube: xr.Dataset,
    *,
    metric: Metrics = (),
    over: Axis | None = None,
    along: Axis | None = None,
    log: bool | Literal["x", "y"] = False,
    **layout: Any,
) -> list[Block]:
    """Means with intervals `over` one axis, with a line for each value `along` another."""
    from pcsbench.report._means import means_chart

    return [_figure(means_chart, cube, metric, layout, over=over, along=along, log=log)]


@ANALYSES.register("heatmap", None)
@takes_layout
def heatmap(
    cube: xr.Dataset,
    *,
    metric: Metrics = (),
    over: Axis | None = None,
    along: Axis | None = None,
    log: bool = False,
    **layout: Any,
) -> list[Block]:
    """Means as colours, with a column for each value `over` one axis and a row for each `along` another."""
    from pcsbench.report._means import heatmap_chart

    return [_figure(heatmap_chart, cube, metric, layout, over=over, along=along, log=log)]


@ANALYSES.register("histogram", None)
@takes_layout
def histogram(cube: xr.Dataset, *, metric: Metrics = (), along: Axis = "sampling_method", **layout: Any) -> list[Block]:
    """Histograms with kernel densities, on bins that are common along an axis."""
    from pcsbench.report._distributions import histogram_chart

    return [_figure(histogram_chart, cube, metric, layout, along=along)]


@ANALYSES.register("qq", None)
@takes_layout
def qq(cube: xr.Dataset, *, metric: Metrics = (), along: Axis = "sampling_method", **layout: Any) -> list[Block]:
    """Quantile-quantile plots of each pair along an axis."""
    from pcsbench.report._distributions import qq_chart

    return [_figure(qq_chart, cube, metric, layout, along=along)]


@ANALYSES.register("spectra", None)
@takes_layout
def spectra(cube: xr.Dataset, *, metric: MetricName | None = None, **layout: Any) -> list[Block]:
    """The true spectrum beside the best, the median and the worst reconstruction, with lost and false peaks marked."""
    from pcsbench.report._spectra import ranked_spectra

    return ranked_spectra(cube, metric, Layout(**layout))
