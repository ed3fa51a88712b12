"""What a cube holds. docs/cubes.md describes the format."""

import enum
import json
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pcsbench._errors import PcsbenchError
from pcsbench._values import AXES, OPTIONAL_AXIS

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 1
MAX_CELLS = 10_000
MAX_REALIZATIONS = 20_000_000  # in a whole cube, which is held in memory
MAX_METRICS = 64  # one bit of `computed` each


class Status(enum.IntEnum):
    SKIPPED = 0  # no spec has asked for it, the method is deterministic, or the target was reached
    PENDING = 1
    DONE = 2
    FAILED = 3
    NOT_APPLICABLE = 4


# The variables beside the metrics, with the value of a realization that has not run. A writer stores them
# after the metrics and in this order, and a reader reads them first and in reverse, so that nothing is ever
# seen as done before its values are there.
BOOKKEEPING: dict[str, Any] = {
    "deterministic": np.False_,
    "checksum": np.uint64(0),
    "message": "",
    "failed": np.uint64(0),
    "computed": np.uint64(0),
    "status": np.uint8(Status.SKIPPED),
}
RESERVED = (*BOOKKEEPING, *AXES, OPTIONAL_AXIS, "realization")


def check_size(cells: int, realizations: int) -> None:
    if cells > MAX_CELLS or cells * realizations > MAX_REALIZATIONS:
        raise PcsbenchError(
            f"{cells:,} cells of {realizations:,} realizations are past the limit of {MAX_CELLS:,} cells and "
            f"{MAX_REALIZATIONS:,} realizations in one cube; split the sweep over several stores"
        )


def axis_labels(spec: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    """The coordinates of a resolved spec. Grid sizes are whole numbers, unless one of them is a shape."""
    labels = {}
    for axis, values in spec["sweep"].items():
        values = [value["label"] if isinstance(value, Mapping) else value for value in values]
        text = any(isinstance(value, str) for value in values)
        labels[axis] = np.array([str(value) for value in values], object) if text else np.array(values)
    return labels


def empty_cube(spec: Mapping[str, Any], realizations: int, metric_attrs: Mapping[str, Any]) -> "xr.Dataset":
    import xarray as xr

    coords = axis_labels(spec) | {"realization": np.arange(realizations)}
    dims, shape = tuple(coords), tuple(map(len, coords.values()))
    check_size(math.prod(shape[:-1]), realizations)
    if len(spec["metrics"]) > MAX_METRICS:
        raise PcsbenchError(f"a cube holds at most {MAX_METRICS} metrics; use another store")
    variables: dict[str, Any] = {
        metric["label"]: (dims, np.full(shape, np.nan), {**metric_attrs[metric["label"]], "bit": bit})
        for bit, metric in enumerate(spec["metrics"])
    }
    for name, fill in BOOKKEEPING.items():
        kept = slice(-1 if name == "deterministic" else None)
        variables[name] = (dims[kept], np.full(shape[kept], fill, object if name == "message" else None))
    cube = xr.Dataset(variables, coords)
    cube["status"].attrs = {
        "flag_values": [int(status) for status in Status],
        "flag_meanings": " ".join(status.name.lower() for status in Status),
    }
    return cube


def cell_axes(cube: "xr.Dataset") -> list[str]:
    """The axes that have not been selected away, without `realization`."""
    return [str(dim) for dim in cube["status"].dims if dim != "realization"]


def metric_names(cube: "xr.Dataset") -> list[str]:
    metrics = [str(name) for name in cube.data_vars if "bit" in cube[name].attrs]
    return sorted(metrics, key=lambda name: cube[name].attrs["bit"])


def has_value(cube: "xr.Dataset", metric: str) -> NDArray[np.bool_]:
    """Where the metric has been computed. There, NaN means that the realization leaves it undefined."""
    return (cube["computed"].values & metric_bit(cube, metric)) > 0


def metric_bit(cube: "xr.Dataset", metric: str) -> np.uint64:
    """The metric's flag in `computed` and in `failed`."""
    return np.uint64(1 << cube[metric].attrs["bit"])


def worse_sign(cube: "xr.Dataset", metric: str) -> int:
    """1 or -1, so that the metric times it is larger for a worse schedule."""
    return -1 if cube[metric].attrs["best"] == "high" else 1


def stored_spec(cube: "xr.Dataset") -> dict[str, Any]:
    return json.loads(cube.attrs["spec"])
