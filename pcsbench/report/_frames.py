"""The data frames of analyses as tables for people."""

import math
from typing import Any

import pandas as pd
import xarray as xr

from pcsbench import analysis
from pcsbench._axes import METHOD
from pcsbench.report._blocks import Block, Table
from pcsbench.report._labels import axis_title, describe, label_title, method_title, metric_title, short_names
from pcsbench.report._tables import show, show_p, show_with_error
from pcsbench.store import cell_axes, metric_names

_P_VALUES = ("p", "p_holm", "p_equivalent", "p_power", "p_log", "intercept_p")
_SHARES = ("share", "chance")
_LAST = ("relative", "z", "p", "note")  # The columns that decide come first, where a narrow window shows them.
_ONLY_IN_CSV = ("beta_power", "beta_log", "chi2_power", "chi2_log", "x_min", "x_max")


def frame_table(cube: xr.Dataset, name: str, title: str, frame: pd.DataFrame, caption: str = "") -> Block:
    """The CSV keeps the whole frame."""
    if frame.empty:
        return f"{title}: there are no such cells."
    shown = analysis.tidy(cube, frame).drop(columns=list(_ONLY_IN_CSV), errors="ignore")
    for column in shown.columns.intersection(_P_VALUES):
        shown[column] = shown[column].map(show_p)
    for column in shown.columns.intersection(_SHARES):
        shown[column] = shown[column].map("{:.1%}".format, na_action="ignore")
    axes = [axis for axis in cell_axes(cube) if axis in shown]
    if shown[axes].isna().any(axis=None):
        caption = f"{caption} A dash under an axis means that it has no bearing on the row.".strip()

    shown = shown[sorted(shown, key=lambda column: _LAST.index(column) if column in _LAST else -1)]
    keys = max(len(shown.columns.intersection([*axes, "metric", "a", "b"])), 1)
    return Table(name, title, shown.rename(columns=short_names(cube)), caption, frame, keys=keys, titles=_titles(cube))


def _titles(cube: xr.Dataset) -> dict[str, str]:
    metrics = {metric: metric_title(metric) for metric in metric_names(cube)}
    methods = {method: method_title(method) for method in cube[METHOD].values.tolist()}
    return metrics | methods | {axis: axis_title(axis) for axis in cell_axes(cube) if "_" in axis}


def z_layout(cube: xr.Dataset, metric: str, frame: pd.DataFrame, along: str, over: str) -> Block:
    """`analysis.z_table` as Monajemi et al. print theirs: means with errors, then pairs, and sizes across."""
    title = f"Means and Z-scores of {metric} along {along}"
    if frame.empty:
        return f"{title}: there are no such cells."
    across = list(frame.columns[frame.columns.get_loc("b") + 1 :])
    others = [axis for axis in cell_axes(cube) if axis not in (along, over)]
    decimals = _decimals(frame.loc[frame["statistic"] == "mean", across])

    def name(value: Any) -> str:
        return label_title(along, value) or f"any {axis_title(along)}"

    rows = []
    for labels, block in frame.groupby(others, sort=False, dropna=False):
        heading = describe(cube, others, labels)
        means, errors, scores = (block[block["statistic"] == statistic] for statistic in ("mean", "se", "z"))
        for a, values, own_errors in zip(means["a"], means[across].to_numpy(), errors[across].to_numpy(), strict=True):
            cells = [show_with_error(value, error, decimals) for value, error in zip(values, own_errors, strict=True)]
            rows.append([heading, name(a), *cells])
        for a, b, values in zip(scores["a"], scores["b"], scores[across].to_numpy(), strict=True):
            cells = [f"{z:z.2f}" if math.isfinite(z) else show(z) for z in values]
            rows.append([heading, f"Z({name(a)}, {name(b)})", *cells])

    shown = pd.DataFrame(rows, columns=["group", "", *(label_title(over, value) for value in across)])
    caption = "Standard errors are in parentheses. Z is the first mean less the second, over the error of that."
    return Table(f"z-table-{metric}", title, shown, caption, frame, grouped=True, keys=2, titles=_titles(cube))


def _decimals(means: pd.DataFrame) -> int:
    """As many as show four digits of the largest."""
    largest = max((abs(mean) for mean in means.to_numpy().ravel() if math.isfinite(mean)), default=0)
    return max(3 - math.floor(math.log10(largest)), 0) if largest else 0
