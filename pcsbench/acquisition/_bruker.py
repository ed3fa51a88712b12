"""What Bruker's parameters say. Those of a run are in acqus, acqu2s…, and those that are set up in acqu, acqu2…."""

import math
from pathlib import Path

from pcsbench._arrays import Shape
from pcsbench._errors import PcsbenchError
from pcsbench._values import grid_label
from pcsbench.acquisition._nuclei import checked_by_frequency, isotope, renamed
from pcsbench.acquisition._parameters import Parameters, parse_length, read_bruker
from pcsbench.acquisition._record import Acquisition, Dimension

_NONUNIFORM = 2  # as FnTYPE
_ONE_FID = ("1", "2", "3", "7")  # FnMODE's magnitude, TPPI and series modes. The others take two FIDs an increment.
_MOST_FILES = 8  # TopSpin's limit on both dimensions and channels


def bruker_files(direct: Parameters) -> list[Path]:
    """The parameter files of the indirect dimensions that belong with acqus or acqu."""
    folder = direct.path.parent
    ending = direct.path.name.removeprefix("acqu")
    files = [folder / f"acqu{number}{ending}" for number in range(2, _MOST_FILES + 1)]
    present = max((number for number, file in enumerate(files, 1) if file.is_file()), default=1)
    # A folder that was copied from a larger experiment keeps its files, so PARMODE decides.
    return files[: direct.whole("PARMODE", 0, least=0) or present]


def read_indirect(files: list[Path]) -> list[Parameters]:
    for file in files:
        if not file.is_file():
            raise PcsbenchError(f"{file.parent}: {file.name} is missing; copy the whole folder of the experiment")
    return [read_bruker(file) for file in files]


def bruker_processing(acquired: Parameters) -> Parameters:
    """TopSpin's processing parameters for the same dimension, or none."""
    path = acquired.path.parent / "pdata" / "1" / acquired.path.name.replace("acqu", "proc")
    for each in (path, path.with_name(path.name.removesuffix("s"))):  # as last processed, or else as set up
        if each.is_file():
            return read_bruker(each)
    return Parameters(path, {})


def bruker_nonuniform(direct: Parameters) -> bool:
    return direct.whole("FnTYPE", 0) == _NONUNIFORM


def bruker_increments(values: Parameters, name: str) -> int:
    """TD or NusTD in complex points, or 0 if it is not set."""
    fids = parse_length(values.path, name, values.get(name, "0"))
    if values.get("FnMODE") in _ONE_FID or fids < 2:
        return fids
    return fids // 2


def bruker_dimension(values: Parameters) -> Dimension:
    """The dimension that one file describes."""
    mhz = values.number("SFO1", 0)
    width = values.number("SW_h", 0)
    from_ppm = values.number("SW", 0) * mhz
    if from_ppm and not math.isclose(width, from_ppm, rel_tol=0.01):  # SW_h can be stale in an indirect dimension.
        width = from_ppm
    zero = values.number("BF1", 0) or mhz - values.number("O1", 0) / 1e6
    referenced = bruker_processing(values).number("SF", 0)
    if math.isclose(referenced, zero, rel_tol=1e-4):
        zero = referenced
    nucleus = values.text("NUC1") or None
    sweep_width = float(width) if width > 0 else None
    if zero <= 0:
        return Dimension(nucleus, sweep_width, None, None)
    return Dimension(nucleus, sweep_width, float(zero), (mhz - zero) / zero * 1e6)


def bruker_indirect(values: Parameters, direct: Parameters, nucleus: str | None = None) -> Dimension:
    """An indirect dimension, as its file describes it or as that of the `nucleus` which the user names."""
    observed = bruker_dimension(direct)
    dimension = checked_by_frequency(bruker_dimension(values), observed)
    if nucleus is None or (nucleus == dimension.nucleus and not dimension.doubt):
        return dimension
    for channel in range(1, _MOST_FILES + 1):
        zero = direct.positive(f"BF{channel}")
        mhz = direct.positive(f"SFO{channel}")
        if zero and mhz and isotope(direct.text(f"NUC{channel}")) == nucleus:
            return Dimension(nucleus, dimension.sweep_width, zero, (mhz - zero) / zero * 1e6)
    return renamed(dimension, nucleus, observed)


def bruker_acquisition(path: Path) -> Acquisition:
    """`path` is acqus or acqu."""
    direct = read_bruker(path)
    if not direct:
        raise PcsbenchError(f"{path}: it holds no parameters; copy the console's own file again")
    files = bruker_files(direct)
    if direct.get("PARMODE") == "0" and not files[0].is_file():
        raise PcsbenchError(f"{path}: it is a 1D experiment, with nothing to sample; name one of 2D or more")
    indirect = read_indirect(files)
    observed = bruker_dimension(direct)
    acquisition_time = None
    if (length := direct.positive("TD")) and observed.sweep_width:
        acquisition_time = length / (2 * observed.sweep_width)
    grid, notes = _grid(direct, indirect)
    for values in indirect:
        if values.get("FnMODE") in _ONE_FID:
            notes.append(f"FnMODE in {values.path.name} takes one FID for each increment, and not a cosine and a sine")
    return Acquisition(
        console="bruker",
        grid=grid,
        direct=observed,
        indirect=tuple(bruker_indirect(values, direct) for values in indirect),
        scans=direct.whole("NS", 0, least=0) or None,
        recycle_delay=direct.positive("D", index=1),
        acquisition_time=acquisition_time,
        nonuniform=bruker_nonuniform(direct),
        files=(path, *files),
        notes=tuple(notes),
    )


def _grid(direct: Parameters, indirect: list[Parameters]) -> tuple[Shape | None, list[str]]:
    """A nonuniform run counts its FIDs in TD, and keeps its grid in NusTD. Any other NusTD may be left over."""
    by_td = tuple(bruker_increments(values, "TD") for values in indirect)
    by_nus_td = tuple(bruker_increments(values, "NusTD") for values in indirect)
    was_run = direct.path.name == "acqus"
    nonuniform = bruker_nonuniform(direct)
    if nonuniform and was_run:
        if all(by_nus_td):
            return by_nus_td, []
        return None, ["NusTD is missing or 0, so the parameters give no grid"]
    has_list = (direct.path.parent / "nuslist").is_file()
    if (nonuniform or has_list) and math.prod(by_nus_td) > math.prod(by_td):
        note = f"the grid {grid_label(by_nus_td)} is that of NusTD, although TD gives {grid_label(by_td)}"
        return by_nus_td, [note]
    if all(by_td):
        return by_td, []
    return None, ["TD is missing or 0, so the parameters give no grid"]
