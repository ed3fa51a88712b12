"""Create or extend a store, and write the chunks of it that change. Only a bounded part is ever in memory."""

import datetime
import importlib.metadata
import json
import math
import platform
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray

from pcsbench._version import __version__
from pcsbench.store._blueprint import Blueprint
from pcsbench.store._chunks import ChunkCache, Index, Region, chunk_regions, chunk_shape, region_shape
from pcsbench.store._disk import ArrayLayout, PatientStore, create_arrays, replacing, writing
from pcsbench.store._growth import Source
from pcsbench.store._layout import MAX_IN_MEMORY, blank, dims_of, empty_cube
from pcsbench.store._open_store import OpenStore
from pcsbench.store._path import StorePath
from pcsbench.store._reader import in_memory, unread_cube


class Writer:
    """The cube of one run. Before `begin` it can only be read, and nothing reaches the disk.

    Parameters
    ----------
    store
        None keeps the cube in memory.
    source
        The results that the cube starts with, if it is not new.

    Attributes
    ----------
    cells
        The values, to read and to write.
    """

    def __init__(self, store: StorePath | None, blueprint: Blueprint, source: Source | None = None) -> None:
        self._store = store
        self.blueprint = blueprint
        self.is_new = source is None
        self._source = source or _Nothing(blueprint)
        self._attrs = {**self._source.attrs, **blueprint.attrs}
        self._deterministic = self._source.deterministic()
        self._in_place = self._source.unchanged
        share = 1.0 if store else math.inf
        names = list(blueprint.variables)
        self.cells = ChunkCache(blueprint.shape, blueprint.chunks, names, self._source.load, share=share)

    def set_deterministic(self, cell: Index, flag: bool) -> None:
        if self._deterministic[cell] != flag:
            self._deterministic[cell] = flag
            self._in_place = None

    def begin(
        self, prepare: Callable[[], None], *, has_work: bool, code: Mapping[str, Any], remarks: Mapping[str, Any]
    ) -> None:
        """Record this run, create or extend the store, and let `prepare` write. An idle run leaves no trace.

        `code` is the attribute of that name, and `remarks` join the run's entry in the attribute `runs`.
        """
        spec = self.blueprint.spec
        if self._in_place and self._in_place.spec == spec and not has_work:
            return
        started = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        run = {"started": started, "versions": _versions(), **remarks}
        self._attrs.update(
            name=spec["name"],
            seed=spec["seed"],
            code=json.dumps(code),
            versions=json.dumps(run["versions"]),
            runs=json.dumps([*json.loads(self._attrs.get("runs", "[]")), run]),
        )
        if self._store is None:
            prepare()
        elif self._in_place:
            with writing(self._store):
                group = zarr.open_group(PatientStore(self._store.folder), mode="r+", zarr_format=3)
                group.update_attributes(self._attrs)
            self._attach(self._store)
            prepare()
            self.flush()
        else:
            with replacing(self._store, self._source.folders) as next_version:
                self._create(next_version)
                prepare()
                self.flush()
            self._attach(self._store)

    def flush(self) -> None:
        """Rewrite the chunks that changed, each atomically, and the status last."""
        self.cells.flush()

    def result(self, *, unread: bool = False) -> xr.Dataset:
        """The cube as it is now. One that is in a store is loaded, unless it is very large or wanted `unread`."""
        blueprint = self.blueprint
        if self._store is not None:
            cube = unread_cube(OpenStore(self._store))
            if unread or blueprint.size > MAX_IN_MEMORY:
                return cube
            return in_memory(cube)
        cube = empty_cube(blueprint.spec, blueprint.shape[-1], blueprint.variables).assign_attrs(self._attrs)
        cube["deterministic"].values[...] = self._deterministic
        for index, region in chunk_regions(blueprint.shape, blueprint.chunks):
            for name in self._of_realizations():
                cube[name].values[region] = self.cells.chunk(name, index)
        return cube

    def _of_realizations(self) -> list[str]:
        """The variables that have a value for each realization."""
        return [name for name in self.blueprint.variables if name != "deterministic"]

    def _create(self, store: StorePath) -> None:
        with writing(store):
            create_arrays(store.folder, self._attrs, _layouts(self.blueprint))
        arrays = _WritableArrays(store)
        for name, values in {**self.blueprint.coords, "deterministic": self._deterministic}.items():
            arrays.save(name, (slice(None),) * values.ndim, values)
        numbers = self.blueprint.shape[-1:]
        for _, region in chunk_regions(numbers, chunk_shape(numbers)):
            arrays.save("realization", region, np.arange(region[0].start, region[0].stop))

        for index, region in chunk_regions(self.blueprint.shape, self.blueprint.chunks):
            for name in self._of_realizations():
                values = self.cells.chunk(name, index)
                if self.is_new or np.array_equal(values, blank(name, values.shape), name in self.blueprint.bits):
                    arrays.save_empty(name, index, region, values)
                else:
                    arrays.save(name, region, values)
        self._attach(store)

    def _attach(self, store: StorePath) -> None:
        arrays = _WritableArrays(store)
        self.cells.load = arrays.opened.read_raw
        self.cells.save = arrays.save


class _Nothing:
    """The source of a new cube."""

    unchanged = None
    folders = ()

    def __init__(self, blueprint: Blueprint) -> None:
        self._cells = blueprint.shape[:-1]
        self.attrs: dict[str, Any] = {}

    def deterministic(self) -> NDArray[np.bool_]:
        return blank("deterministic", self._cells)

    def load(self, name: str, region: Region) -> NDArray[Any]:
        return blank(name, region_shape(region))


class _WritableArrays:
    """Empty chunks are written too, so that a missing one is known to be lost."""

    def __init__(self, store: StorePath) -> None:
        self._store = store
        self.opened = OpenStore(store)
        arrays = self.opened.arrays_in(PatientStore(store.folder))
        self._arrays = {name: array.with_config({"write_empty_chunks": True}) for name, array in arrays.items()}
        self._empty_files: dict[str, Path] = {}

    def save(self, name: str, region: Region, values: NDArray[Any]) -> None:
        with writing(self._store):
            self._arrays[name][region] = values

    def save_empty(self, name: str, index: Index, region: Region, values: NDArray[Any]) -> None:
        """Copying an empty chunk is many times faster than encoding it again."""
        file = self._store.folder / name / self._arrays[name].metadata.encode_chunk_key(index)
        if name in self._empty_files:
            with writing(self._store):
                file.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(self._empty_files[name], file)
        else:
            self.save(name, region, values)
            self._empty_files[name] = file


def _layouts(blueprint: Blueprint) -> dict[str, ArrayLayout]:
    all_dims = (*blueprint.coords, "realization")
    layouts = {}
    for name, attrs in blueprint.variables.items():
        dims = dims_of(name, all_dims)
        layouts[name] = ArrayLayout(dims, blueprint.shape[: len(dims)], blank(name, ()).dtype, attrs)
    for axis, labels in blueprint.coords.items():
        layouts[axis] = ArrayLayout((axis,), labels.shape, labels.dtype, {})
    layouts["realization"] = ArrayLayout(("realization",), blueprint.shape[-1:], np.dtype(np.int64), {})
    return layouts


def _versions() -> dict[str, str]:
    packages = ("numpy", "scipy", "numba", "dask", "distributed", "xarray", "zarr")
    found = {name: importlib.metadata.version(name) for name in packages}
    return {"pcsbench": __version__, "python": platform.python_version(), **found}
