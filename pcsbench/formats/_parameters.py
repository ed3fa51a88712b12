"""Bruker and Varian parameter files, and the grid that they declare.

nmrglue reads these too, but it is optional, and importing it takes longer than scoring a schedule.
"""

import itertools
import re
from pathlib import Path

from pcsbench._arrays import Shape
from pcsbench._errors import PcsbenchError
from pcsbench._text import read_text
from pcsbench._values import MAX_LENGTH, parse_whole

_MAX_BYTES = 10**7


def read_bruker(path: Path) -> dict[str, str]:
    """The one-line values of a JCAMP-DX parameter file."""
    text = read_text(path, max_bytes=_MAX_BYTES, legacy=True)
    return {name: value.strip() for name, value in re.findall(r"^\s*##\$(\w+)\s*=([^\n$]*)", text, re.MULTILINE)}


def read_varian(path: Path) -> dict[str, str]:
    """The first value of each parameter in a procpar file."""
    text = read_text(path, max_bytes=_MAX_BYTES, legacy=True)
    found = re.findall(r'^[ \t]*([A-Za-z_]\w*)[ \t]+\d.*\n\s*\d+[ \t]+("[^"\n]*"|\S+)', text, re.MULTILINE)
    return {name: value.strip('"') for name, value in found}


def declared_grid(folder: Path) -> tuple[Shape, str] | None:
    """The indirect grid that the parameter files in `folder` declare, and which parameters those are."""
    files = list(itertools.takewhile(Path.is_file, (folder / f"acqu{number}s" for number in (2, 3, 4))))
    if files:
        return tuple(map(_bruker_length, files)), f"NusTD in {', '.join(file.name for file in files)}"
    if not (procpar := folder / "procpar").is_file():
        return None
    values, lengths, names = read_varian(procpar), [], []
    for name in ("ni", "ni2", "ni3"):
        # In the older convention ni counts the points taken, and nimax is the grid.
        given = {key: _number(procpar, key, values.get(key, "0")) for key in (name, f"{name}max")}
        key = max(given, key=given.__getitem__)
        if given[key] > 1:
            lengths.append(given[key])
            names.append(key)
    return (tuple(lengths), f"{', '.join(names)} in procpar") if lengths else None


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
