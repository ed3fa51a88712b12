"""Bruker, Varian and MddNMR parameter files, and the grid that they declare.

nmrglue reads these too, but it is optional, and importing it takes longer than scoring a schedule.
"""

import itertools
import math
import re
from pathlib import Path

from pcsbench._arrays import Shape
from pcsbench._errors import PcsbenchError
from pcsbench._text import read_text
from pcsbench._values import MAX_LENGTH, parse_scalar, parse_whole

_MAX_BYTES = 10**7
_LENGTHS = ("ni", "ni2", "ni3")  # of Varian's indirect dimensions


class Parameters(dict[str, str]):
    """The values in a parameter file, as text."""

    def __init__(self, path: Path, values: dict[str, str]) -> None:
        super().__init__(values)
        self.path = path

    def number(self, name: str, default: float | None = None) -> float:
        """The first value of a parameter, which may be missing only if it has a `default`."""
        if not (words := self.get(name, "").split()):
            if default is None:
                raise PcsbenchError(f"{self.path}: {name} is missing; copy the console's own file again")
            return default
        if not isinstance(value := parse_scalar(words[0]), int | float) or not math.isfinite(value):
            raise PcsbenchError(f"{self.path}: {name} is {words[0][:30]!r}, not a number; correct it")
        return value

    def whole(self, name: str, default: int | None = None, *, least: int = -1) -> int:
        if (value := self.number(name, default)) != int(value) or not least <= value < 2**31:
            raise PcsbenchError(f"{self.path}: {name} cannot be {value}; correct it")
        return int(value)

    def require(self, name: str, allowed: tuple[int, ...], otherwise: str, default: int | None = None) -> int:
        if (value := self.whole(name, default)) not in allowed:
            raise PcsbenchError(f"{self.path}: {name} is {value}, not {' or '.join(map(str, allowed))}: {otherwise}")
        return value


def read_bruker(path: Path) -> Parameters:
    """The one-line values of a JCAMP-DX parameter file."""
    text = read_text(path, max_bytes=_MAX_BYTES, legacy=True)
    found = re.findall(r"^\s*##\$(\w+)\s*=([^\n$]*)", text, re.MULTILINE)
    return Parameters(path, {name: value.strip() for name, value in found})


def read_varian(path: Path) -> Parameters:
    """The numbers of each parameter in a procpar file, or its first string."""
    text = read_text(path, max_bytes=_MAX_BYTES, legacy=True)
    found = re.findall(r'^[ \t]*([A-Za-z_]\w*)[ \t]+\d.*\n\s*\d+[ \t]+("[^"\n]*"|\S.*)', text, re.MULTILINE)
    return Parameters(path, {name: value.strip().strip('"') for name, value in found})


def declared_grid(folder: Path) -> tuple[Shape, str] | None:
    """The indirect grid that the parameter files in `folder` declare, and which parameters those are."""
    files = list(itertools.takewhile(Path.is_file, (folder / f"acqu{number}s" for number in (2, 3, 4))))
    if (folder / "nls.in").is_file() and not (files and read_bruker(files[0]).get("NusTD", "0") != "0"):
        return _mdd_grid(folder / "nls.in"), "NIMAX in nls.in"
    if files:
        return tuple(map(_bruker_length, files)), f"NusTD in {', '.join(file.name for file in files)}"
    if not (procpar := folder / "procpar").is_file():
        return None
    values = read_varian(procpar)
    given = {key: _number(procpar, key, values.get(key, "0")) for name in _LENGTHS for key in (name, f"{name}max")}
    names = [key for name in _LENGTHS if given[key := max(name, f"{name}max", key=given.__getitem__)] > 1]
    # In the older convention one ni counts all the points taken, and nimax, ni2max and so on are the grid.
    counts, limits = [given[name] for name in _LENGTHS if given[name] > 1], [f"{name}max" for name in _LENGTHS]
    limits = [key for key in limits if given[key] > 1]
    if len(counts) == 1 < len(limits) == len(names) and counts[0] <= math.prod(given[key] for key in limits):
        names = limits
    return (tuple(given[key] for key in names), f"{', '.join(names)} in procpar") if names else None


def declared_nonuniform(folder: Path) -> str:
    """Which of a console's parameters in `folder` says that the sampling was nonuniform, if any."""
    if (acqus := folder / "acqus").is_file() and read_bruker(acqus).whole("FnTYPE", 0) == 2:
        return "FnTYPE is 2 in acqus"
    return sparse_varian(read_varian(procpar)) if (procpar := folder / "procpar").is_file() else ""


def sparse_varian(values: Parameters) -> str:
    sparse = values.get("sampling") == "sparse" or values.get("SPARSE") == "y"
    return "procpar says that the sampling is sparse" if sparse else ""


def _mdd_grid(path: Path) -> Shape:
    """NIMAX lists the indirect dimensions in the order of the list's columns, and then the direct one."""
    text = re.sub(r"#.*", "", read_text(path, max_bytes=_MAX_BYTES, legacy=True))
    values = {name.upper(): rest.split() for name, rest in re.findall(r"^[ \t]*(\w+)[ \t=]+(.*)", text, re.MULTILINE)}
    lengths = [_number(path, "NIMAX", word) for word in values.get("NIMAX", [])]
    if values.get("NDIM"):
        lengths = lengths[: max(_number(path, "NDIM", values["NDIM"][0]) - 1, 0)]
    if not (grid := tuple(length for length in lengths if length > 1)):
        raise PcsbenchError(f"{path}: NIMAX is missing, so it declares no grid; give --grid")
    return grid


def _bruker_length(path: Path) -> int:
    values = read_bruker(path)
    if not (total := _number(path, "NusTD", values.get("NusTD", "0"))):
        raise PcsbenchError(f"{path}: NusTD is missing or 0, so it declares no grid; give --grid")
    # Magnitude and TPPI modes (FnMODE 1 to 3) record one FID for an increment, and the others two.
    return total if values.get("FnMODE") in ("1", "2", "3") else max(1, total // 2)


def _number(path: Path, name: str, value: str) -> int:
    try:
        return parse_whole(name, value, 0, 2 * MAX_LENGTH)
    except PcsbenchError as error:
        raise PcsbenchError(f"{path}: {error}, or give --grid") from None
