"""Tables as aligned text, CSV, JSON and Markdown. In each of them, users' text stays text."""

import csv
import io
import itertools
import json
import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pcsbench.report._blocks import Table

Rows = Iterable[Sequence[Any]]

_NUMBER = re.compile(r"|—|-?inf|[-+<]?[\d.][-+\d.e()%×x ]*")


def columns_and_rows(frame: Any) -> tuple[list[str], Rows]:
    return [str(column) for column in frame.columns], frame.itertuples(index=False)


def show(value: Any) -> str:
    """A cell for people: four digits, and a dash where there is no value."""
    if isinstance(value, numbers.Integral) or not isinstance(value, numbers.Real):
        return "".join(letter if letter.isprintable() else " " for letter in str(value))
    number = float(value)
    if math.isnan(number):
        return "—"
    return f"{number:.0f}" if 1e4 <= abs(number) < 1e9 else f"{number:.4g}"


def show_p(p: float, decimals: int = 4) -> str:
    """A p-value for people. The digits of a tiny one rest on a tail that no sample has seen."""
    if math.isnan(p):
        return "—"
    return f"<{10**-decimals:.{decimals}f}" if p < 10**-decimals else f"{p:.{decimals}f}"


def show_with_error(mean: float, error: float, decimals: int = 4) -> str:
    """A mean with its standard error in parentheses, as Monajemi et al. print them."""
    if not (math.isfinite(mean) and math.isfinite(error)):
        return show(mean)
    return f"{mean:.{decimals}f} ({error:.1e})".replace("e-0", "e-").replace("e+0", "e").replace("0.0e0", "0")


@dataclass(frozen=True)
class TextTable:
    """A table as text. `groups` holds each heading, which may be empty, with the rows under it."""

    header: list[str]
    numeric: list[bool]
    groups: list[tuple[str, list[list[str]]]]


def lay_out(
    table: Table, escape: Callable[[str], str], mark: Callable[[str], str], limit: int | None = None
) -> TextTable:
    """The first `limit` rows. Every text goes through `escape`, and that of a marked cell through `mark` as well."""
    (header, *rows), numeric = _shown_cells(*columns_and_rows(table.frame.iloc[:limit]))
    rows = [
        [mark(escape(cell)) if (i, j) in table.marked else escape(cell) for j, cell in enumerate(row)]
        for i, row in enumerate(rows)
    ]
    header = [escape(cell) for cell in header]
    if not table.grouped:
        return TextTable(header, numeric, [("", rows)])
    groups = [(heading, [row[1:] for row in run]) for heading, run in itertools.groupby(rows, key=lambda row: row[0])]
    return TextTable(header[1:], numeric[1:], groups)


def _shown_cells(columns: Sequence[str], rows: Rows) -> tuple[list[list[str]], list[bool]]:
    """The header and the rows as text, and which columns hold numbers."""

    def cell(column: str, value: Any) -> str:  # A coverage is a label, and has to be precise enough to select by.
        return f"{value:g}" if column == "coverage" and isinstance(value, float) and value > 0 else show(value)

    cells = [[show(column) for column in columns], *([*map(cell, columns, row)] for row in rows)]
    return cells, [all(_NUMBER.fullmatch(row[j]) for row in cells[1:]) for j in range(len(columns))]


def to_text(columns: Sequence[str], rows: Rows) -> str:
    (header, *body), numeric = _shown_cells(columns, rows)
    return aligned(TextTable(header, numeric, [("", body)]))


def aligned(layout: TextTable) -> str:
    everything = [layout.header, *(row for _, rows in layout.groups for row in rows)]
    widths = [max(map(len, column)) for column in zip(*everything, strict=True)]

    def line(row: Sequence[str]) -> str:
        cells = zip(row, widths, layout.numeric, strict=True)
        return "  ".join(cell.rjust(width) if right else cell.ljust(width) for cell, width, right in cells)

    lines = [line(layout.header), line(["-" * width for width in widths])]
    for heading, rows in layout.groups:
        lines += [f"== {heading} =="] if heading else []
        lines += map(line, rows)
    return "".join(f"{text.rstrip()}\n" for text in lines)


def to_csv(columns: Sequence[str], rows: Rows) -> str:
    """At full precision. Text that a spreadsheet would take for a formula gets a leading apostrophe."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
        return "" if value != value else value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(cell, columns))
    writer.writerows(map(cell, row) for row in rows)
    return text.getvalue()


def to_json(value: Any) -> str:
    """JSON has no infinity, so that becomes "inf" or "-inf", and a missing number becomes null."""

    def plain(item: Any) -> Any:
        if isinstance(item, Mapping):
            return {key: plain(each) for key, each in item.items()}
        if isinstance(item, list | tuple):
            return [plain(each) for each in item]
        item = item.item() if hasattr(item, "item") else item
        if isinstance(item, float) and not math.isfinite(item):
            return None if math.isnan(item) else str(item)
        return item

    return json.dumps(plain(value), indent=2, allow_nan=False) + "\n"


def to_markdown(table: Table) -> str:
    def escape(text: str) -> str:
        return re.sub(r"([\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", text)

    layout = lay_out(table, escape, "**{}**".format)
    lines = [layout.header, ["--:" if right else "---" for right in layout.numeric]]
    for heading, rows in layout.groups:
        lines += [[f"***{heading}***", *[""] * (len(layout.header) - 1)], *rows] if heading else rows
    body = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return f"**{escape(table.title)}**\n\n{body}" + (f"\n{escape(table.caption)}\n" if table.caption else "")
