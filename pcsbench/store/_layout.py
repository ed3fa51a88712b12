"""What a cube holds. docs/reference/store.md describes the format."""

import enum
import functools
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pcsbench import compat
from pcsbench._axes import PREFIXES, SPARSITY, AxisScope, coordinate, label_text
from pcsbench._errors import PcsbenchError
from pcsbench._values import AXES

if TYPE_CHECKING:
    import xarray as xr

FORMATS = (1, 2)
MAX_CELLS = 100_000
MAX_REALIZATIONS = 200_000_000  # in a whole cube
MAX_IN_MEMORY = 20_000_000  # realizations of a cube that is loaded unasked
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
RESERVED = (*BOOKKEEPING, *AXES, *SPARSITY, "realization")


def check_size(cells: int, realizations: int) -> None:
    if cells > MAX_CELLS or cells * realizations > MAX_REALIZATIONS:
        raise PcsbenchError(
            f"{cells:,} cells of {realizations:,} realizations are past the limit of {MAX_CELLS:,} cells and "
            f"{MAX_REALIZATIONS:,} realizations in one cube; split the sweep over several stores"
        )


def format_of(spec: Mapping[str, Any], scopes: Mapping[str, AxisScope]) -> int:
    """The oldest format that can hold a spec, so that version 1.0 goes on reading whatever it can."""
    has_files = any("schedules" in method.get("params", ()) for method in spec["sweep"]["sampling_method"])
    if has_files or scopes not in ({}, SPARSITY):
        return 2
    return 1


def axis_scopes(attrs: Mapping[str, Any]) -> dict[str, AxisScope]:
    """What each axis beyond the first five affects."""
    if "cubes" in attrs:
        raise PcsbenchError("this takes one cube at a time, not several side by side")
    if "axes" in attrs:
        return {axis: AxisScope(**scope) for axis, scope in json.loads(attrs["axes"]).items()}
    if "spec" in attrs:
        return compat.scopes_of_format_1(_parsed(attrs["spec"]))
    return {}


def axis_labels(spec: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    """The coordinates of a resolved spec. An axis holds numbers, or text once any of its values is no number."""
    labels = {}
    for axis, values in spec["sweep"].items():
        if axis in PREFIXES:
            values = [variant["label"] for variant in values]
        values = list(map(coordinate, values))
        if any(isinstance(value, str) for value in values):
            labels[axis] = np.array(list(map(label_text, values)), object)
        else:
            labels[axis] = np.array(values)
    return labels


def variable_attrs(spec: Mapping[str, Any], metric_attrs: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Every variable with its attributes, in the order in which a writer stores them."""
    if len(spec["metrics"]) > MAX_METRICS:
        raise PcsbenchError(f"a cube holds at most {MAX_METRICS} metrics; use another store")
    attrs = {each["label"]: {**metric_attrs[each["label"]], "bit": bit} for bit, each in enumerate(spec["metrics"])}
    attrs |= {name: {} for name in BOOKKEEPING}
    attrs["status"] = {
        "flag_values": [int(status) for status in Status],
        "flag_meanings": " ".join(status.name.lower() for status in Status),
    }
    return attrs


def blank(name: str, shape: Sequence[int]) -> NDArray[Any]:
    """A variable's values where nothing has run."""
    if name == "message":
        return np.full(shape, "", object)
    return np.full(shape, BOOKKEEPING.get(name, np.nan))


def dims_of(name: str, dims: tuple[str, ...]) -> tuple[str, ...]:
    """Those of a variable, in a cube with these dimensions."""
    if name == "deterministic":
        return dims[:-1]
    return dims


def empty_cube(spec: Mapping[str, Any], realizations: int, metric_attrs: Mapping[str, Any]) -> "xr.Dataset":
    import xarray as xr

    coords = axis_labels(spec) | {"realization": np.arange(realizations)}
    variables = {}
    for name, attrs in variable_attrs(spec, metric_attrs).items():
        dims = dims_of(name, tuple(coords))
        variables[name] = (dims, blank(name, [len(coords[dim]) for dim in dims]), attrs)
    return xr.Dataset(variables, coords)


def cell_axes(cube: "xr.Dataset") -> list[str]:
    """The axes that have not been selected away, without `realization`."""
    return [str(dim) for dim in cube["status"].dims if dim != "realization"]


def metric_names(cube: "xr.Dataset") -> list[str]:
    metrics = [str(name) for name in cube.data_vars if "bit" in cube[name].attrs]
    return sorted(metrics, key=lambda name: cube[name].attrs["bit"])


def metric_bit(cube: "xr.Dataset", metric: str) -> np.uint64:
    """The metric's flag in `computed` and in `failed`."""
    return np.uint64(1 << cube[metric].attrs["bit"])


def worse_sign(cube: "xr.Dataset", metric: str) -> int:
    """1 or -1, so that the metric times it is larger for a worse schedule."""
    return -1 if cube[metric].attrs["best"] == "high" else 1


def stored_spec(cube: "xr.Dataset") -> dict[str, Any]:
    if "spec" not in cube.attrs:
        raise PcsbenchError("this dataset has no spec of its own; pass one cube, as open_results gives it")
    return json.loads(cube.attrs["spec"])


def stored_code(attrs: Mapping[str, Any]) -> dict[str, dict[str, dict[str, Any]]]:
    """What a cube has recorded of the functions behind its labels, by their owner's axis or "metric"."""
    return json.loads(attrs.get("code", "{}"))


def spec_folders(attrs: Mapping[str, Any], store: str | Path | None) -> list[Path]:
    """Where the paths in a cube's spec may start from, the likeliest first.

    They are relative to the file of some spec that ran. Its folder is recorded as it was typed, which as a rule was in
    today's working folder or beside the store.
    """
    typed = [run.get("folder", "") for run in reversed(json.loads(attrs.get("runs", "[]")))]
    starts = [Path()]
    if store:
        starts.append(Path(store).parent)
    return list(dict.fromkeys(start / folder for folder in [*typed, ""] for start in starts))


def cube_notes(cube: "xr.Dataset") -> list[str]:
    """What a reader of a cube has to know before comparing its values with those of another."""
    if "spec" not in cube.attrs:
        return []
    return compat.rule_notes(_parsed(cube.attrs["spec"]), stored_code(cube.attrs))


_parsed = functools.lru_cache(maxsize=4)(json.loads)  # for those who only look
