"""NMRPipe files: 2D, 3D in one file, and 3D as a series of planes."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from pcsbench._arrays import Floats
from pcsbench._errors import PcsbenchError
from pcsbench.consoles._axis import Axis
from pcsbench.consoles._quadrature import Quadrature, unusable
from pcsbench.consoles._recording import Fids, Numbers, Recording, import_nmrglue, make_axis, nested_loops, read_records

HEADER_BYTES = 2048
_MARK = 2.345  # the third value of every header, which shows the byte order
_ALTERNATE, _NEGATE = 3, 16  # bits of AQSIGN, which ask for FT -alt and FT -neg


def byte_order(file: Path) -> str:
    """< or > for an NMRPipe file, and nothing for any other."""
    with file.open("rb") as stream:
        mark = stream.read(12)[8:]
    return next((order for order in "<>" if mark == np.array(_MARK, f"{order}f4").tobytes()), "")


def pipe_values(file: Path) -> Floats:
    """All that follows the header, in the file's own byte order."""
    return np.fromfile(file, f"{byte_order(file)}f4", offset=HEADER_BYTES).astype(np.float64)


class _Header:
    def __init__(self, file: Path) -> None:
        self.file, self.dtype = file, np.dtype(f"{byte_order(file)}f4")
        self._values, self._places = np.fromfile(file, self.dtype, HEADER_BYTES // 4), import_nmrglue().pipe.fdata_dic
        if self._values.nbytes < HEADER_BYTES:
            raise PcsbenchError(f"{file}: truncated inside its header; copy it again")

    def __getitem__(self, name: str) -> float:
        value = float(self._values[int(self._places[f"FD{name}"])])
        if not math.isfinite(value):
            raise PcsbenchError(f"{self.file}: FD{name} in its header is {value}; convert it again")
        return value

    def axis(self, name: str, size: int, notes: list[str]) -> Axis:
        place = int(self._places[f"FD{name}LABEL"])
        label = self._values[place : place + 2].tobytes().partition(b"\0")[0].decode("latin-1").strip()
        width, mhz, carrier = (self[f"{name}{key}"] for key in ("SW", "OBS", "CAR"))
        axis = make_axis(f"the header, for {name},", label, size, width, mhz, carrier, notes)
        if self[f"{name}FTFLAG"] and width > 0:  # ORIG is the frequency of the last point, also of an extract.
            return replace(axis, centre=size - 1 - (carrier * mhz - self[f"{name}ORIG"]) * size / width)
        return axis

    def mode(self, name: str) -> Quadrature | str:
        if name == "F1" and self["2DPHASE"] in (0, 1):
            return unusable("FD2DPHASE", "TPPI" if self["2DPHASE"] else "magnitude")
        if self[f"{name}QUADFLAG"]:
            return unusable(f"FD{name}QUADFLAG", "real")
        sign = int(self[f"{name}AQSIGN"])
        return Quadrature(alternating=bool(sign & _ALTERNATE), reversed=bool(sign & _NEGATE))


def open_pipe(file: Path) -> Recording:
    """`file` may be any plane of a series."""
    header, notes = _Header(file), list[str]()
    names, transposed = _dimensions(header)
    transformed, real = bool(header["F2FTFLAG"]), bool(header["F2QUADFLAG"])
    if real and not transformed:
        raise PcsbenchError(f"{file}: the direct dimension is not complex (FDF2QUADFLAG), so the data cannot be used")

    parts, size, rows = 1 if header[f"{'F1' if transposed else 'F2'}QUADFLAG"] else 2, header["SIZE"], header["SPECNUM"]
    if parts == 1 and not header["QUADFLAG"]:  # Beside a real X axis, FDSPECNUM counts complex rows.
        rows *= 2
    size, rows, planes = int(size), int(rows), int(header["F3SIZE"]) if len(names) == 2 else 1
    if min(size, rows, planes) < 1:
        raise PcsbenchError(f"{file}: its header gives {planes} plane(s) of {rows} by {size} points; convert it again")
    files = _series(file, planes) if planes > 1 and not header["PIPEFLAG"] else [file]
    in_each = rows if files != [file] else rows * planes
    for each in files:
        _check_size(each, HEADER_BYTES + 4 * parts * size * in_each)

    def read(numbers: Numbers) -> Fids:
        fids, (which, row) = np.zeros((len(numbers), size), np.complex128), np.divmod(numbers, in_each)
        for index in np.unique(which):
            here, length = which == index, parts * size
            records = read_records(files[index], row[here], header.dtype, length, start=HEADER_BYTES, stride=4 * length)
            fids.real[here] = records[:, :size]
            fids.imag[here] = records[:, size:] if parts == 2 else 0
        return fids

    count, sizes = in_each * len(files), [size, rows // 2, planes // 2]
    if transposed:
        count, sizes = parts * size, [rows if real else rows // 2, size]
    reader = _transposed(read(np.arange(rows)), real) if transposed else read
    if real:
        notes.append("the direct dimension is real, so its imaginary part is restored by a Hilbert transform")
        reader = _analytic(reader)
    elif not transformed:
        reader = _signed(reader, int(header["F2AQSIGN"]))
    delay = header["DMXVAL"] if header["DMXVAL"] > 0 and header["DMXFLAG"] >= 0 and not transformed else None
    return Recording(
        files,
        count,
        reader,
        planned=count,
        axes=[header.axis(name, max(n, 1), notes) for name, n in zip(["F2", *names], sizes, strict=False)],
        modes=[header.mode(name) for name in names],
        loops=nested_loops(*reversed(range(len(names)))),
        nonuniform="FDNUSDIM is set" if header["NUSDIM"] else "",
        delay=delay,
        transformed=transformed,
        notes=notes,
    )


def _dimensions(header: _Header) -> tuple[list[str], bool]:
    """The indirect dimensions in the order of storage, and whether the file is transposed."""
    if (count := int(header["DIMCOUNT"])) not in (2, 3):
        raise PcsbenchError(f"{header.file}: it has {count} dimension(s); only 2D and 3D data is read")
    order = [int(header[f"DIMORDER{place + 1}"]) for place in range(count)]
    if sorted(order) != list(range(1, count + 1)):
        raise PcsbenchError(f"{header.file}: FDDIMORDER {order} does not name its dimensions; convert it again")
    names, transposed = [f"F{number}" for number in order if number != 2], order[0] != 2 or bool(header["TRANSPOSED"])
    if any(header[f"{name}FTFLAG"] for name in names):
        raise PcsbenchError(
            f"{header.file}: already processed in an indirect dimension; name the time-domain file, such as test.fid"
        )
    if transposed and order != [1, 2]:
        raise PcsbenchError(f"{header.file}: it is transposed; write it with the direct dimension along X")
    return names, transposed


def _series(file: Path, planes: int) -> list[Path]:
    before, star, after = (re.sub(r"\d+(?=\D*$)", "*", file.stem) + file.suffix).rpartition("*")
    pattern = re.compile(rf"{re.escape(before)}(\d+){re.escape(after)}")
    found = {int(match[1]): each for each in file.parent.iterdir() if (match := pattern.fullmatch(each.name))}
    missing = next((number for number in range(1, planes + 1) if number not in found), None)
    if missing or not star:
        raise PcsbenchError(
            f"{file}: it is one of {planes} planes, and plane {missing or 1} is not beside it; copy the whole series"
        )
    return [found[number] for number in range(1, planes + 1)]


def _check_size(file: Path, expected: int) -> None:
    if (size := file.stat().st_size) != expected:
        cause = "truncated" if size < expected else "longer than it should be"
        raise PcsbenchError(f"{file}: {cause}: {size:,} bytes where its header says {expected:,}; copy it again")


def _transposed(rows: Fids, real: bool) -> Callable[[Numbers], Fids]:
    """Each row runs along t1, and the direct dimension's imaginary parts are every second row."""
    columns = np.stack([rows.real, rows.imag], axis=-1).reshape(len(rows), -1).T
    fids = columns.astype(np.complex128) if real else np.ascontiguousarray(columns).view(np.complex128)
    return fids.__getitem__


def _analytic(read: Callable[[Numbers], Fids]) -> Callable[[Numbers], Fids]:
    """An FID is zero before its start, which fixes the imaginary part. Padding keeps the ends of an extract apart."""

    def analytic(numbers: Numbers) -> Fids:
        from scipy.signal import hilbert

        real = read(numbers).real
        return real + 1j * hilbert(real, 2 * real.shape[1])[:, : real.shape[1]].imag

    return analytic


def _signed(read: Callable[[Numbers], Fids], sign: int) -> Callable[[Numbers], Fids]:
    def signed(numbers: Numbers) -> Fids:
        fids = read(numbers)
        if sign & _ALTERNATE:
            fids[:, 1::2] *= -1
        return fids.conj() if sign & _NEGATE else fids

    return signed
