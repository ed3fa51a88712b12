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
from pcsbench.report._labels import axis_title, describe, short_names
from pcsbench.report._tables import show, show_p
from pcsbench.store import cell_axes, find_axis, find_metrics, select

Axis = Annotated[str, AfterValidator(axis_name)]
MetricName = Annotated[str, AfterValidator(key_name)]
Metrics = tuple[MetricName, ...]  # empty for all
Share = Annotated[float, Gt(0), Lt(1)]

_P_VALUES = ("p", "p_holm", "p_equivalent", "p_power", "p_log", "intercept_p")
_LAST = ("relative", "z", "p", "note")  # The columns that decide come first, where a narrow window shows them.
_ONLY_IN_CSV = ("beta_power", "beta_log", "chi2_power", "chi2_log")


def run_analyses(cube: xr.Dataset, declared: Iterable[Mapping[str, Any]], prefix: str = "") -> list[Block]:
    """Run built-in analyses by name, and give their tables and figures distinct file names."""
    blocks: list[Block] = []
    for number, described in enumerate(declared, 1):
        entry = ANALYSES.get(described.get("name"))
        given = {key: value for key, value in described.items() if key != "name"}
        params = check_parameters(entry.name, given, entry.function, analysis_options)
        chosen = select(cube, params.pop("where", {}))
        # Tables and figures do not name an axis that has one value, so the caption says which were narrowed to one.
        narrowed = [axis for axis in cell_axes(cube) if chosen.sizes[axis] == 1 < cube.sizes[axis]]
        scope = f"For {describe(cube, narrowed, tuple(chosen[a].item() for a in narrowed))}. " if narrowed else ""
        for block in entry.function(chosen, **params):
            if isinstance(block, Table | Figure):
                block = replace(block, name=f"{prefix}{number}-{block.name}", caption=f"{scope}{block.caption}".strip())
            blocks.append(block)
    return blocks


def _table(cube: xr.Dataset, name: str, title: str, frame: pd.DataFrame, caption: str = "") -> Block:
    if frame.empty:
        return f"{title}: there are no such cells."
    shown = tidy(cube, frame).drop(columns=list(_ONLY_IN_CSV), errors="ignore")
    shown = shown.assign(**{column: shown[column].map(show_p) for column in _P_VALUES if column in shown})
    if any(shown[axis].isna().any() for axis in cell_axes(cube) if axis in shown):
        caption = f"{caption} A dash under an axis means that it has no bearing on the row.".strip()
    shown = shown[sorted(shown, key=lambda column: _LAST.index(column) if column in _LAST else -1)]
    return Table(name, title, shown.rename(columns=short_names(cube)), caption, frame)


@ANALYSES.register("summary", None)
def summary(cube: xr.Dataset, *, metric: Metrics = (), by: tuple[Axis, ...] | None = None) -> list[Block]:
    """Count, mean, standard deviation, standard error and quantiles."""
    frame = analysis.summary(cube, metric, by=by)
    caption = "A dash stands where a cell has too few values, or infinite ones." if frame["se"].isna().any() else ""
    return [_table(cube, "summary", "Summary", frame, caption)]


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
    along, blocks = find_axis(cube, along), list[Block]()
    for name in find_metrics(cube, metric):
        frame = analysis.compare(cube, name, along, margin=margin, alpha=alpha)
        title = f"Differences in {name} along {along}"
        if frame.empty:
            blocks.append(f"{title}: no two cells along it hold different computations.")
            continue
        shared = any(analysis.are_paired(*pair) for _, pair in analysis.pairs(cube, name, along))
        paired = " Realizations that share their mask or their signal are paired." if shared else ""
        caption = (
            f"Mean a less mean b, with its {1 - alpha:.0%} interval and as a share of their average. A small "
            f"p_holm shows that they differ; a small p_equivalent, that they lie within {100 * margin:g}%.{paired}"
        )
        blocks.append(_table(cube, f"compare-{name}", title, frame, caption))
        tests = {"Equal means (the strong hypothesis)": analysis.strong_hypothesis}
        if along != "grid_size" and cube.sizes["grid_size"] > 1:
            tests["Z-scores that fall as the grid grows (the weak hypothesis)"] = analysis.weak_hypothesis
        for hypothesis, test in tests.items():
            rejected, evidence = test(frame, alpha)
            outcome = {True: "rejected", False: "not rejected", None: "not tested"}[rejected]
            blocks.append(f"{hypothesis}: {outcome} for {name}; {evidence}.")
    return blocks


