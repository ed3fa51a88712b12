"""Charts of the scaling fits. Their points and lines are those of `analysis.scaling` and `analysis.scaling_points`."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pcsbench import analysis
from pcsbench._axes import Labels
from pcsbench._errors import PcsbenchError
from pcsbench.report._cells import Cells
from pcsbench.report._chart import Chart, Panel
from pcsbench.report._style import log_axis

_LAWS = {"power": "power law", "log": "log law", "both": "both laws", "neither": "neither law"}


@dataclass(frozen=True)
class _Series:
    """A row of the table of fits, its points, and its labels on the axes that tell the lines of a panel apart."""

    fit: dict[str, Any]
    points: pd.DataFrame
    labels: Labels


def scaling_chart(
    cells: Cells,
    *,
    over: str = "grid_size",
    along: str | None = None,
    min_draws: int = 0,
    alpha: float = 0.05,
    laws: bool = False,
) -> Chart:
    """The means with their fitted power laws or, for `laws`, with the two laws of the number of grid points."""
    over, along = cells.two_axes("scaling", over, along)
    if laws and over != "grid_size":
        raise PcsbenchError("the two laws are those of the grid size; leave out `laws`, or `over`")
    keys = cells.line_axes(over, along)
    options: dict[str, Any] = {"over": over, "min_draws": min_draws, "alpha": alpha}
    found = [cells.samples(metric) for metric in cells.metrics]
    fits = pd.concat([analysis.scaling(samples, **options) for samples in found], ignore_index=True)
    points = pd.concat([analysis.scaling_points(samples, **options) for samples in found], ignore_index=True)
    return _chart_of_fits(cells, fits, points, over=over, keys=keys, alpha=alpha, laws=laws)


def _chart_of_fits(
    cells: Cells, fits: pd.DataFrame, points: pd.DataFrame, *, over: str, keys: list[str], alpha: float, laws: bool
) -> Chart:
    naming = [*(axis for axis in cells.values if axis != over), "metric"]
    by_fit = {_key(labels): rows for labels, rows in points.groupby(naming, sort=False, dropna=False)}
    outer = cells.others(over, *keys)
    grouped: dict[tuple[str, str], list[_Series]] = {}
    is_fitted = fits["fits" if laws else "exponent"].notna()
    for fit in fits[is_fitted].to_dict("records"):
        title = cells.describe(outer, tuple(fit[axis] for axis in outer))
        own = by_fit[_key(tuple(fit[name] for name in naming))]
        grouped.setdefault((fit["metric"], title), []).append(_Series(fit, own, tuple(fit[axis] for axis in keys)))

    panels = []
    for (metric, title), series in grouped.items():
        draw = functools.partial(_draw_laws if laws else _draw_fits, cells=cells, keys=keys, shown=series)
        if laws:
            panels.append(Panel(draw, title, "grid points M", f"{cells.metric_title(metric)} × √M"))
        else:
            panels.append(Panel(draw, title, cells.axis_title(over), cells.metric_title(metric), scale=metric))

    level = f"{100 * (1 - alpha):g}%"
    reasons = fits.loc[~is_fitted, "note"].tolist()
    remarks = f"{len(reasons)} of {len(fits)} series are left out. For the first, {reasons[0]}." if reasons else ""
    if laws:
        name = "scaling-laws"
        title = "The two scaling laws"
        caption = (
            f"Means with {level} intervals, times the root of the number M of grid points that the method draws on. "
            "The power law is then the dotted level line, and the log law the solid curve. The legend names the law "
            "that the Monte Carlo errors allow."
        )
    else:
        name = "scaling"
        title = "The fitted power laws"
        caption = f"Means with {level} intervals, and the fits of the table, with each exponent γ and its interval."
    if not points["used"].all():
        caption += " Pale points are left out of the fit."
    needs = "A fit needs three sizes, and the two laws need a random method."
    return Chart(name, title, caption, panels, remarks, (26, 17), legend_per_panel=True, needs=needs).limited()


def _key(labels: Labels) -> Labels:
    """Labels that can be looked up. NaN does not equal itself."""
    return tuple(None if pd.isna(label) else label for label in labels)


def _draw_points(axes: Any, points: pd.DataFrame, x: str, factors: Any, style: dict[str, Any]) -> None:
    means = (points["mean"] * factors).to_numpy()
    bars = abs(np.stack([points["low"] * factors, points["high"] * factors]) - means)
    for used, opacity in ((True, 1), (False, 0.35)):
        chosen = (points["used"] == used).to_numpy() & np.isfinite(means)
        if chosen.any():
            unlabelled = style | {"linestyle": "", "label": None, "alpha": opacity}
            axes.errorbar(points[x].to_numpy()[chosen], means[chosen], np.nan_to_num(bars[:, chosen]), **unlabelled)


def _name(cells: Cells, keys: list[str], style: dict[str, Any]) -> str:
    return f"{style['label']}: " if any(axis in cells.varying for axis in keys) else ""


def _draw_fits(axes: Any, *, cells: Cells, keys: list[str], shown: list[_Series]) -> None:
    for series in shown:
        fit = series.fit
        style = cells.line_style(keys, series.labels)
        _draw_points(axes, series.points, "x", 1, style)
        x = np.array([fit["x_min"], fit["x_max"]])
        exponent = f"γ = {fit['exponent']:z.2f} ± {fit['high'] - fit['exponent']:.2f}".replace("-", "−")
        # The line has no markers of its own, but the legend shows one on it.
        labelled = style | {"label": _name(cells, keys, style) + exponent, "markevery": []}
        axes.plot(x, fit["prefactor"] * x ** -fit["exponent"], **labelled)
    sizes = np.unique(np.concatenate([series.points["x"] for series in shown]).round(6))
    log_axis(axes, "x", sizes.tolist() if all(float(f"{size:.3g}") == size for size in sizes) else ())
    log_axis(axes, "y")


def _draw_laws(axes: Any, *, cells: Cells, keys: list[str], shown: list[_Series]) -> None:
    for series in shown:
        fit = series.fit
        style = cells.line_style(keys, series.labels)
        _draw_points(axes, series.points, "points", np.sqrt(series.points["points"]), style)
        used = series.points["points"][series.points["used"]]
        counts = np.geomspace(used.min(), used.max(), 30)
        axes.plot(counts[[0, -1]], [fit["beta_power"]] * 2, color=style["color"], linestyle=":")
        label = _name(cells, keys, style) + _LAWS[fit["fits"]]
        labelled = style | {"label": label, "linestyle": "-", "markevery": []}
        axes.plot(counts, fit["beta_log"] * np.sqrt(np.log(counts)), **labelled)
    log_axis(axes, "x")
