"""How a cube is cut into chunks, and a bounded cache through which its cells are read and written."""

import itertools
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Shape

Index = tuple[int, ...]  # of a cell, or of a chunk
Region = tuple[slice, ...]

_CHUNK_VALUES = 2**15
_CACHE_BYTES = 64 * 2**20


def chunk_shape(shape: Shape, values: int | None = None) -> Shape:
    """Whole trailing axes, up to a size that is cheap to rewrite. So a chunk holds a run of consecutive cells."""
    chunks = []
    room = values or _CHUNK_VALUES
    for length in reversed(shape):
        chunks.append(max(1, min(length, room)))
        room //= chunks[-1]
    return tuple(reversed(chunks))


def chunk_region(index: Index, shape: Shape, chunks: Shape) -> Region:
    return tuple(slice(i * size, min((i + 1) * size, n)) for i, size, n in zip(index, chunks, shape, strict=True))


def chunk_regions(shape: Shape, chunks: Shape) -> Iterator[tuple[Index, Region]]:
    for index in itertools.product(*(range(-(-length // size)) for length, size in zip(shape, chunks, strict=True))):
        yield index, chunk_region(index, shape, chunks)


def region_shape(region: Region) -> Shape:
    return tuple(each.stop - each.start for each in region)


class ChunkCache:
    """The chunks that were used last. Those that changed go to `save` before any of them is dropped.

    `names` is the order in which variables are saved. `share` scales the bytes that it may hold, and may be infinite.
    """

    def __init__(
        self,
        shape: Shape,
        chunks: Shape,
        names: Sequence[str],
        load: Callable[[str, Region], NDArray[Any]],
        *,
        share: float = 1.0,
    ) -> None:
        self.shape = shape
        self.chunks = chunks
        self.load = load
        self._names = names
        self.save: Callable[[str, Region, NDArray[Any]], None] | None = None
        self._held: OrderedDict[tuple[str, Index], NDArray[Any]] = OrderedDict()
        self._changed: set[tuple[str, Index]] = set()
        self._room = _CACHE_BYTES * share

    def spans(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        """A range of realizations, cut where the chunks end."""
        size = self.chunks[-1]
        while start < stop:
            end = min((start // size + 1) * size, stop)
            yield start, end
            start = end

    def get(self, name: str, cell: Index, start: int, stop: int) -> NDArray[Any]:
        """Some realizations of a cell, which must not be changed."""
        pieces = [self._row(name, cell, low)[1][: high - low] for low, high in self.spans(start, stop)]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def put(self, name: str, cell: Index, start: int, values: NDArray[Any]) -> None:
        for low, high in self.spans(start, start + len(values)):
            key, row = self._row(name, cell, low)
            new = values[low - start : high - start]
            if not np.array_equal(row[: len(new)], new, equal_nan=new.dtype.kind == "f"):
                row[: len(new)] = new
                self._changed.add(key)

    def chunk(self, name: str, index: Index) -> NDArray[Any]:
        """One chunk as it is now, without holding on to it."""
        if (name, index) in self._held:
            return self._held[name, index]
        return self.load(name, chunk_region(index, self.shape, self.chunks))

    def flush(self) -> None:
        if self.save is not None:
            for name, index in sorted(self._changed, key=lambda key: (self._names.index(key[0]), key[1])):
                self.save(name, chunk_region(index, self.shape, self.chunks), self._held[name, index])
                self._changed.remove((name, index))

    def forget(self) -> None:
        """Drop all that is held, none of which may have changed."""
        self._room += sum(chunk.nbytes for chunk in self._held.values())
        self._held.clear()

    def _row(self, name: str, cell: Index, start: int) -> tuple[tuple[str, Index], NDArray[Any]]:
        """The chunk's key, and its part of a cell from a realization on."""
        index, within = zip(*map(divmod, (*cell, start), self.chunks), strict=True)
        if (key := (name, index)) in self._held:
            self._held.move_to_end(key)
        else:
            self._make_room()
            self._held[key] = self.chunk(name, index)
            self._room -= self._held[key].nbytes
        return key, self._held[key][within[:-1]][within[-1] :]

    def _make_room(self) -> None:
        while self._room < 0 and self._held:
            if (oldest := next(iter(self._held))) in self._changed:
                self.flush()
            self._room += self._held.pop(oldest).nbytes
