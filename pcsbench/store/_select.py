"""Filter a cube by labels as people type them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pcsbench._axes import label_text, resolve_axis
from pcsbench._errors import PcsbenchError, unknown
from pcsbench._values import grid_label, key_name, parse_coverage, parse_grid, parse_scalar, parse_whole
from pcsbench.store._layout import cell_axes, metric_names


def select(cube: xr.Dataset, where: Mapping[str, Any] | None = None, /, **axes: Any) -> xr.Dataset:
    """Keep the given value or values of each named axis. Every axis stays, even one selected away before.

    Unlike `cube.sel`, this takes the names and the values of a spec: `select(cube, method="pcs", size=40,
    coverage="25%", rate=[1, 3.5])`. A tuple is one value where the axis holds shapes or lists. NaN, which
    marks a row that an axis does not touch, keeps the whole axis.
    """
    if not isinstance(cube, xr.Dataset) or "computed" not in cube:
        raise PcsbenchError("this is not a whole cube; pass the result of open_results(path), or a selection of it")
    if scalars := [name for name in cube.coords if name not in cube.dims]:
        cube = cube.expand_dims(scalars)
    if cube["status"].dims[-1] != "realization":
        cube = cube.transpose(..., "realization")
    for typed, wanted in (*(where or {}).items(), *axes.items()):
        axis = find_axis(cube, typed, also=["realization"])
        if isinstance(wanted, float) and math.isnan(wanted):
            continue
        one = isinstance(wanted, tuple) and (axis == "grid_size" or label_text(wanted) in cube.indexes[axis])
        values = wanted if isinstance(wanted, list | tuple | range | set | np.ndarray) and not one else [wanted]
        cube = cube.isel({axis: list(dict.fromkeys(_place(cube, axis, value) for value in values))})
    return cube


def find_axis(cube: xr.Dataset, typed: object, also: Sequence[str] = ()) -> str:
    return resolve_axis(typed, [*cell_axes(cube), *also])


def find_metrics(cube: xr.Dataset, typed: str | Sequence[str] | None) -> list[str]:
    """The named metrics, or all of them."""
    known = metric_names(cube)
    names = [key_name(name) for name in ([typed] if isinstance(typed, str) else typed or known)]
    for name in names:
        if name not in known:
            raise PcsbenchError(unknown("metric", name, known))
    return list(dict.fromkeys(names))


def _place(cube: xr.Dataset, axis: str, value: Any) -> int:
    labels = cube.indexes[axis]
    if axis == "realization":
        if (count := parse_whole("realization", value, 0, int(labels.max()))) in labels:
            return int(labels.get_loc(count))
    elif axis != "grid_size" and labels.dtype.kind in "iuf":
        number = float(parse_coverage(value)) if axis == "coverage" else _parsed(value)
        if isinstance(number, int | float):  # A table shows 1/3 as 0.333333, so that has to find it.
            distances = abs(labels.to_numpy() - number)
            if distances.min() <= (1e-5 * abs(number) if labels.dtype.kind == "f" else 0):
                return int(distances.argmin())
    else:
        texts = [grid_label(parse_grid(value))] if axis == "grid_size" else [str(value), label_text(_parsed(value))]
        for fold in (str.strip, key_name):
            folded = [fold(str(label)) for label in labels]
            if found := [folded.index(fold(text)) for text in texts if fold(text) in folded]:
                return found[0]
    raise PcsbenchError(unknown(axis, value, map(label_text, labels[:100].tolist())))


def _parsed(value: Any) -> Any:
    """Text as a spec would read it: a number, a share in percent, a switch or a list of those."""
    if not isinstance(value, str):
        return value.item() if isinstance(value, np.generic) else value
    if (text := value.strip()).startswith("[") and text.endswith("]"):
        return [_parsed(part) for part in text[1:-1].split(",")]
    parsed = parse_scalar(text.removesuffix("%").strip())
    return parsed / 100 if text.endswith("%") and isinstance(parsed, int | float) else parsed
