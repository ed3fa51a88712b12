"""A Bruker folder: acqus, acqu2s, perhaps acqu3s, and ser."""

import math
from pathlib import Path

import numpy as np

from pcsbench._errors import PcsbenchError
from pcsbench.acquisition import Parameters, read_bruker
from pcsbench.consoles._axis import Axis
from pcsbench.consoles._quadrature import MODES, Quadrature, unusable
from pcsbench.consoles._recording import (
    Fids,
    Numbers,
    Recording,
    import_nmrglue,
    interleaved,
    make_axis,
    nested_loops,
    read_records,
    whole_records,
)

_PAIRED = {4: "states", 5: "states-tppi", 6: "echo-antiecho"}
_UNPAIRED = {1: "magnitude (QF)", 2: "sequential (QSEQ)", 3: "TPPI", 7: "that of a series with no frequency"}
_BLOCK_BYTES = 1024  # Each FID fills whole blocks.


def open_bruker(file: Path) -> Recording:
    folder, notes = file.parent, list[str]()
    direct = read_bruker(folder / "acqus")
    indirect = [read_bruker(path) for path in _indirect_files(folder, direct)]
    direct.require("AQ_mod", (1, 3), "the direct dimension is not complex, so the data cannot be used")
    kind = direct.require("FnTYPE", (0, 1, 2) if len(indirect) == 1 else (0, 2), "that order of FIDs is not read", 0)
    swapped = len(indirect) == 2 and direct.require("AQSEQ", (0, 1), "that order of FIDs is not read", 0)
    order = "<>"[direct.require("BYTORDA", (0, 1), "that byte order is not known", 0)]
    dtype = np.dtype(order + ("f8" if direct.require("DTYPA", (0, 2), "that type of number is not read", 0) else "i4"))

    length, rows = direct.whole("TD", least=2), [each.whole("TD", least=1) for each in indirect]
    stride = length * dtype.itemsize
    if file.stat().st_size != stride * math.prod(rows):
        stride = math.ceil(stride / _BLOCK_BYTES) * _BLOCK_BYTES

    def read(numbers: Numbers) -> Fids:
        return interleaved(read_records(file, numbers, dtype, length // 2 * 2, start=0, stride=stride))

    sizes = [length // 2, *(max(count // 2, 1) for count in rows)]
    return Recording(
        [file],
        whole_records(file, 0, stride, 0 if kind == 2 else math.prod(rows)),
        read,
        planned=math.prod(rows),
        axes=[_axis(each, size, notes) for each, size in zip([direct, *indirect], sizes, strict=True)],
        modes=[_mode(each) for each in indirect],
        loops=nested_loops(0, 1) if swapped else nested_loops(*reversed(range(len(indirect)))),
        nonuniform="FnTYPE is 2" if kind == 2 else "",
        delay=_delay(direct),
        console_slope=-_processing(direct).number("PHC1", 0),
        notes=notes,
    )


def _indirect_files(folder: Path, direct: Parameters) -> list[Path]:
    files = [folder / f"acqu{number}s" for number in (2, 3, 4)]
    present = max((number for number, file in enumerate(files, 1) if file.is_file()), default=1)
    # A folder that was copied from a larger experiment keeps its files, so PARMODE decides.
    count = direct.whole("PARMODE", 0) or present
    if count > 2:
        raise PcsbenchError(f"{folder}: it has {count + 1} dimensions; only 2D and 3D data is read")
    for file in files[:count]:
        if not file.is_file():
            raise PcsbenchError(f"{folder}: {file.name} is missing; copy the whole folder of the experiment")
    return files[:count]


def _processing(acquired: Parameters) -> Parameters:
    """TopSpin's processing parameters for the same dimension, or none."""
    path = acquired.path.parent / "pdata" / "1" / acquired.path.name.replace("acqu", "proc")
    return read_bruker(path) if path.is_file() else Parameters(path, {})


def _mode(values: Parameters) -> Quadrature | str:
    field, mode = "FnMODE", values.whole("FnMODE", 0)
    if not mode:  # Older pulse programs leave it to MC2, which counts from 0. Its default, QF, is no evidence.
        field, mode = "MC2", _processing(values).whole("MC2", 0) + 1
    if mode in _PAIRED:
        return MODES[_PAIRED[mode]]
    if mode in _UNPAIRED and (field, mode) != ("MC2", 1):
        return unusable(f"{field} for {values.path.name}", _UNPAIRED[mode])
    return f"FnMODE in {values.path.name} does not record the quadrature mode; give quadrature: {', '.join(MODES)}"


def _axis(values: Parameters, size: int, notes: list[str]) -> Axis:
    mhz, width = values.number("SFO1", 0), values.number("SW_h", 0)
    from_ppm = values.number("SW", 0) * mhz
    if from_ppm and not math.isclose(width, from_ppm, rel_tol=0.01):  # SW_h can be stale in an indirect dimension.
        width = from_ppm
    zero = values.number("BF1", 0) or mhz - values.number("O1", 0) / 1e6
    if math.isclose(referenced := _processing(values).number("SF", 0), zero, rel_tol=1e-4):
        zero = referenced
    carrier = (mhz - zero) / zero * 1e6 if zero else 0
    return make_axis(values.path.name, values.get("NUC1", "").strip("<>"), size, width, zero, carrier, notes)


def _delay(values: Parameters) -> float:
    digital, decimation = values.whole("DIGMOD", -1), values.number("DECIM", 1)
    if digital == 0:
        return 0
    if (delay := values.number("GRPDLY", -1)) > 0:
        return delay
    table = import_nmrglue().bruker.bruker_dsp_table.get(values.whole("DSPFVS", 0), {})
    if decimation in table:
        return float(table[decimation])
    if delay == 0 or decimation <= 1 or digital < 0:
        return 0
    raise PcsbenchError(
        f"{values.path}: DIGMOD says that a digital filter was used, but neither GRPDLY nor DSPFVS and DECIM give "
        "its delay; set GRPDLY in a copy of the folder"
    )
