"""One metric's values by cell and realization: in memory while they are few, and otherwise in a temporary file."""

import tempfile
import threading
import weakref
from collections.abc import Iterator

import numpy as np

from pcsbench._arrays import Floats

_IN_MEMORY = 2**22  # values
_PIECE = 2**19


class InMemory:
    def __init__(self, cells: int, realizations: int) -> None:
        self._values = np.empty((cells, realizations))
        self._filled = 0

    def append(self, part: Floats) -> None:
        self._values.reshape(-1)[self._filled : self._filled + part.size] = part.reshape(-1)
        self._filled += part.size

    def read(self, cell: int) -> Iterator[Floats]:
        row = self._values[cell]
        row.flags.writeable = False
        for start in range(0, len(row), _PIECE):
            yield row[start : start + _PIECE]


class OnDisk:
    """The file has no name, and goes when the last sample that reads it does."""

    def __init__(self, realizations: int) -> None:
        self._realizations = realizations
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._seeking = threading.Lock()
        weakref.finalize(self, self._file.close)

    def append(self, part: Floats) -> None:
        self._file.write(np.ascontiguousarray(part, np.float64).data)

    def read(self, cell: int) -> Iterator[Floats]:
        for start in range(0, self._realizations, _PIECE):
            with self._seeking:
                self._file.seek(8 * (cell * self._realizations + start))
                piece = self._file.read(8 * min(_PIECE, self._realizations - start))
            yield np.frombuffer(piece)


def spool(cells: int, realizations: int) -> InMemory | OnDisk:
    """Append all the parts in the cube's order, and then read any cell. Every cell comes in the same pieces."""
    if cells * realizations <= _IN_MEMORY:
        return InMemory(cells, realizations)
    return OnDisk(realizations)
