"""Where the cells of a spec or of a smaller store lie in a cube, and the old values in their new places."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pcsbench._axes import Labels, label_text
from pcsbench._errors import PcsbenchError
from pcsbench.store._chunks import ChunkCache, Index, Region, chunk_regions, region_shape
from pcsbench.store._layout import Status, axis_labels, blank
from pcsbench.store._open_store import LostChunkError, OpenStore


class Places:
    """The indices of the cells of a cube with these coordinates."""

    def __init__(self, coords: Mapping[str, NDArray[Any]]) -> None:
        self._places = [{label_text(v): place for place, v in enumerate(each.tolist())} for each in coords.values()]
        self.shape = tuple(map(len, self._places))

    def of(self, labels: Labels) -> list[Index]:
        """One index, or one for each value of the axes on which the label is None."""
        along = zip(self._places, labels, strict=True)
        return list(itertools.product(*(p.values() if v is None else [p[label_text(v)]] for p, v in along)))


class Inheritance:
    """What a cube takes over from its store. `move` gives the labels in the cube of a cell of the store."""

    def __init__(self, old: OpenStore, places: Places, move: Callable[[Labels], Labels], *, repair: bool) -> None:
        self._old, self._repair, coords = old, repair, axis_labels(old.spec)
        self._check_labels(coords)
        self._sources = np.full(places.shape, -1)
        self.is_in_place = places.shape == old.shape[:-1]
        cells = zip(
            np.ndindex(old.shape[:-1]), itertools.product(*(each.tolist() for each in coords.values())), strict=True
        )
        for number, (own, labels) in enumerate(cells):
            moved = places.of(move(labels))
            self.is_in_place &= own in moved
            for index in moved:
                self._sources[index] = number
        # A repair reads every variable of a chunk at once. Slices cannot be hashed, so their ends are the key.
        repaired = functools.lru_cache(maxsize=1)(lambda ends: old.read_repaired(tuple(slice(*each) for each in ends)))

        def read_repaired(name: str, region: Region) -> NDArray[Any]:
            return repaired(tuple((each.start, each.stop) for each in region))[name]

        self._cache = ChunkCache(old.shape, old.chunks, (), read_repaired if repair else old.read, share=0.25)

    def _check_labels(self, coords: Mapping[str, NDArray[Any]]) -> None:
        """A repair writes the labels anew from the stored spec, so it does not need them to be readable."""
        old = self._old
        same = dict(zip(old.dims[:-1], old.shape, strict=False)) == {axis: len(each) for axis, each in coords.items()}
        if same and (old.is_xarray_copy or not self._repair):
            numbers = {"realization": np.arange(old.shape[-1])} if old.is_xarray_copy else {}
            same = all(np.array_equal(old.read(axis), labels) for axis, labels in {**coords, **numbers}.items())
        if not same:
            raise PcsbenchError(
                f"{old.shown}: it is a selection from a cube, which can be read but not extended; run the spec on "
                "the whole cube, or on a new store"
            )

    def deterministic(self) -> NDArray[np.bool_]:
        old = self._old
        flags = np.zeros(old.shape[:-1], np.bool_)
        if self._repair:
            for _, region in chunk_regions(flags.shape, old.arrays["deterministic"].chunks):
                with contextlib.suppress(LostChunkError):
                    flags[region] = old.read("deterministic", region)
        else:
            flags = old.read("deterministic")
        return flags.reshape(-1)[self._sources] & (self._sources >= 0)

    def load(self, name: str, region: Region) -> NDArray[Any]:
        """A region of the cube."""
        values, old, start = blank(name, region_shape(region)), self._old, region[-1].start
        if name not in old.arrays or name in old.dims:
            return values
        stop, sources = min(region[-1].stop, old.shape[-1]), self._sources[region[:-1]]
        for index in zip(*np.nonzero(sources >= 0), strict=True):
            cell = tuple(map(int, np.unravel_index(sources[index], old.shape[:-1])))
            if stop > start:
                values[index][: stop - start] = self._cache.get(name, cell, start, stop)
            if name == "status" and self._cache.get(name, cell, 0, 1)[0] == Status.NOT_APPLICABLE:
                values[index] = Status.NOT_APPLICABLE
        return values
