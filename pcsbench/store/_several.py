"""Several cubes as one, side by side along a further axis. The view holds no values, and reads its cubes on demand."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from pcsbench._axes import label_text
from pcsbench._errors import PcsbenchError
from pcsbench.store._layout import BOOKKEEPING, MAX_METRICS, blank, cell_axes, metric_bit, metric_names

CUBE = "cube"
_FLAGS = ("computed", "failed")  # a bit for each metric

# For each axis that a cube has: the place in that cube of each label of the view, or -1.
Places = dict[str, NDArray[np.intp]]


def member_attrs(cube: xr.Dataset) -> dict[str | None, dict[str, Any]]:
    """The attributes of each cube of a view, by its label. A plain cube has its own under None.

    `cell_axes` is added to them, and names the axes that this cube has itself.
    """
    if "cubes" not in cube.attrs:
        return {None: {**cube.attrs, "cell_axes": cell_axes(cube)}}
    members = json.loads(cube.attrs["cubes"])
    return {label: members[label] for label in np.atleast_1d(cube[CUBE].values).tolist()}


def side_by_side(cubes: Sequence[xr.Dataset], labels: Sequence[str] | None = None) -> xr.Dataset:
    """The view has every label and metric of its cubes. A cube repeats along an axis that it lacks."""
    if any(CUBE in cube.dims for cube in cubes):
        raise PcsbenchError("one of these is already a view of several cubes; list all the cubes at once")
    labels = list(labels or _labels(cubes))
    _refuse_shards(cubes, labels)
    axes = list(dict.fromkeys(axis for cube in cubes for axis in cell_axes(cube)))
    coords = {axis: _united([cube.indexes[axis] for cube in cubes if axis in cube.dims]) for axis in axes}
    coords["realization"] = _united([cube.indexes["realization"] for cube in cubes])
    places = [{axis: _places(cube, axis, coords[axis]) for axis in coords if axis in cube.dims} for cube in cubes]
    coords = {CUBE: pd.Index(labels, dtype=object)} | coords

    attrs = _metric_attrs(cubes)
    bits = {metric: np.uint64(1 << each["bit"]) for metric, each in attrs.items()}
    attrs |= {name: cubes[0][name].attrs for name in BOOKKEEPING if name in cubes[0]}
    variables = {}
    for name, own_attrs in attrs.items():
        sizes = {axis: len(values) for axis, values in coords.items()}
        if name == "deterministic":
            del sizes["realization"]
        array = _View(name, sizes, cubes, places, bits)
        variables[name] = xr.Variable(tuple(sizes), indexing.LazilyIndexedArray(array), own_attrs)
    members = {label: member_attrs(cube)[None] for label, cube in zip(labels, cubes, strict=True)}
    return xr.Dataset(variables, coords, {"name": ", ".join(labels), "cubes": json.dumps(members, default=str)})


def _refuse_shards(cubes: Sequence[xr.Dataset], labels: Sequence[str]) -> None:
    """Each holds a part of the same cells, and an analysis takes the copies of a cell from one cube."""
    by_spec: dict[str, str] = {}
    for label, cube in zip(labels, cubes, strict=True):
        runs = json.loads(cube.attrs.get("runs", "[]"))
        if runs and "shard" in runs[-1] and (other := by_spec.setdefault(cube.attrs["spec"], label)) != label:
            raise PcsbenchError(
                f"{other} and {label} are shards of one sweep; join them first, with `pcsbench merge` or pcsbench.merge"
            )


def _labels(cubes: Sequence[xr.Dataset]) -> list[str]:
    """Their names if those differ, or else their numbers of dimensions, or else their places in the list."""
    specs = [json.loads(cube.attrs.get("spec", "{}")) for cube in cubes]
    names = [spec.get("name", "cube") for spec in specs]
    dimensions = [f"{spec.get('dimensions')}D" for spec in specs]
    numbered = [f"{name} {number}" for number, name in enumerate(names, 1)]
    return next(each for each in (names, dimensions, numbered) if len(set(each)) == len(cubes))


def _united(indexes: Sequence[pd.Index]) -> pd.Index:
    """Numbers in rising order if all are numbers, and otherwise text in the order in which it comes."""
    if not all(index.is_unique for index in indexes):
        raise PcsbenchError("one of these cubes was joined by xarray; list the cubes that it was made of instead")
    if all(index.equals(indexes[0]) for index in indexes):
        return indexes[0]
    if all(index.dtype.kind in "iuf" for index in indexes):
        return pd.Index(np.unique(np.concatenate(indexes)))
    return pd.Index(dict.fromkeys(label_text(label) for index in indexes for label in index.tolist()), dtype=object)


def _places(cube: xr.Dataset, axis: str, united: pd.Index) -> NDArray[np.intp]:
    own = cube.indexes[axis]
    if united.dtype.kind not in "iuf":
        own = pd.Index(map(label_text, own.tolist()), dtype=object)
    return own.get_indexer(united)


def _metric_attrs(cubes: Sequence[xr.Dataset]) -> dict[str, dict[str, Any]]:
    attrs: dict[str, dict[str, Any]] = {}
    for cube in cubes:
        for metric in metric_names(cube):
            own = cube[metric].attrs
            first = attrs.setdefault(metric, {**own, "bit": len(attrs)})
            if any(first.get(key) != own.get(key) for key in ("best", "binary", "uses_signal")):
                raise PcsbenchError(f"{metric} is not the same metric in all these cubes; drop it with `drop_vars`")
    if len(attrs) > MAX_METRICS:
        raise PcsbenchError(f"these cubes have more than {MAX_METRICS} metrics in all; drop some with `drop_vars`")
    return attrs


class _View(BackendArray):
    """One variable of the view."""

    def __init__(
        self,
        name: str,
        sizes: dict[str, int],
        cubes: Sequence[xr.Dataset],
        places: Sequence[Places],
        bits: dict[str, np.uint64],
    ) -> None:
        self.shape = tuple(sizes.values())
        self.dtype = blank(name, ()).dtype
        self._name = name
        self._axes = list(sizes)[1:]
        self._cubes = cubes
        self._places = places
        self._bits = bits

    def __getitem__(self, key: indexing.ExplicitIndexer) -> NDArray[Any]:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        asked = [np.arange(length)[each] for each, length in zip(key, self.shape, strict=True)]
        numbers, *wanted = map(np.atleast_1d, asked)
        values = blank(self._name, [len(numbers), *map(len, wanted)])
        for part, number in zip(values, numbers, strict=True):
            self._fill(part, number, wanted)
        return values.reshape([len(each) for each in asked if each.ndim])

    def _fill(self, part: NDArray[Any], number: int, wanted: list[NDArray[np.intp]]) -> None:
        """Copy what one cube has of the wanted places."""
        cube = self._cubes[number]
        targets = []
        sources = {}
        for axis, asked in zip(self._axes, wanted, strict=True):
            if axis in cube.dims:
                own = self._places[number][axis][asked]
                targets.append(np.flatnonzero(own >= 0))
                sources[axis] = slice_if_run(own[own >= 0])
            else:
                targets.append(np.arange(len(asked)))
        if self._name not in cube or not all(map(len, targets)):
            return
        values = cube.variables[self._name].isel(sources).load().set_dims(self._axes).values
        if self._name in _FLAGS:
            values = self._renumbered(values, cube)
        part[np.ix_(*targets)] = values

    def _renumbered(self, flags: NDArray[np.uint64], cube: xr.Dataset) -> NDArray[np.uint64]:
        renumbered = np.zeros_like(flags)
        for metric in metric_names(cube):
            renumbered |= (flags & metric_bit(cube, metric) > 0) * self._bits[metric]
        return renumbered


def slice_if_run(places: NDArray[np.intp]) -> slice | NDArray[np.intp]:
    """A run of places is much quicker to read as a slice."""
    if len(places) and (np.diff(places) == 1).all():
        return slice(places[0], places[-1] + 1)
    return places