@ANALYSES.register("winners", None)
def winners(
    cube: xr.Dataset, *, metric: Metrics = (), along: Axis = "sampling_method", alpha: Share = 0.05
) -> list[Block]:
    """The best value along an axis, and those that cannot be told from it, for each combination of the others."""
    along, blocks = find_axis(cube, along), []
    caption = (
        f"The best mean, with its {1 - alpha:.0%} interval. The ties cannot be told from it at the level {alpha:g}, "
        "corrected for all the pairs in the row; that does not show them to be as good."
    )
    for name in find_metrics(cube, metric):
        frame = analysis.winners(cube, name, along, alpha=alpha)
        frame["ties"] = [", ".join(map(show, ties)) for ties in frame["ties"]]
        blocks.append(_table(cube, f"winners-{name}", f"The best {axis_title(along)} by {name}", frame, caption))
    return blocks


@ANALYSES.register("effects", None)
def effects(cube: xr.Dataset, *, metric: Metrics = ()) -> list[Block]:
    """The share of a metric's variance that each axis, each pair of axes and the random draw explain."""
    caption = (
        "Every distinct cell weighs the same, and each source gets what it adds to those above it. The noise of "
        "independent means alone would give it about the share under chance."
    )
    blocks: list[Block] = []
    for name in find_metrics(cube, metric):
        frame = analysis.effects(cube, name)
        shares = {key: frame[key].map("{:.1%}".format, na_action="ignore") for key in ("share", "chance")}
        shown = tidy(cube, frame).assign(**shares)
        blocks.append(Table(f"effects-{name}", f"What explains the variance of {name}", shown, caption, frame))
    return blocks


@ANALYSES.register("scaling", None)
def scaling(
    cube: xr.Dataset,
    *,
    metric: Metrics = (),
    over: Axis = "grid_size",
    exponents: tuple[Annotated[float, Ge(-4), Le(4)], ...] = (),
    min_draws: Annotated[int, Ge(0)] = 0,
    alpha: Share = 0.05,
) -> list[Block]:
    """Power laws over the grid size or another axis, with a free exponent or fixed ones; and the logarithmic law."""
    from pcsbench.report._charts import scaling_figure

    if 0 in exponents:
        raise PcsbenchError("scaling: an exponent of 0 is the intercept itself; remove it")
    if (over := find_axis(cube, over)) != "grid_size" and cube[over].dtype.kind not in "iuf":
        raise PcsbenchError(f"scaling: the values of {over} are not all numbers; fit over another axis")
    free, fixed, drawn, axes = [], [], [], other_axes(cube, over)
    for name in find_metrics(cube, metric):
        for labels, curve in analysis.curves(cube, name, over=over, min_draws=min_draws).items():
            cell = dict(zip(axes, labels, strict=True)) | {"metric": name}
            fits = [] if curve.problem else [analysis.free_exponent(curve, alpha), analysis.compare_laws(curve, alpha)]
            notes = [curve.problem, curve.note, *(fit.pop("note", "") for fit in fits)]
            numbers = {key: value for fit in fits for key, value in fit.items()}
            free.append(cell | {"sizes": len(curve.sizes), **numbers, "note": "; ".join(filter(None, notes))})
            if "fits" in numbers:
                drawn.append((name, describe(cube, axes, labels), curve, numbers))
            fixed += [cell | {"exponent": e, **analysis.fixed_exponent(curve, e)} for e in exponents if fits]
    frame, x = pd.DataFrame(free), "N" if over == "grid_size" else "x"
    first = [column for column in (*axes, "metric", "fits") if column in frame]
    frame = frame[[*first, *sorted(frame.columns.drop(first), key="note".__eq__)]]
    laws = (
        " For M random draws, the column fits names the law that the Monte Carlo errors allow: the power law "
        "β/sqrt(M), by p_power, or β·sqrt(ln M / M), by p_log. In a fit that holds both, a large z_log rejects the "
        "power law, and a large z_power the logarithmic one."
    )
    caption = f"The exponent γ of β·{x}^−γ, with its {1 - alpha:.0%} interval.{laws if drawn else ''}"
    blocks = [_table(cube, "scaling", f"Scaling with the {axis_title(over).removesuffix(' N')}", frame, caption)]
    if drawn:
        blocks.append(scaling_figure(drawn))
    if fixed:
        caption = f"The p-value of the intercept in β0 + β1·{x}^−γ, and the uncentred R² and slope of β1·{x}^−γ."
        blocks.append(_table(cube, "fixed-exponents", "Fits with fixed exponents", pd.DataFrame(fixed), caption))
    return blocks


