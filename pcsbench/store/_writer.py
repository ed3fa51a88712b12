"""Fill a cube in memory, and mirror what changed to its store."""

import datetime
import importlib.metadata
import json
import platform
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray

from pcsbench._version import __version__
from pcsbench.store._disk import holds_anything, replace_store, writing
from pcsbench.store._layout import BOOKKEEPING, FORMAT, cell_axes, metric_names, stored_spec
from pcsbench.store._merge import grown
from pcsbench.store._reader import chunk_region, open_results, read_cube, sibling

Index = tuple[int, ...]  # of a cell


class Writer:
    """The cube of one run. Nothing reaches the disk before `begin`, so a dry run can use one too."""

    def __init__(
        self,
        store: Path | None,
        spec: dict[str, Any],
        realizations: int,
        metric_attrs: Mapping[str, Any],
        *,
        shown: object,
        repair: bool = False,
    ) -> None:
        old = None
        if store and (holds_anything(store) or sibling(store, "old").exists()):
            old = read_cube(store, shown=shown, repair=True) if repair else open_results(str(shown))
        self.cube: xr.Dataset = grown(old, spec, realizations, metric_attrs, shown)
        self._store, self._shown = store, shown
        self.relabels_sizes = old is not None and old["grid_size"].dtype != self.cube["grid_size"].dtype
        self._respecified = old is None or stored_spec(old) != stored_spec(self.cube)
        self._rebuild = old is None or repair or _shape(old) != _shape(self.cube)
        self._values = {name: self.cube[name].values for name in (*metric_names(self.cube), *BOOKKEEPING)}
        self._places = [
            {str(label): place for place, label in enumerate(self.cube[axis].values)} for axis in cell_axes(self.cube)
        ]
        self._arrays: dict[str, Any] = {}
        self._changes: dict[str, list[tuple[Index, int, int]]] = {name: [] for name in self._values}

    def index(self, labels: Sequence[object]) -> Index:
        return tuple(places[str(label)] for places, label in zip(self._places, labels, strict=True))

    def get(self, name: str, cell: Index) -> NDArray[Any]:
        return self._values[name][cell]

    def put(self, name: str, cell: Index, realizations: NDArray[np.intp], values: Any) -> None:
        """Set some realizations of a cell, given in rising order."""
        if (self._values[name][cell][realizations] != values).any():
            self._changes[name].append((cell, int(realizations[0]), int(realizations[-1])))
            self._values[name][cell][realizations] = values

    def set_deterministic(self, cell: Index, flag: bool) -> None:
        if self._values["deterministic"][cell] != flag:
            self._values["deterministic"][cell] = flag
            self._rebuild = True

    def begin(self, *, has_work: bool) -> None:
        """Record this run, and create or extend the store. A run that changes nothing leaves no trace."""
        if self._store is None or not (has_work or self._rebuild or self._respecified or self._is_dirty()):
            return
        run = {"started": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"), "versions": _versions()}
        self.cube.attrs.update(
            pcsbench_format=FORMAT,
            name=stored_spec(self.cube)["name"],
            seed=stored_spec(self.cube)["seed"],
            versions=json.dumps(run["versions"]),
            runs=json.dumps([*json.loads(self.cube.attrs.get("runs", "[]")), run]),
        )
        with writing(self._shown):
            if self._rebuild:
                replace_store(self._store, self.cube)
                self._changes = {name: [] for name in self._values}
            group = zarr.open_group(self._store, mode="r+", use_consolidated=True)
            if not self._rebuild:
                group.update_attributes(dict(self.cube.attrs))
            self._arrays = {name: array.with_config({"write_empty_chunks": True}) for name, array in group.arrays()}
        self.flush()

    def flush(self) -> None:
        """Rewrite the chunks that changed, each atomically, and the status last."""
        if not self._arrays or not self._is_dirty():
            return
        with writing(self._shown):
            for name, changes in self._changes.items():
                *cell_chunks, size = chunks = self._arrays[name].chunks
                dirty = {
                    (*(place // step for place, step in zip(cell, cell_chunks, strict=True)), chunk)
                    for cell, first, last in changes
                    for chunk in range(first // size, last // size + 1)
                }
                for region in (chunk_region(index, chunks) for index in dirty):
                    self._arrays[name][region] = self._values[name][region]
                changes.clear()

    def _is_dirty(self) -> bool:
        return any(self._changes.values())


def _shape(cube: xr.Dataset) -> tuple[object, ...]:
    return cube["status"].shape, metric_names(cube)


def _versions() -> dict[str, str]:
    packages = ("numpy", "scipy", "numba", "dask", "distributed", "xarray", "zarr")
    found = {name: importlib.metadata.version(name) for name in packages}
    return {"pcsbench": __version__, "python": platform.python_version(), **found}
