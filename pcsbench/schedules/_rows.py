"""Split a schedule file, as people save it, into rows of indices and component labels."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from pcsbench._errors import PcsbenchError
from pcsbench._text import read_text
from pcsbench._values import MAX_LENGTH
from pcsbench.schedules._schedule import component_labels

_MAX_BYTES = 20_000_000
_MAX_HEADER_LINES = 5
# A spreadsheet's error values start with # too, and must not pass for comments.
_COMMENT = re.compile(r"#(?!N/A|(?:REF|VALUE|NUM|NULL|DIV/0)!|NAME\?)|//|^\s*(?:[%!]|;\s*[^\W\d])")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_ROW_NUMBER_TITLES = ("", "index", "idx", "no", "no.", "row", "id", "point", "order")


@dataclass
class Rows:
    """`components` holds a bit for each component of a row. `sizes` is the grid of an NMRFx header."""

    lines: list[int] = field(default_factory=list)
    indices: list[tuple[int, ...]] = field(default_factory=list)
    components: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    sizes: list[str] = field(default_factory=list)
    commas: bool = False
    labelled: bool = False

    def group(self, ndim: int) -> bool:
        """Take each `ndim` rows of a single column as one point, if they come out even."""
        if len(self.indices) % ndim:
            return False
        self.indices = list(zip(*[(index for (index,) in self.indices)] * ndim, strict=True))
        self.lines = self.lines[::ndim]
        self.components = [_component_bits([], ndim)] * len(self.lines)
        self.notes.append(f"it has one coordinate a line, so each {ndim} lines are taken as a point")
        return True


def read_rows(path: Path) -> Rows:
    rows = Rows()
    header: list[str] = []
    data: list[tuple[int, list[str]]] = []
    for line, whole in enumerate(read_text(path, max_bytes=_MAX_BYTES, legacy=True).split("\n"), 1):
        if not (cells := _cells(text := _COMMENT.split(whole)[0])):
            continue
        if data or len(rows.notes) == _MAX_HEADER_LINES or not _is_header(cells):
            data.append((line, cells))
            rows.commas |= "," in text
        elif cells[0].lower() == "sizes":
            rows.sizes = cells[1:]
        else:
            header = cells
            rows.notes.append(f"line {line} is taken as a header")
    if not data:
        raise PcsbenchError(f"{path}:1: no points in the file; a schedule has one row of indices for each point")
    if numbered := _has_row_numbers(header, [cells for _, cells in data]):
        rows.notes.append("the first column is taken as row numbers")

    first = ""
    for line, cells in data:
        try:
            indices, labels = _row(cells[numbered:])
            first = first or _shape(len(indices), bool(labels))
            if (shape := _shape(len(indices), bool(labels))) != first:
                raise PcsbenchError(f"{shape}, but line {data[0][0]} has {first}; give every row the same columns")
            rows.components.append(_component_bits(labels, len(indices)))
        except PcsbenchError as error:
            raise PcsbenchError(f"{path}:{line}: {error}") from None
        rows.labelled = bool(labels)
        rows.lines.append(line)
        rows.indices.append(indices)
    return rows


def _has_row_numbers(header: list[str], data: list[list[str]]) -> bool:
    if len(header) < 2 or len(header) != len(data[0]) or header[0].lower() not in _ROW_NUMBER_TITLES:
        return False
    return any(all(cells[0] == str(n) for n, cells in enumerate(data, start)) for start in (0, 1))


def _cells(text: str) -> list[str]:
    text = re.sub(r"[\"'()\[\]]", "", text).strip()
    if re.search(r"[;\t]", text):  # With those as separators, a comma inside a number is a decimal comma.
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    cells = re.split(r"\s*[,;|]\s*|\s+", text.replace("−", "-"))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_header(cells: list[str]) -> bool:
    """A title or column names. A first row with one mistyped index is not one."""
    named = [cell for cell in cells if cell]
    if _NUMBER.fullmatch(named[0]) or re.fullmatch(r"[-+.]?\d[^a-z]*|nan|inf|[\dol]+|#.*", named[0].lower()):
        return False
    return named[0].lower() == "sizes" or len(named) == 1 or not all(map(_NUMBER.fullmatch, named[1:]))


def _shape(count: int, labelled: bool) -> str:
    return f"{count} ind{'ex' if count == 1 else 'ices'}" + " with component labels" * labelled


def _row(cells: list[str]) -> tuple[tuple[int, ...], list[str]]:
    count = next((i for i, cell in enumerate(cells) if not _NUMBER.fullmatch(cell)), len(cells))
    labels = [cell.upper() for cell in cells[count:]]
    for cell, label in zip(cells[count:], labels, strict=True):
        if not count or not re.fullmatch("[RI]+", label):
            found = f"{cell[:30]!r} is neither an index nor a label such as RI" if cell else "a cell is empty"
            raise PcsbenchError(f"{found}; correct it, or start a comment with #")
    if not 1 <= count <= 3:
        raise PcsbenchError(f"{count} numbers in a row; write one point a line, with 1 to 3 indirect indices")
    return tuple(map(_index, cells[:count])), labels


def _index(cell: str) -> int:
    value = float(cell)
    if value < 0:
        raise PcsbenchError(f"index {cell} is negative; count increments from 0 or 1")
    if value > MAX_LENGTH:
        raise PcsbenchError(f"index {cell[:30]} is past the limit of {MAX_LENGTH:,}; check the separators")
    if not math.isclose(value, round(value), abs_tol=0, rel_tol=1e-9):
        raise PcsbenchError(
            f"{cell} is not a whole number, so these look like delays, not indices; multiply each by its "
            "dimension's spectral width in Hz"
        )
    return round(value)


def _component_bits(labels: list[str], ndim: int) -> int:
    if not labels:
        return 2**2**ndim - 1
    known = component_labels(ndim)
    for label in labels:
        if label not in known:
            raise PcsbenchError(f"label {label} does not have one letter for each index; use {', '.join(known)}")
    return sum(1 << known.index(label) for label in set(labels))
