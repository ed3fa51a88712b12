"""Filter a cube by labels as people type them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pcsbench._errors import PcsbenchError, unknown
from pcsbench._values import axis_name, grid_label, key_name, parse_coverage, parse_grid, parse_whole
from pcsbench.store._layout import cell_axes, metric_names


def select(cube: xr.Dataset, where: Mapping[str, Any]) -> xr.Dataset:
    """Keep the given value or values of each named axis. Every axis stays, even one selected away before."""
    if not isinstance(cube, xr.Dataset) or "computed" not in cube:
        raise PcsbenchError("this is not a whole cube; pass the result of open_results(path), or a selection of it")
    scalars = [name for name in cube.coords if name not in cube.dims]
    cube = cube.expand_dims(scalars).transpose(..., "realization")
    for typed, wanted in where.items():
        axis = find_axis(cube, typed, also=["realization"])
        shape = isinstance(wanted, tuple) and axis == "grid_size"
        values = wanted if isinstance(wanted, list | tuple | range | set | np.ndarray) and not shape else [wanted]
        cube = cube.isel({axis: list(dict.fromkeys(_place(cube, axis, value) for value in values))})
    return cube


def find_axis(cube: xr.Dataset, typed: object, also: Sequence[str] = ()) -> str:
    axes = cell_axes(cube)
    if (axis := axis_name(typed)) not in (*axes, *also):
        raise PcsbenchError(unknown("axis", typed, (*axes, *also)))
    return axis


def find_metrics(cube: xr.Dataset, typed: str | Sequence[str] | None) -> list[str]:
    """The named metrics, or all of them."""
    known = metric_names(cube)
    names = [key_name(name) for name in ([typed] if isinstance(typed, str) else typed or known)]
    for name in names:
        if name not in known:
            raise PcsbenchError(unknown("metric", name, known))
    return list(dict.fromkeys(names))


def _place(cube: xr.Dataset, axis: str, value: Any) -> int:
    labels = cube[axis].values
    if axis == "realization":
        (places,) = np.nonzero(labels == parse_whole("realization", value, 0, int(labels.max())))
        if len(places):
            return int(places[0])
    elif axis == "coverage":  # A table shows 1/3 as 0.333333, so that has to find it.
        distances = abs(labels / float(parse_coverage(value)) - 1)
        if distances.min() < 1e-5:
            return int(distances.argmin())
    else:
        text = grid_label(parse_grid(value)) if axis == "grid_size" else value
        for fold in (str, key_name):
            if fold(text) in (folded := [fold(label) for label in labels]):
                return folded.index(fold(text))
    raise PcsbenchError(unknown(axis, value, labels[:100]))
