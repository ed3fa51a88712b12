"""Words for people in place of the names of metrics, axes and methods."""

import re
from collections.abc import Sequence
from typing import Any

import xarray as xr

from pcsbench._axes import Labels
from pcsbench.store import cell_axes

_METRICS = {
    "coherence": "coherence over all pairs",
    "origin_coherence": "coherence at the origin",
    "psr": "peak-to-sidelobe ratio",
    "psr_outside_lobe": "PSR outside the main lobe",
    "peak_trace_error": "error in the peaks' traces",
    "recovered": "probability of exact recovery",
}
_AXES = {"grid_size": "grid size N", "coverage": "coverage δ", "sampling_method": "method"}
_SYMBOLS = {"grid_size": "N", "coverage": "δ"}
_NAMED_BY_VALUE = ("cube", "scheme", "approach", "signal", "reconstruction_solver")
_METHODS = {name: name.upper() for name in ("nus", "pcs", "fcpcs", "rpd")} | {"poisson-gap": "Poisson-gap"}


def metric_title(metric: str) -> str:
    return _METRICS.get(metric, metric.replace("_", " "))


def axis_title(axis: str) -> str:
    return _AXES.get(axis, axis.removeprefix("method_").removeprefix("reconstruction_").replace("_", " "))


def short_names(cube: xr.Dataset) -> dict[str, str]:
    """For the head of a table: each axis as it may be typed, without its owner where that leaves no doubt."""
    short = {axis: re.sub("^(sampling|grid|method|signal|reconstruction)_", "", axis) for axis in cell_axes(cube)}
    return {axis: name for axis, name in short.items() if list(short.values()).count(name) == 1}


def method_title(label: str) -> str:
    return "+".join(_METHODS.get(part, part) for part in label.split("+"))


def value_title(axis: str, value: Any) -> str:
    """One value, where its axis is named nearby."""
    if axis == "sampling_method":
        return method_title(value)
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def label_title(axis: str, value: Any) -> str:
    """One value, where it stands alone. NaN, for an axis that does not touch the cell, has no words."""
    if value != value:
        return ""
    if axis in ("sampling_method", *_NAMED_BY_VALUE):
        return value_title(axis, value)
    return f"{_SYMBOLS.get(axis, axis_title(axis))} = {value_title(axis, value)}"


def describe(cube: xr.Dataset, axes: Sequence[str], labels: Labels) -> str:
    """Name a cell or a series by the axes that vary in the cube."""
    titles = [label_title(axis, label) for axis, label in zip(axes, labels, strict=True) if cube.sizes[axis] > 1]
    return ", ".join(filter(None, titles))
