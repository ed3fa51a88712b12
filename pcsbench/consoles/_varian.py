"""A Varian or Agilent folder: procpar and fid."""

import math
import re
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np

from pcsbench._errors import PcsbenchError
from pcsbench.acquisition import Parameters, read_varian, varian_nonuniform
from pcsbench.consoles._axis import Axis
from pcsbench.consoles._quadrature import Quadrature, unusable
from pcsbench.consoles._recording import Fids, Numbers, Recording, interleaved, make_axis, read_records, whole_records

_FILE_HEADER = struct.Struct(">6i2hi")
_BLOCK_HEADER = np.dtype([("scale", ">i2"), ("status", ">i2"), ("place", ">i4"), ("scans", ">i4"), ("rest", "V16")])
_SPECTRUM, _LONG, _FLOAT = 2, 4, 8  # bits of the file's status
_STATES = "1 0 0 0 0 0 -1 0"
_CHANNELS = {"sfrq": "tn", "dfrq": "dn", "dfrq2": "dn2", "dfrq3": "dn3"}
_AXIS_LETTERS = {"d": "dfrq", "1": "dfrq", "2": "dfrq2", "3": "dfrq3"}
_WATER = 4.77  # ppm, at 25 °C


def open_varian(file: Path) -> Recording:
    values, notes = read_varian(file.parent / "procpar"), list[str]()
    arrayed = list(dict.fromkeys(re.findall(r"\w+", values.get("array", ""))))
    suffixes = _dimensions(values, arrayed)
    phases = [f"phase{n}" for n in suffixes]
    if others := [name for name in arrayed if name not in phases]:
        raise PcsbenchError(
            f"{values.path}: {','.join(others)} is arrayed too, so this is a series of experiments; convert one of "
            "them to NMRPipe's format"
        )
    dtype, length, start, stride, declared = _layout(file)
    count = whole_records(file, _FILE_HEADER.size, stride, min(declared, values.whole("celem", declared)))
    blocks = read_records(file, np.arange(count), _BLOCK_HEADER, 1, start=_FILE_HEADER.size, stride=stride)[:, 0]
    while count > 1 and blocks["scans"][count - 1] < blocks["scans"][0]:  # The run was stopped among its scans.
        count -= 1
    scales = 2.0 ** (blocks["scale"].astype(int) - blocks["scale"][0]).clip(-64, 64)
    shift = int(values.number("lsfid", 0))
    if abs(shift) >= length // 2:
        raise PcsbenchError(f"{values.path}: lsfid {shift} shifts the whole FID away; correct it in a copy")

    def read(numbers: Numbers) -> Fids:
        records = read_records(file, numbers, dtype, length, start=start, stride=stride)
        # Varian's frequencies have the opposite sign to Bruker's and NMRPipe's.
        fids = interleaved(records * scales[numbers, None]).conj()
        return fids[:, shift:] if shift >= 0 else np.pad(fids, [(0, 0), (-shift, 0)])

    sizes = [max(values.whole(f"ni{n}", 0), 1) for n in suffixes]
    # The last name in `array` changes fastest, and all of them faster than ni, which is inside ni2.
    inner = [name for name in phases if name not in arrayed] + arrayed
    return Recording(
        [file],
        count,
        read,
        planned=values.whole("arraydim", count),
        axes=[
            _direct_axis(values, length // 2 - shift, notes),
            *(_axis(values, n or "1", size, notes) for n, size in zip(suffixes, sizes, strict=True)),
        ],
        modes=[_mode(values, n, arrayed) for n in suffixes],
        loops=[("time", j) for j in reversed(range(len(sizes)))] + [("phase", phases.index(name)) for name in inner],
        nonuniform="procpar says that the sampling is sparse" if varian_nonuniform(values) else "",
        console_slope=-values.number("lp", 0),
        notes=notes,
    )


def _dimensions(values: Parameters, arrayed: list[str]) -> list[str]:
    """What follows ni in the name of each indirect dimension's length. Unused ones can keep stale values."""
    suffixes = [n for n in ("", "2", "3") if max(values.whole(f"ni{n}", 0), values.whole(f"ni{n}max", 0)) > 1]
    paired = [n for n in suffixes if f"phase{n}" in arrayed]
    if paired and values.whole("arraydim", 0) == math.prod(2 * values.whole(f"ni{n}", 1) for n in paired):
        suffixes = paired
    if len(suffixes) not in (1, 2):
        raise PcsbenchError(f"{values.path}: it has {len(suffixes) + 1} dimension(s); only 2D and 3D data is read")
    return suffixes


def _layout(file: Path) -> tuple[np.dtype, int, int, int, int]:
    """The type and the number of an FID's values, the first FID's place, the bytes between two, and their count."""
    with file.open("rb") as stream:
        header = stream.read(_FILE_HEADER.size).ljust(_FILE_HEADER.size, b"\0")
    count, traces, length, width, _, stride, _, status, _ = _FILE_HEADER.unpack(header)
    dtype = np.dtype(">f4" if status & _FLOAT else ">i4" if status & _LONG else ">i2")
    headers = stride - traces * length * width
    if width != dtype.itemsize or length < 2 or length % 2 or headers < _BLOCK_HEADER.itemsize:
        raise PcsbenchError(f"{file}: it does not start with the header of a Varian fid; is it the right file?")
    if status & _SPECTRUM:
        raise PcsbenchError(f"{file}: already processed; name the folder with the FIDs")
    if traces != 1:
        raise PcsbenchError(f"{file}: it has {traces} FIDs in each block (nf); convert it to NMRPipe's format")
    return dtype, length, _FILE_HEADER.size + headers, stride, count


def _mode(values: Parameters, suffix: str, arrayed: list[str]) -> Quadrature | str:
    name, key = f"phase{suffix}", f"f{suffix or 1}coef"
    steps = values.get(name, "1 2").split()
    if name not in arrayed or len(steps) == 1:
        return unusable(f"array='{','.join(arrayed)}' in procpar", "TPPI" if steps == ["3"] else "magnitude")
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


def _direct_axis(values: Parameters, size: int, notes: list[str]) -> Axis:
    axis = _axis(values, "", size, notes)
    if axis.nucleus == "1H" and not (axis.ppm[0] > 0 and axis.ppm[-1] < 12):
        notes.append(f"rfl and rfp put the carrier at {axis.carrier:.1f} ppm, so it is taken as water's {_WATER} ppm")
        return replace(axis, carrier=_WATER)
    return axis


def _axis(values: Parameters, number: str, size: int, notes: list[str]) -> Axis:
    """The direct dimension has no `number`. A letter of `axis` or refsource names the channel of the others."""
    channel = "sfrq"
    if number:
        letter = values.get("axis", "")[1 : int(number) + 1][-1:]
        source = values.get(f"refsource{number}", "")
        channel = _AXIS_LETTERS.get(letter, source if source in _CHANNELS else "sfrq")
    width, mhz = values.number(f"sw{number}", 0), values.number(channel, 0)
    # rfl is the distance of the reference line from the right edge, and rfp its frequency.
    hertz = width / 2 - values.number(f"rfl{number}", width / 2) + values.number(f"rfp{number}", 0)
    zero, name = mhz - hertz / 1e6 if mhz else 0, values.get(_CHANNELS[channel], "")
    element = name.rstrip("0123456789")
    nucleus = name.removeprefix(element) + element
    return make_axis(f"procpar, for sw{number},", nucleus, size, width, zero, hertz / zero if zero else 0, notes)
