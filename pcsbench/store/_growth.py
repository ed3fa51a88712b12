"""The values of a store in their places in a larger cube, less those that are to be computed anew."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from pcsbench._axes import Labels
from pcsbench._errors import PcsbenchError
from pcsbench.store._blueprint import Blueprint
from pcsbench.store._chunks import ChunkCache, Region, chunk_regions, region_shape
from pcsbench.store._layout import Status, axis_labels, blank
from pcsbench.store._open_store import LostChunkError, OpenStore

EVERYTHING = np.uint64(2**64 - 1)  # as flags to discard: every metric, and the masks' checksums too


class Source(Protocol):
    """What a cube starts from."""

    @property
    def attrs(self) -> Mapping[str, Any]:
        """The attributes that the cube takes over."""

    @property
    def folders(self) -> Sequence[Path]:
        """Of the stores that it reads."""

    @property
    def unchanged(self) -> OpenStore | None:
        """The store, if the cube is just that, so that it can be written where it lies."""

    def deterministic(self) -> NDArray[np.bool_]:
        """That variable, for the whole cube."""

    def load(self, name: str, region: Region) -> NDArray[Any]:
        """Any other variable, for a region of the cube."""


class Inheritance:
    """What a cube takes over from one store. `move` gives the labels in the cube of a cell of the store."""

    def __init__(
        self, old: OpenStore, blueprint: Blueprint, move: Callable[[Labels], Labels], *, repair: bool = False
    ) -> None:
        self.old = old
        self.attrs = old.attrs
        self.folders = [old.path]
        self._repair = repair
        self._new_bits = {old.bit(metric): blueprint.bits[metric] for metric in old.metrics}
        coords = axis_labels(old.spec)
        self._check_labels(coords)

        # For each cell of the cube, the number of its cell in the store, or -1.
        self._origins = np.full(blueprint.shape[:-1], -1, np.int32)
        self._is_aligned = old.shape == blueprint.shape and not repair  # and if each cell stays in its place
        all_labels = itertools.product(*(each.tolist() for each in coords.values()))
        for number, (old_place, labels) in enumerate(zip(np.ndindex(old.shape[:-1]), all_labels, strict=True)):
            places = blueprint.places_of(move(labels))
            self._is_aligned &= old_place in places
            for place in places:
                self._origins[place] = number
        same_layout = old.chunks == blueprint.chunks and old.metrics == list(blueprint.bits)
        self.unchanged = old if self._is_aligned and same_layout and not old.is_xarray_copy else None

        self._repaired = functools.lru_cache(maxsize=1)(self._repair_region)
        self._cache = ChunkCache(old.shape, old.chunks, (), self._read, share=0.25)

    @property
    def covered(self) -> NDArray[np.bool_]:
        """The cells of the cube that the store has."""
        return self._origins >= 0

    def deterministic(self) -> NDArray[np.bool_]:
        flags = np.zeros(self.old.shape[:-1], np.bool_)
        forgiven = [LostChunkError] * self._repair
        for _, region in chunk_regions(flags.shape, self.old.arrays["deterministic"].chunks):
            with contextlib.suppress(*forgiven):
                flags[region] = self.old.read("deterministic", region)
        return flags.reshape(-1)[self._origins] & self.covered

    def load(self, name: str, region: Region) -> NDArray[Any]:
        values = self._in_new_places(name, region)
        if name not in ("computed", "failed") or list(self._new_bits) == list(self._new_bits.values()):
            return values
        flags = np.zeros_like(values)
        for old_bit, new_bit in self._new_bits.items():
            flags[(values & old_bit) > 0] |= new_bit
        return flags

    def _in_new_places(self, name: str, region: Region) -> NDArray[Any]:
        old = self.old
        if name not in old.arrays or name in old.dims:  # a new metric
            return blank(name, region_shape(region))
        if self._is_aligned:
            return old.read(name, region)
        values = blank(name, region_shape(region))
        start = region[-1].start
        stop = min(region[-1].stop, old.shape[-1])
        origins = self._origins[region[:-1]]
        for index in zip(*np.nonzero(origins >= 0), strict=True):
            cell = tuple(map(int, np.unravel_index(origins[index], old.shape[:-1])))
            if stop > start:
                values[index][: stop - start] = self._cache.get(name, cell, start, stop)
            if name == "status" and self._cache.get(name, cell, 0, 1)[0] == Status.NOT_APPLICABLE:
                values[index] = Status.NOT_APPLICABLE
        return values

    def free_memory(self) -> None:
        self._cache.forget()

    def _read(self, name: str, region: Region) -> NDArray[Any]:
        if not self._repair:
            return self.old.read(name, region)
        # A repair reads every variable of a chunk at once. Slices cannot be hashed, so their ends are the key.
        return self._repaired(tuple((each.start, each.stop) for each in region))[name]

    def _repair_region(self, ends: tuple[tuple[int, int], ...]) -> dict[str, NDArray[Any]]:
        return self.old.read_repaired(tuple(slice(*each) for each in ends))

    def _check_labels(self, coords: Mapping[str, NDArray[Any]]) -> None:
        old = self.old
        expected = dict(coords)
        if old.is_xarray_copy:
            expected["realization"] = np.arange(old.shape[-1])
        elif self._repair:  # It writes the labels anew from the stored spec, so they need not be readable.
            expected = {}
        same_sizes = old.dims[:-1] == tuple(coords) and old.shape[:-1] == tuple(map(len, coords.values()))
        if not (same_sizes and all(np.array_equal(old.read(axis), labels) for axis, labels in expected.items())):
            raise PcsbenchError(
                f"{old.name}: it is a selection from a cube, which can be read but neither extended nor merged; use "
                "the whole cube, or run the spec on a new store"
            )


class Discarding:
    """A source without some of its results. `flags` has, for each cell, the bits of the metrics to leave out."""

    unchanged = None

    def __init__(self, source: Source, blueprint: Blueprint, flags: NDArray[np.uint64]) -> None:
        self._source = source
        self._bits = blueprint.bits
        self._flags = flags
        self.attrs = source.attrs
        self.folders = source.folders

    def deterministic(self) -> NDArray[np.bool_]:
        return self._source.deterministic() & (self._flags != EVERYTHING)

    def load(self, name: str, region: Region) -> NDArray[Any]:
        values = self._source.load(name, region)
        flags = self._flags[region[:-1]][..., None]
        if not flags.any():
            return values
        if name in self._bits:
            return np.where(flags & self._bits[name], np.nan, values)
        if name in ("computed", "failed"):
            return values & ~flags
        if name == "checksum":
            return np.where(flags == EVERYTHING, np.uint64(0), values)

        has_failed = self.load("failed", region) > 0
        touched = (flags > 0) & np.isin(self._source.load("status", region), (Status.DONE, Status.FAILED))
        touched |= flags == EVERYTHING
        if name == "message":
            return np.where(touched & ~has_failed, "", values)
        has_values = self.load("computed", region) > 0
        status = np.select([has_failed, has_values], [Status.FAILED, Status.DONE], Status.SKIPPED)
        return np.where(touched, status, values).astype(np.uint8)
