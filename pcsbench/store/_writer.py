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

from pcsbench._axes import AxisScope, Labels
from pcsbench._version import __version__
from pcsbench.store._chunks import ChunkCache, Index, Region, chunk_regions, chunk_shape, region_shape
from pcsbench.store._disk import PatientStore, create_arrays, holds_anything, replacing, writing
from pcsbench.store._growth import Inheritance, Places
from pcsbench.store._layout import (
    MAX_IN_MEMORY,
    axis_labels,
    blank,
    check_size,
    empty_cube,
    format_of,
    variable_attrs,
)
from pcsbench.store._open_store import OpenStore, sibling
from pcsbench.store._reader import in_memory, open_unread


def open_existing(store: Path | None, shown: object) -> OpenStore | None:
    """The store, unless it is still to be made."""
    exists = store is not None and (holds_anything(store) or sibling(store, "old").exists())
    return OpenStore(store, shown) if store and exists else None


class Writer:
    """The cube of one run. Before `begin` it can only be read, and nothing reaches the disk.

    Parameters
    ----------
    store
        None keeps the cube in memory.
    spec, scopes
        What the cube is to hold, which includes all of `old`.
    old, move
        The store as it is, and the labels in the cube of each of its cells.
    """

    def __init__(
        self,
        store: Path | None,
        shown: object,
        spec: dict[str, Any],
        scopes: Mapping[str, AxisScope],
        realizations: int,
        metric_attrs: Mapping[str, Any],
        *,
        old: OpenStore | None = None,
        move: Callable[[Labels], Labels] = tuple,
        repair: bool = False,
    ) -> None:
        self._store, self._shown, self._spec, self._coords = store, shown, spec, axis_labels(spec)
        self.places = Places(self._coords)
        self.shape = shape = (*self.places.shape, realizations)
        check_size(math.prod(shape[:-1]), realizations)
        kept = {name: old.attrs_of(name) for name in old.metrics} if old else {}
        self._variables = variable_attrs(spec, {**metric_attrs, **kept})
        self.bits = {name: np.uint64(1 << attrs["bit"]) for name, attrs in self._variables.items() if "bit" in attrs}
        self._attrs: dict[str, Any] = dict(old.attrs) if old else {}
        self._attrs.update(spec=json.dumps(spec), pcsbench_format=format_of(spec, scopes))
        if self._attrs["pcsbench_format"] > 1:
            self._attrs["axes"] = json.dumps({axis: scope._asdict() for axis, scope in scopes.items()})

        inherited = old and Inheritance(old, self.places, move, repair=repair)
        self._deterministic = inherited.deterministic() if inherited else blank("deterministic", shape[:-1])
        self.is_new, self._respecified = old is None, old is None or old.spec != spec
        self._rebuild = repair or not (old and inherited and inherited.is_in_place and self._fits(old))
        load = inherited.load if inherited else lambda name, region: blank(name, region_shape(region))
        load = old.read if old and not self._rebuild else load
        self.cells = ChunkCache(shape, chunk_shape(shape), list(self._variables), load, share=1 if store else math.inf)

    def _fits(self, old: OpenStore) -> bool:
        layout = (self.shape, chunk_shape(self.shape), list(self.bits))
        return not old.is_xarray_copy and (old.shape, old.chunks, old.metrics) == layout

    def set_deterministic(self, cell: Index, flag: bool) -> None:
        if self._deterministic[cell] != flag:
            self._deterministic[cell], self._rebuild = flag, True

    def begin(self, prepare: Callable[[], None], *, has_work: bool) -> None:
        """Record this run, create or extend the store, and let `prepare` write. An idle run leaves no trace."""
        if not (has_work or self._rebuild or self._respecified):
            return
        run = {"started": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"), "versions": _versions()}
        self._attrs.update(
            name=self._spec["name"],
            seed=self._spec["seed"],
            versions=json.dumps(run["versions"]),
            runs=json.dumps([*json.loads(self._attrs.get("runs", "[]")), run]),
        )
        if self._store is None:
            prepare()
        elif self._rebuild:
            with replacing(self._store, self._shown) as folder:
                self._create(folder)
                prepare()
                self.flush()
            self._attach(self._store)
        else:
            with writing(self._shown):
                zarr.open_group(PatientStore(self._store), mode="r+").update_attributes(self._attrs)
            self._attach(self._store)
            prepare()
            self.flush()

    def flush(self) -> None:
        """Rewrite the chunks that changed, each atomically, and the status last."""
        self.cells.flush()

    def result(self, *, unread: bool = False) -> xr.Dataset:
        """The cube as it is now. One that is in a store is loaded, unless it is very large or wanted `unread`."""
        if self._store is not None:
            cube = open_unread(self._store)
            return cube if unread or math.prod(self.shape) > MAX_IN_MEMORY else in_memory(cube)
        cube = empty_cube(self._spec, self.shape[-1], self._variables).assign_attrs(self._attrs)
        cube["deterministic"].values[...] = self._deterministic
        for name in self._variables.keys() - {"deterministic"}:
            for index, region in chunk_regions(self.shape, self.cells.chunks):
                cube[name].values[region] = self.cells.chunk(name, index)
        return cube

    def _create(self, folder: Path) -> None:
        dims, numbers = (*self._coords, "realization"), self.shape[-1:]
        layout = {name: (dims, self.shape, blank(name, ()).dtype, own) for name, own in self._variables.items()}
        layout["deterministic"] = (dims[:-1], self.shape[:-1], np.dtype(bool), {})
        layout |= {axis: ((axis,), labels.shape, labels.dtype, {}) for axis, labels in self._coords.items()}
        layout["realization"] = (dims[-1:], numbers, np.dtype(np.int64), {})
        with writing(self._shown):
            create_arrays(folder, self._attrs, layout)
        arrays = _writable(folder)

        for name, values in {**self._coords, "deterministic": self._deterministic}.items():
            self._save(arrays[name], (slice(None),) * values.ndim, values)
        for _, region in chunk_regions(numbers, chunk_shape(numbers)):
            self._save(arrays["realization"], region, np.arange(region[0].start, region[0].stop))
        empty: dict[str, Path] = {}  # Copying an empty chunk is many times faster than encoding it again.
        for index, region in chunk_regions(self.shape, self.cells.chunks):
            for name in (name for name in self._variables if name != "deterministic"):
                values, file = (
                    self.cells.chunk(name, index),
                    folder / name / arrays[name].metadata.encode_chunk_key(index),
                )
                is_empty = self.is_new or np.array_equal(values, blank(name, values.shape), name in self.bits)
                if is_empty and name in empty:
                    with writing(self._shown):
                        file.parent.mkdir(parents=True, exist_ok=True)
                        shutil.copyfile(empty[name], file)
                else:
                    self._save(arrays[name], region, values)
                    empty |= {name: file} if is_empty else {}
        self._attach(folder)

    def _attach(self, folder: Path) -> None:
        arrays = _writable(folder)
        self.cells.load = OpenStore(folder, self._shown).read_raw
        self.cells.save = lambda name, region, values: self._save(arrays[name], region, values)

    def _save(self, array: Any, region: Region, values: NDArray[Any]) -> None:
        with writing(self._shown):
            array[region] = values


def _writable(folder: Path) -> dict[str, Any]:
    group = zarr.open_group(PatientStore(folder), mode="r+", use_consolidated=True)
    return {name: array.with_config({"write_empty_chunks": True}) for name, array in group.arrays()}


def _versions() -> dict[str, str]:
    packages = ("numpy", "scipy", "numba", "dask", "distributed", "xarray", "zarr")
    found = {name: importlib.metadata.version(name) for name in packages}
    return {"pcsbench": __version__, "python": platform.python_version(), **found}
