"""A Varian or Agilent folder: procpar and fid."""

import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pcsbench._errors import PcsbenchError
from pcsbench.acquisition import (
    Dimension,
    Parameters,
    arrayed_names,
    numbered,
    read_varian,
    varian_direct,
    varian_indirect,
    varian_nonuniform,
    varian_numbers,
)
from pcsbench.consoles._quadrature import Quadrature, unpaired
from pcsbench.consoles._recording import Fids, Numbers, Recording, interleaved, make_axis, read_records, whole_records

_FILE_HEADER = struct.Struct(">6i2hi")
_BLOCK_HEADER = np.dtype([("scale", ">i2"), ("status", ">i2"), ("place", ">i4"), ("scans", ">i4"), ("rest", "V16")])
# Bits of the file's status
_SPECTRUM = 2
_LONG = 4
_FLOAT = 8
_STATES = "1 0 0 0 0 0 -1 0"


@dataclass(frozen=True)
class _Layout:
    """The type and the number of an FID's values, the first FID's place, the bytes between two, and their count."""

    dtype: np.dtype
    length: int
    start: int
    stride: int
    count: int


def open_varian(file: Path) -> Recording:
    values = read_varian(file.parent / "procpar")
    numbers = varian_numbers(values)
    if len(numbers) not in (1, 2):
        raise PcsbenchError(f"{values.path}: it has {len(numbers) + 1} dimension(s); only 2D and 3D data is read")
    loops = _loops(values, numbers)
    layout = _layout(file)
    stored = whole_records(file, _FILE_HEADER.size, layout.stride)
    blocks = read_records(file, np.arange(stored), _BLOCK_HEADER, 1, start=_FILE_HEADER.size, stride=layout.stride)[
        :, 0
    ]
    count = stored
    while count > 1 and blocks["scans"][count - 1] < blocks["scans"][0]:  # The run was stopped among its scans.
        count -= 1
    acquired = min(layout.count, values.whole("celem", layout.count))
    scales = 2.0 ** (blocks["scale"].astype(int) - blocks["scale"][0]).clip(-64, 64)
    shift = int(values.number("lsfid", 0))
    if abs(shift) >= layout.length // 2:
        raise PcsbenchError(f"{values.path}: lsfid {shift} shifts the whole FID away; correct it in a copy")

    def read(wanted: Numbers) -> Fids:
        records = read_records(file, wanted, layout.dtype, layout.length, start=layout.start, stride=layout.stride)
        # Varian's frequencies have the opposite sign to Bruker's and NMRPipe's.
        fids = interleaved(records * scales[wanted, None]).conj()
        if shift < 0:
            return np.pad(fids, [(0, 0), (-shift, 0)])
        return fids[:, shift:]

    def describe(index: int, nucleus: str | None) -> Dimension:
        return varian_indirect(values, numbers[index], nucleus)

    direct, notes = varian_direct(values)
    axes = [make_axis("procpar, for sw,", direct, layout.length // 2 - shift, notes)]
    for index, number in enumerate(numbers):
        size = max(values.whole(numbered("ni", number), 0), 1)
        axes.append(make_axis(f"procpar, for sw{number},", describe(index, None), size, notes))
    return Recording(
        [file],
        count,
        read,
        planned=values.whole("arraydim", count),
        acquired=acquired if stored < acquired else count,
        axes=axes,
        describe=describe,
        modes=[_mode(values, number) for number in numbers],
        loops=loops,
        nonuniform="procpar says that the sampling is sparse" if varian_nonuniform(values) else "",
        console_slope=-values.number("lp", 0),
        notes=notes,
    )


def _loops(values: Parameters, numbers: list[int]) -> list[tuple[str, int]]:
    """The last name in `array` changes fastest, and all of them faster than ni, which is inside ni2."""
    arrayed = arrayed_names(values)
    phases = [numbered("phase", number) for number in numbers]
    if others := [name for name in arrayed if name not in phases]:
        raise PcsbenchError(
            f"{values.path}: {','.join(others)} is arrayed too, so this is a series of experiments; convert one of "
            "them to NMRPipe's format"
        )
    inner = [name for name in phases if name not in arrayed] + arrayed
    times = [("time", index) for index in reversed(range(len(numbers)))]
    return times + [("phase", phases.index(name)) for name in inner]


def _layout(file: Path) -> _Layout:
    with file.open("rb") as stream:
        header = stream.read(_FILE_HEADER.size).ljust(_FILE_HEADER.size, b"\0")
    count, traces, length, width, _, stride, _, status, _ = _FILE_HEADER.unpack(header)
    dtype: np.dtype = np.dtype(">i2")
    if status & _FLOAT:
        dtype = np.dtype(">f4")
    elif status & _LONG:
        dtype = np.dtype(">i4")
    headers = stride - traces * length * width
    if width != dtype.itemsize or length < 2 or length % 2 or headers < _BLOCK_HEADER.itemsize:
        raise PcsbenchError(f"{file}: it does not start with the header of a Varian fid; is it the right file?")
    if status & _SPECTRUM:
        raise PcsbenchError(f"{file}: already processed; name the folder with the FIDs")
    if traces != 1:
        raise PcsbenchError(f"{file}: it has {traces} FIDs in each block (nf); convert it to NMRPipe's format")
    return _Layout(dtype, length, _FILE_HEADER.size + headers, stride, count)


def _mode(values: Parameters, number: int) -> Quadrature | str:
    name = numbered("phase", number)
    key = f"f{number}coef"
    arrayed = arrayed_names(values)
    steps = values.get(name, "1 2").split()
    if name not in arrayed or len(steps) == 1:
        kind = "TPPI" if steps == ["3"] else "magnitude"
        return unpaired(f"array='{','.join(arrayed)}' in procpar", kind)
    if len(steps) != 2:
        raise PcsbenchError(f"{values.path}: {name} has {len(steps)} values; only two FIDs an increment are read")
    if steps != ["1", "2"] and not values.get(key):
        return f"{name}={','.join(steps)} with no {key} does not record the quadrature mode; give quadrature"
    try:
        # They weight the real and imaginary parts of the two FIDs, first for the cosine and then for the sine.
        weights = np.asarray_chkfinite((values.get(key) or _STATES).split(), float).reshape(2, 2, 2)
    except ValueError:
        return f"{key} in procpar is not eight numbers, so it does not give the quadrature mode; give quadrature"
    return Quadrature(tuple(map(tuple, (weights[..., 0] + 1j * weights[..., 1]).tolist())))