@ANALYSES.register("correlation", None)
def correlation(
    cube: xr.Dataset, *, against: MetricName, metric: Metrics = (), along: Axis = "sampling_method", alpha: Share = 0.05
) -> list[Block]:
    """The rank correlation of each metric with another, within cells and across an axis."""
    from pcsbench.analysis import correlate

    (against,), along = find_metrics(cube, against), find_axis(cube, along)
    frames = [correlate(cube, name, against, along, alpha) for name in find_metrics(cube, metric) if name != against]
    caption = f"Spearman's ρ, with its {1 - alpha:.0%} interval."
    frame = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
    return [_table(cube, f"correlation-{against}", f"Rank correlation with {against}", frame, caption)]


@ANALYSES.register("plot", None)
def plot(
    cube: xr.Dataset, *, metric: Metrics = (), over: Axis | None = None, along: Axis | None = None, log: bool = False
) -> list[Block]:
    """Means with intervals `over` one axis, with a line for each value `along` another."""
    from pcsbench.report._charts import means_figure

    return [means_figure(cube, find_metrics(cube, metric), *_two_axes("plot", cube, over, along), log=log)]


@ANALYSES.register("heatmap", None)
def heatmap(
    cube: xr.Dataset, *, metric: Metrics = (), over: Axis | None = None, along: Axis | None = None, log: bool = False
) -> list[Block]:
    """Means as colours, with a column for each value `over` one axis and a row for each `along` another."""
    from pcsbench.report._charts import heatmap_figure

    return [heatmap_figure(cube, find_metrics(cube, metric), *_two_axes("heatmap", cube, over, along), log=log)]


def _two_axes(owner: str, cube: xr.Dataset, over: str | None, along: str | None) -> tuple[str, str]:
    """By default `over` is the longest axis of numbers, and `along` the first other one that varies."""
    along = along and find_axis(cube, along)
    longest = sorted(
        cell_axes(cube), key=lambda axis: (cube.sizes[axis] == 1, cube[axis].dtype == object, -cube.sizes[axis])
    )
    over = find_axis(cube, over or next(axis for axis in longest if axis != along))
    if along == over:
        raise PcsbenchError(f"{owner}: over and along are both {over}; choose two axes")
    return over, along or min(other_axes(cube, over), key=lambda axis: cube.sizes[axis] == 1)


@ANALYSES.register("histogram", None)
def histogram(cube: xr.Dataset, *, metric: Metrics = (), along: Axis = "sampling_method") -> list[Block]:
    """Histograms with kernel densities, on bins that are common along an axis."""
    from pcsbench.report._distributions import histogram_figure

    return [histogram_figure(cube, find_metrics(cube, metric), find_axis(cube, along))]


@ANALYSES.register("qq", None)
def qq(cube: xr.Dataset, *, metric: Metrics = (), along: Axis = "sampling_method") -> list[Block]:
    """Quantile-quantile plots of each pair along an axis."""
    from pcsbench.report._distributions import qq_figure

    return [qq_figure(cube, find_metrics(cube, metric), find_axis(cube, along))]


@ANALYSES.register("spectra", None)
def spectra(cube: xr.Dataset, *, metric: MetricName | None = None) -> list[Block]:
    """The true spectrum beside the best, the median and the worst reconstruction, with lost and false peaks marked."""
    from pcsbench.report._spectra import ranked_spectra

    return ranked_spectra(cube, metric)
