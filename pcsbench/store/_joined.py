"""Tell a dataset that xarray joined or masked, and whose flags no longer fit its values, from a whole cube.

A metric's values count only where its bit is set in `computed`, and each store numbers its bits itself. xarray knows
nothing of that: it keeps the first cube's bits for all, and turns the flags into floats where it pads with NaN.
"""

import json

import numpy as np
import xarray as xr

from pcsbench._errors import PcsbenchError
from pcsbench.store._chunks import chunk_regions, chunk_shape
from pcsbench.store._layout import Status, cell_axes, metric_bit, metric_names

_KINDS = {"status": "iu", "computed": "u", "failed": "u", "deterministic": "b"}
_ALWAYS_CHECKED = 2**21  # realizations; a larger cube is read for this only if its spec does not describe it
_PART_VALUES = 2**19


def check_whole(cube: xr.Dataset) -> None:
    """Raise PcsbenchError if an analysis would lose values of this dataset, or count them twice."""
    if problem := _layout_problem(cube) or _repeated_realizations(cube) or _unflagged_metric(cube):
        raise PcsbenchError(
            f"{problem}, as happens when xarray joins or masks cubes; join them with pcsbench.merge or `pcsbench "
            "merge`, pass them side by side as a list, or narrow one with pcsbench.select"
        )


def is_loaded(cube: xr.Dataset) -> bool:
    """Whether its values are in memory. xarray has no public way to ask that without reading them."""
    return cube.variables["status"]._in_memory


def _layout_problem(cube: xr.Dataset) -> str:
    for name, kinds in _KINDS.items():
        if name in cube and cube.variables[name].dtype.kind not in kinds:
            return f"the flags in `{name}` have gaps"
    by_bit: dict[int, str] = {}
    for metric in metric_names(cube):
        variable = cube.variables[metric]
        if (other := by_bit.setdefault(variable.attrs["bit"], metric)) != metric:
            return f"{other} and {metric} share one flag"
        if variable.dims != cube.variables["status"].dims:
            return f"{metric} has other dimensions than its flags"
    for axis in cell_axes(cube):
        if not cube.indexes[axis].is_unique:
            return f"a value of {axis} stands twice"
    return ""


def _repeated_realizations(cube: xr.Dataset) -> str:
    """Two with one number are distinct if they come from two seeds, which their masks show."""
    numbers = cube.indexes["realization"]
    if numbers.is_unique:
        return ""
    checksums = cube["checksum"].sortby("realization")
    values = checksums.values
    same_number = np.diff(checksums["realization"].values) == 0
    same_mask = (values[..., 1:] == values[..., :-1]) & (values[..., 1:] > 0)
    return "a realization stands twice" if (same_number & same_mask).any() else ""


def _unflagged_metric(cube: xr.Dataset) -> str:
    """Whether a finished realization holds a value that `computed` does not know of."""
    status = cube.variables["status"]
    if is_loaded(cube):
        suspect = status.size <= _ALWAYS_CHECKED or _is_beyond_its_spec(cube)
    else:
        suspect = status.chunks is not None and _is_beyond_its_spec(cube)  # Joining keeps only dask arrays lazy.
    if not suspect or not status.size:
        return ""
    for _, region in chunk_regions(status.shape, chunk_shape(status.shape, _PART_VALUES)):
        done = status[region].values == Status.DONE
        computed = cube.variables["computed"][region].values
        for metric in metric_names(cube):
            unflagged = done & (computed & metric_bit(cube, metric) == 0)
            if unflagged.any() and not np.isnan(cube.variables[metric][region].values[unflagged]).all():
                return f"some values of {metric} are not flagged as computed"
    return ""


def _is_beyond_its_spec(cube: xr.Dataset) -> bool:
    """Whether it has an axis, a label, a metric or a realization that the spec in its attributes lacks."""
    if "spec" not in cube.attrs:
        return True
    spec = json.loads(cube.attrs["spec"])
    bits = {metric["label"]: bit for bit, metric in enumerate(spec["metrics"])}
    if any(bits.get(metric) != cube.variables[metric].attrs["bit"] for metric in metric_names(cube)):
        return True
    if any(cube.sizes[axis] > len(spec["sweep"].get(axis, ())) for axis in cell_axes(cube)):
        return True
    return not cube.indexes["realization"].is_unique
