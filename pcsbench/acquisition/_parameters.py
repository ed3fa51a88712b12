"""The values in Bruker's and Varian's parameter files.

nmrglue reads these too, but it is optional, and importing it takes longer than scoring a schedule.
"""

import math
import re
from pathlib import Path

from pcsbench._errors import PcsbenchError
from pcsbench._text import read_text
from pcsbench._values import MAX_LENGTH, parse_scalar, parse_whole

MAX_BYTES = 10**7
_JCAMP = re.compile(r"^[ \t]*##\$(\w+)\s*=[ \t]*(?:\(\d+\.\.\d+\)([^#$]*)|([^\n$]*))", re.MULTILINE)
_PROCPAR = re.compile(r'^[ \t]*([A-Za-z_]\w*)[ \t]+(\d.*)\n\s*\d+[ \t]+("[^"\n]*"|\S.*)', re.MULTILINE)
_SWITCH = 8  # the place, among the numbers after a name in procpar, of the one that is 0 if it is switched off
_ALWAYS_ON = re.compile(r"np|sw\d?|[sd]frq\d?|phase\d?|arraydim")  # No FID can be taken without these.


class Parameters(dict[str, str]):
    """The values in a parameter file, as text."""

    def __init__(self, path: Path, values: dict[str, str]) -> None:
        super().__init__(values)
        self.path = path

    def number(self, name: str, default: float | None = None, *, index: int = 0) -> float:
        """One value of a parameter, which may be missing only if it has a `default`."""
        if not (words := self.get(name, "").split()[index:]):
            if default is None:
                raise PcsbenchError(f"{self.path}: {name} is missing; copy the console's own file again")
            return default
        if not isinstance(value := parse_scalar(words[0]), int | float) or not math.isfinite(value):
            raise PcsbenchError(f"{self.path}: {name} is {words[0][:30]!r}, not a number; correct it")
        return value

    def positive(self, name: str, *, index: int = 0) -> float | None:
        """None for a parameter that is missing or not set."""
        value = self.number(name, 0, index=index)
        if value <= 0:
            return None
        return float(value)

    def text(self, name: str) -> str:
        """A string, without the brackets that Bruker puts around it."""
        return self.get(name, "").strip("<> ")

    def whole(self, name: str, default: int | None = None, *, least: int = -1) -> int:
        if (value := self.number(name, default)) != int(value) or not least <= value < 2**31:
            raise PcsbenchError(f"{self.path}: {name} cannot be {value}; correct it")
        return int(value)

    def require(self, name: str, allowed: tuple[int, ...], otherwise: str, default: int | None = None) -> int:
        if (value := self.whole(name, default)) not in allowed:
            raise PcsbenchError(f"{self.path}: {name} is {value}, not {' or '.join(map(str, allowed))}: {otherwise}")
        return value


def read_bruker(path: Path) -> Parameters:
    """The one-line values and the arrays of a JCAMP-DX parameter file."""
    text = read_text(path, max_bytes=MAX_BYTES, legacy=True)
    return Parameters(path, {name: (array or value).strip() for name, array, value in _JCAMP.findall(text)})


def read_varian(path: Path) -> Parameters:
    """The numbers of each parameter in a procpar file, or its first string.

    One that is switched off, which VnmrJ shows as 'n', keeps an old value in the file. It is left out.
    """
    text = read_text(path, max_bytes=MAX_BYTES, legacy=True)
    values = {}
    for name, attributes, value in _PROCPAR.findall(text):
        if attributes.split()[_SWITCH : _SWITCH + 1] != ["0"] or _ALWAYS_ON.fullmatch(name):
            values[name] = value.strip().strip('"')
    return Parameters(path, values)


def parse_length(path: Path, name: str, value: str) -> int:
    """A count of increments or of FIDs."""
    try:
        return parse_whole(name, value, 0, 2 * MAX_LENGTH)
    except PcsbenchError as error:
        raise PcsbenchError(f"{path}: {error}, or give --grid") from None
