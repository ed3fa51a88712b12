"""Find the parameter files in a folder, and read what they declare."""

import itertools
import os
import re
from dataclasses import replace
from pathlib import Path

from pcsbench._arrays import Shape
from pcsbench._errors import PcsbenchError
from pcsbench._text import read_text
from pcsbench.acquisition._bruker import bruker_acquisition, bruker_increments, bruker_nonuniform
from pcsbench.acquisition._parameters import MAX_BYTES, parse_length, read_bruker, read_varian
from pcsbench.acquisition._record import Acquisition, describe_doubt
from pcsbench.acquisition._varian import varian_acquisition, varian_grid, varian_nonuniform

# VnmrJ keeps the parameters of an experiment that is set up in curpar, and saves them as procpar.
_MAIN_FILES = ("acqus", "acqu", "procpar", "curpar")
_ANY_FILE = re.compile(r"acqu\d?s?|procpar|curpar")


def read_acquisition(folder: str | os.PathLike[str]) -> Acquisition:
    """Read the grid, the dimensions and the timing of an experiment from its parameter files. It needs no data.

    Parameters
    ----------
    folder
        It holds Bruker's acqus, acqu2s… or acqu, acqu2…, or Varian's procpar or curpar. One of those files may be
        named in its place. In a folder without data, what is set up goes before what was last run.
    """
    path = _main_file(Path(folder).expanduser())
    read = bruker_acquisition if path.name.startswith("acqu") else varian_acquisition
    acquisition = read(path)
    notes = list(acquisition.notes)
    for number, dimension in enumerate(acquisition.indirect, 1):
        if dimension.doubt:
            notes.append(describe_doubt(number, dimension))
    return replace(acquisition, notes=tuple(notes))


def has_parameters(folder: Path) -> bool:
    """Whether `read_acquisition` has anything to read there."""
    return any((folder / name).is_file() for name in _MAIN_FILES)


def declared_grid(folder: Path) -> tuple[Shape, str] | None:
    """The grid that the parameter files in `folder` declare for a list beside them, and which parameters those are."""
    files = list(itertools.takewhile(Path.is_file, (folder / f"acqu{number}s" for number in (2, 3, 4))))
    if (folder / "nls.in").is_file() and not (files and read_bruker(files[0]).get("NusTD", "0") != "0"):
        return _mdd_grid(folder / "nls.in"), "NIMAX in nls.in"
    if files:
        return tuple(map(_nus_length, files)), f"NusTD in {', '.join(file.name for file in files)}"
    if (procpar := folder / "procpar").is_file():
        grid, names = varian_grid(read_varian(procpar))
        if grid:
            return grid, f"{', '.join(names)} in procpar"
    return None


def declared_nonuniform(folder: Path) -> str:
    """Which of a console's parameters in `folder` says that the sampling was nonuniform, if any."""
    if (acqus := folder / "acqus").is_file() and bruker_nonuniform(read_bruker(acqus)):
        return "FnTYPE is 2 in acqus"
    if (procpar := folder / "procpar").is_file() and varian_nonuniform(read_varian(procpar)):
        return "procpar says that the sampling is sparse"
    return ""


def _main_file(path: Path) -> Path:
    if not path.exists():
        raise PcsbenchError(f"{path}: no such folder; check the path")
    if path.is_file() and _ANY_FILE.fullmatch(path.name):
        main = path.with_name(re.sub(r"\d", "", path.name))
        if main.is_file():
            return main
    folder = path if path.is_dir() else path.parent
    names = list(_MAIN_FILES)
    # A new experiment starts as a copy of an old one, with the parameters of that one's run.
    if not (folder / "ser").is_file() and (folder / "acqu2").is_file():
        names.insert(0, "acqu")
    if not (folder / "fid").is_file():
        names.insert(0, "curpar")
    for name in names:
        if (folder / name).is_file():
            return folder / name
    inner = sorted(file.parent for name in _MAIN_FILES for file in folder.glob(f"*/{name}"))
    if inner:
        raise PcsbenchError(
            f"{folder}: no parameter files here, but in folders inside it; name one, such as {inner[0]}"
        )
    raise PcsbenchError(
        f"{folder}: no parameter files here; name a folder with Bruker's acqus and acqu2s (or acqu and acqu2), or "
        "with Varian's procpar"
    )


def _mdd_grid(path: Path) -> Shape:
    """NIMAX lists the indirect dimensions in the order of the list's columns, and then the direct one."""
    text = re.sub(r"#.*", "", read_text(path, max_bytes=MAX_BYTES, legacy=True))
    values = {name.upper(): rest.split() for name, rest in re.findall(r"^[ \t]*(\w+)[ \t=]+(.*)", text, re.MULTILINE)}
    lengths = [parse_length(path, "NIMAX", word) for word in values.get("NIMAX", [])]
    if values.get("NDIM"):
        lengths = lengths[: max(parse_length(path, "NDIM", values["NDIM"][0]) - 1, 0)]
    if not (grid := tuple(length for length in lengths if length > 1)):
        raise PcsbenchError(f"{path}: NIMAX is missing, so it declares no grid; give --grid")
    return grid


def _nus_length(path: Path) -> int:
    if not (length := bruker_increments(read_bruker(path), "NusTD")):
        raise PcsbenchError(f"{path}: NusTD is missing or 0, so it declares no grid; give --grid")
    return length
