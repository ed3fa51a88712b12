"""A Bruker folder: acqus, acqu2s, perhaps acqu3s, and ser."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from pcsbench._errors import PcsbenchError
from pcsbench.acquisition import (
    Dimension,
    Parameters,
    bruker_dimension,
    bruker_files,
    bruker_indirect,
    bruker_nonuniform,
    bruker_processing,
    read_bruker,
    read_indirect,
)
from pcsbench.consoles._quadrature import MODES, Quadrature, unpaired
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

STATES_TPPI = 5

_MAGNITUDE = 1
_PAIRED = {4: "states", STATES_TPPI: "states-tppi", 6: "echo-antiecho"}
_UNPAIRED = {_MAGNITUDE: "magnitude (QF)", 2: "sequential (QSEQ)", 3: "TPPI", 7: "that of a series with no frequency"}
_PHASED = 1  # as PH_mod
_BLOCK_BYTES = 1024  # Each FID fills whole blocks.
_OTHER_ORDER = "that order of FIDs is not read"


def open_bruker(file: Path) -> Recording:
    direct = read_bruker(file.parent / "acqus")
    files = bruker_files(direct)
    if len(files) > 2:
        raise PcsbenchError(f"{file.parent}: it has {len(files) + 1} dimensions; only 2D and 3D data is read")
    indirect = read_indirect(files)
    direct.require("AQ_mod", (1, 3), "the direct dimension is not complex, so the data cannot be used")
    loops = _loops(direct, len(indirect))
    dtype = _number_type(direct)

    length = direct.whole("TD", least=2)
    rows = [each.whole("TD", least=1) for each in indirect]
    stride = length * dtype.itemsize
    if file.stat().st_size != stride * math.prod(rows):
        stride = math.ceil(stride / _BLOCK_BYTES) * _BLOCK_BYTES

    def read(numbers: Numbers) -> Fids:
        return interleaved(read_records(file, numbers, dtype, length // 2 * 2, start=0, stride=stride))

    def describe(index: int, nucleus: str | None) -> Dimension:
        return bruker_indirect(indirect[index], direct, nucleus)

    notes: list[str] = []
    axes = [make_axis("acqus", bruker_dimension(direct), length // 2, notes)]
    for index, count in enumerate(rows):
        axes.append(make_axis(files[index].name, describe(index, None), max(count // 2, 1), notes))
    is_nonuniform = bruker_nonuniform(direct)
    return Recording(
        [file],
        whole_records(file, 0, stride),
        read,
        planned=math.prod(rows),
        acquired=0 if is_nonuniform else math.prod(rows),
        axes=axes,
        describe=describe,
        modes=[_mode(each, direct) for each in indirect],
        loops=loops,
        nonuniform="FnTYPE is 2" if is_nonuniform else "",
        delay=filter_delay(direct),
        console_slope=saved_slope(direct),
        notes=notes,
    )


def mode_number(values: Parameters) -> tuple[int, str]:
    """The quadrature mode as FnMODE counts it, or 0, and the field that gives it."""
    if mode := values.whole("FnMODE", 0):
        return mode, "FnMODE"
    # Older pulse programs leave it to MC2, which counts from 0.
    return bruker_processing(values).whole("MC2", -1) + 1, "MC2"


def reversal(values: Parameters) -> str:
    """The file that tells TopSpin to mirror the dimension, if any."""
    processing = bruker_processing(values)
    if processing.text("REVERSE").lower() in ("yes", "true", "1"):
        return processing.path.name
    return ""


def saved_slope(direct: Parameters) -> float:
    return -bruker_processing(direct).number("PHC1", 0)


def filter_delay(values: Parameters) -> float:
    """In points."""
    digital = values.whole("DIGMOD", -1)
    decimation = values.number("DECIM", 1)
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


def _loops(direct: Parameters, dimensions: int) -> list[tuple[str, int]]:
    if dimensions == 1:
        direct.require("FnTYPE", (0, 1, 2), _OTHER_ORDER, 0)
        return nested_loops(0)
    direct.require("FnTYPE", (0, 2), _OTHER_ORDER, 0)
    if direct.require("AQSEQ", (0, 1), _OTHER_ORDER, 0):
        return nested_loops(0, 1)
    return nested_loops(1, 0)


def _number_type(direct: Parameters) -> np.dtype:
    order = "<>"[direct.require("BYTORDA", (0, 1), "that byte order is not known", 0)]
    kind = {0: "i4", 2: "f8"}[direct.require("DTYPA", (0, 2), "that type of number is not read", 0)]
    return np.dtype(order + kind)


def _mode(values: Parameters, direct: Parameters) -> Quadrature | str:
    mode, field = mode_number(values)
    name = values.path.name
    if mode in _PAIRED:
        return replace(MODES[_PAIRED[mode]], reversal_in=reversal(values))
    # QF is also what MC2 starts as, so it is no evidence in a dimension that is to be phased.
    is_unset = field == "MC2" and mode == _MAGNITUDE and bruker_processing(values).whole("PH_mod", 0) == _PHASED
    if mode in _UNPAIRED and not is_unset:
        return unpaired(f"{field} for {name}", _UNPAIRED[mode])
    if direct.text("PULPROG").endswith("qf"):
        return unpaired(f"the pulse program's name, {direct.text('PULPROG')},", _UNPAIRED[_MAGNITUDE])
    return (
        f"FnMODE in {name} does not record the quadrature mode; give quadrature: {', '.join(MODES)}. If it is "
        "magnitude data, it cannot be used"
    )
