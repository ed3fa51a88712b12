"""NMRPipe files: 2D, 3D in one file, and 3D as a series of planes."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pcsbench._arrays import Floats
from pcsbench._errors import PcsbenchError
from pcsbench.acquisition import Dimension, checked_by_frequency, nucleus_of, renamed
from pcsbench.consoles._axis import Axis
from pcsbench.consoles._beside import complete_from_console
from pcsbench.consoles._quadrature import Quadrature, unpaired
from pcsbench.consoles._recording import Fids, Numbers, Recording, import_nmrglue, make_axis, nested_loops, read_records

HEADER_BYTES = 2048
_MARK = 2.345  # the third value of every header, which shows the byte order
_ALTERNATE = 3  # the bits of AQSIGN that ask for FT -alt
_NEGATE = 16  # the bit that asks for FT -neg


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
        self.file = file
        self.dtype = np.dtype(f"{byte_order(file)}f4")
        self._values = np.fromfile(file, self.dtype, HEADER_BYTES // 4)
        self._places = import_nmrglue().pipe.fdata_dic
        if self._values.nbytes < HEADER_BYTES:
            raise PcsbenchError(f"{file}: truncated inside its header; copy it again")

    def __getitem__(self, name: str) -> float:
        value = float(self._values[int(self._places[f"FD{name}"])])
        if not math.isfinite(value):
            raise PcsbenchError(f"{self.file}: FD{name} in its header is {value}; convert it again")
        return value

    def dimension(self, name: str) -> Dimension:
        """Its nucleus is the label, as people typed it."""
        place = int(self._places[f"FD{name}LABEL"])
        label = self._values[place : place + 2].tobytes().partition(b"\0")[0].decode("latin-1").strip()
        width = self[f"{name}SW"]
        mhz = self[f"{name}OBS"]
        if width <= 0 or mhz <= 0:
            return Dimension(label, None, None, None)
        return Dimension(label, width, mhz, self[f"{name}CAR"])

    def indirect(self, name: str, nucleus: str | None) -> Dimension:
        """An indirect dimension, checked against the direct one, or as that of a given `nucleus`."""
        direct, dimension = (
            replace(each, nucleus=nucleus_of(each.nucleus or "")) for each in map(self.dimension, ("F2", name))
        )
        if nucleus is None:
            return checked_by_frequency(dimension, direct)
        return renamed(dimension, nucleus, direct)

    def axis(self, name: str, size: int, notes: list[str]) -> Axis:
        axis = make_axis(f"the header, for {name},", self.dimension(name), size, notes)
        width = self[f"{name}SW"]
        if self[f"{name}FTFLAG"] and width > 0:  # ORIG is the frequency of the last point, also of an extract.
            to_carrier = self[f"{name}CAR"] * self[f"{name}OBS"] - self[f"{name}ORIG"]
            return replace(axis, centre=size - 1 - to_carrier * size / width)
        return axis

    def mode(self, name: str) -> Quadrature | str:
        if name == "F1" and self["2DPHASE"] in (0, 1):
            return unpaired("FD2DPHASE", "TPPI" if self["2DPHASE"] else "magnitude")
        if self[f"{name}QUADFLAG"]:
            return unpaired(f"FD{name}QUADFLAG", "real")
        sign = int(self[f"{name}AQSIGN"])
        return Quadrature(alternating=bool(sign & _ALTERNATE), reversed=bool(sign & _NEGATE))


@dataclass(frozen=True)
class _Layout:
    """A row has `parts` runs of `size` values: the real ones, and perhaps the imaginary ones."""

    files: list[Path]
    dtype: np.dtype
    parts: int
    size: int
    rows: int
    planes: int

    @property
    def rows_in_file(self) -> int:
        return self.rows * self.planes // len(self.files)

    def read(self, numbers: Numbers) -> Fids:
        fids = np.zeros((len(numbers), self.size), np.complex128)
        length = self.parts * self.size
        which, row = np.divmod(numbers, self.rows_in_file)
        for index in np.unique(which):
            here = which == index
            file = self.files[index]
            records = read_records(file, row[here], self.dtype, length, start=HEADER_BYTES, stride=4 * length)
            fids.real[here] = records[:, : self.size]
            if self.parts == 2:
                fids.imag[here] = records[:, self.size :]
        return fids


def open_pipe(file: Path) -> Recording:
    """`file` may be any plane of a series."""
    header = _Header(file)
    names, transposed = _dimensions(header)
    transformed = bool(header["F2FTFLAG"])
    real = bool(header["F2QUADFLAG"])
    if real and not transformed:
        raise PcsbenchError(f"{file}: the direct dimension is not complex (FDF2QUADFLAG), so the data cannot be used")

    layout = _layout(header, len(names), transposed)
    read: Callable[[Numbers], Fids] = layout.read
    count = layout.rows * layout.planes
    sizes = [layout.size, layout.rows // 2, layout.planes // 2]
    if transposed:
        read = _transposed(layout.read(np.arange(layout.rows)), real)
        count = layout.parts * layout.size
        sizes = [layout.rows if real else layout.rows // 2, layout.size]
    notes = []
    if real:
        notes.append("the direct dimension is real, so its imaginary part is restored by a Hilbert transform")
        read = _analytic(read)
    elif not transformed:
        read = _signed(read, int(header["F2AQSIGN"]))
    has_delay = header["DMXVAL"] > 0 and header["DMXFLAG"] >= 0 and not transformed
    recording = Recording(
        layout.files,
        count,
        read,
        planned=count,
        axes=[header.axis(name, max(size, 1), notes) for name, size in zip(["F2", *names], sizes, strict=False)],
        describe=lambda index, nucleus: header.indirect(names[index], nucleus),
        modes=[header.mode(name) for name in names],
        loops=nested_loops(*reversed(range(len(names)))),
        nonuniform="FDNUSDIM is set" if header["NUSDIM"] else "",
        delay=header["DMXVAL"] if has_delay else None,
        transformed=transformed,
        notes=notes,
    )
    complete_from_console(recording)
    return recording


def _layout(header: _Header, dimensions: int, transposed: bool) -> _Layout:
    along_x = "F1" if transposed else "F2"
    parts = 1 if header[f"{along_x}QUADFLAG"] else 2
    size = int(header["SIZE"])
    rows = int(header["SPECNUM"])
    if parts == 1 and not header["QUADFLAG"]:  # Beside a real X axis, FDSPECNUM counts complex rows.
        rows = int(2 * header["SPECNUM"])
    planes = int(header["F3SIZE"]) if dimensions == 2 else 1
    if min(size, rows, planes) < 1:
        raise PcsbenchError(
            f"{header.file}: its header gives {planes} plane(s) of {rows} by {size} points; convert it again"
        )
    files = [header.file]
    if planes > 1 and not header["PIPEFLAG"]:
        files = _series(header.file, planes)
    layout = _Layout(files, header.dtype, parts, size, rows, planes)
    for file in files:
        _check_size(file, HEADER_BYTES + 4 * parts * size * layout.rows_in_file)
    return layout


def _dimensions(header: _Header) -> tuple[list[str], bool]:
    """The indirect dimensions in the order of storage, and whether the file is transposed."""
    if (count := int(header["DIMCOUNT"])) not in (2, 3):
        raise PcsbenchError(f"{header.file}: it has {count} dimension(s); only 2D and 3D data is read")
    order = [int(header[f"DIMORDER{place + 1}"]) for place in range(count)]
    if sorted(order) != list(range(1, count + 1)):
        raise PcsbenchError(f"{header.file}: FDDIMORDER {order} does not name its dimensions; convert it again")
    names = [f"F{number}" for number in order if number != 2]
    transposed = order[0] != 2 or bool(header["TRANSPOSED"])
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
