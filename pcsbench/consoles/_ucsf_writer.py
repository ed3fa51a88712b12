"""Write a spectrum in Sparky's UCSF format, which CcpNmr and POKY read too."""

import itertools
import math
import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pcsbench.acquisition import nucleus_of
from pcsbench.consoles._axis import Axis

# The mark, the dimensions, the components, the version and the file's length
_FILE_HEADER = struct.Struct(">10sBBxB118xI44x")
# The nucleus, the points (twice), the points of a tile, the MHz, the width in Hz, and the ppm of the middle
_AXIS_HEADER = struct.Struct(">6s2x3I3f96x")
_VERSION = 2
_TILE_VALUES = 2**13  # Sparky reads a tile at a time, and prefers these 32 KiB.


def write_ucsf(path: Path, spectrum: np.ndarray, axes: Sequence[Axis]) -> None:
    """`spectrum` is real, of shape (traces, N1, …, Nd). The direct dimension becomes the last: w2, or w3 in 3D."""
    values = spectrum.T
    tile = _tile_shape(values.shape)
    starts = [range(0, size, length) for size, length in zip(values.shape, tile, strict=True)]
    length = _FILE_HEADER.size + len(axes) * _AXIS_HEADER.size + 4 * math.prod(tile) * math.prod(map(len, starts))
    with path.open("wb") as file:
        file.write(_FILE_HEADER.pack(b"UCSF NMR", len(axes), 1, _VERSION, length % 2**32))
        for axis, points in zip(reversed(axes), tile, strict=True):
            file.write(_axis_header(axis, points))
        for corner in itertools.product(*starts):
            part = values[tuple(slice(start, start + points) for start, points in zip(corner, tile, strict=True))]
            padded = np.zeros(tile, ">f4")
            padded[tuple(map(slice, part.shape))] = part
            file.write(padded.tobytes())


def _axis_header(axis: Axis, tile_points: int) -> bytes:
    """Sparky's centre is the ppm at the index size / 2. That of a region is not the carrier."""
    nucleus = (nucleus_of(axis.nucleus) or axis.nucleus).encode("ascii", "replace")[:5]
    centre = axis.ppm_at(axis.size / 2)
    return _AXIS_HEADER.pack(nucleus, axis.size, axis.size, tile_points, axis.frequency, axis.sweep_width, centre)


def _tile_shape(shape: tuple[int, ...]) -> list[int]:
    tile = list(shape)
    while math.prod(tile) > _TILE_VALUES:
        longest = tile.index(max(tile))
        tile[longest] = math.ceil(tile[longest] / 2)
    return tile
