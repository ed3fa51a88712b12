"""Tables as aligned text, CSV, JSON, Markdown and LaTeX. In each of them, users' text stays text."""

import csv
import io
import json
import math
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

Rows = Iterable[Sequence[Any]]

_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "—": "---",
    "–": "--",
    "×": r"$\times$",
    "±": r"$\pm$",
    "²": "$^2$",
    "³": "$^3$",
    "≥": r"$\geq$",
    "−": "$-$",
    "·": r"$\cdot$",
    **{letter: f"$\\{name}$" for letter, name in zip("βγδρχ", ("beta", "gamma", "delta", "rho", "chi"), strict=True)},
}


def columns_and_rows(frame: Any) -> tuple[list[str], Rows]:
    return [str(column) for column in frame.columns], frame.itertuples(index=False)


def show(value: Any) -> str:
    """A cell for people: four digits, and a dash where there is no value."""
    if isinstance(value, numbers.Integral) or not isinstance(value, numbers.Real):
        return "".join(letter if letter.isprintable() else " " for letter in str(value))
    number = float(value)
    return "—" if math.isnan(number) else f"{number:.0f}" if 1e4 <= abs(number) < 1e9 else f"{number:.4g}"


def shown_cells(columns: Sequence[str], rows: Rows) -> tuple[list[list[str]], list[bool]]:
    """The header and the rows as text, and which columns hold numbers."""
    cells = [[show(column) for column in columns]]
    for row in rows:  # A coverage is a label, and has to be precise enough to select by.
        cells.append(
            [
                f"{v:g}" if c == "coverage" and isinstance(v, float) else show(v)
                for c, v in zip(columns, row, strict=True)
            ]
        )
    number = re.compile(r"|—|-?inf|[-+]?[\d.][-+\d.e()%×x ]*")
    return cells, [all(number.fullmatch(row[j]) for row in cells[1:]) for j in range(len(columns))]


def to_text(columns: Sequence[str], rows: Rows) -> str:
    cells, numeric = shown_cells(columns, rows)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    layout = list(zip(widths, numeric, strict=True))
    lines = (
        "  ".join(f"{cell:{'>' if right else '<'}{width}}" for cell, (width, right) in zip(row, layout, strict=True))
        for row in cells
    )
    return "".join(f"{line.rstrip()}\n" for line in lines)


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


def to_markdown(title: str, columns: Sequence[str], rows: Rows, caption: str) -> str:
    def escape(text: str) -> str:
        return re.sub(r"([\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", text)

    cells, numeric = shown_cells(columns, rows)
    lines = [[escape(cell) for cell in row] for row in cells]
    lines.insert(1, ["--:" if right else "---" for right in numeric])
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return f"**{escape(title)}**\n\n{table}" + f"\n{escape(caption)}\n" * bool(caption)


def to_latex(title: str, columns: Sequence[str], rows: Rows) -> str:
    """A table that needs the booktabs package."""

    def escape(text: str) -> str:
        return text.translate(str.maketrans(_LATEX))

    cells, numeric = shown_cells(columns, rows)
    header, *body = (" & ".join(map(escape, row)) + r" \\" for row in cells)
    alignment = "".join("r" if right else "l" for right in numeric)
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{escape(title)}}}", rf"\begin{{tabular}}{{{alignment}}}"]
    return "\n".join(
        [*lines, r"\toprule", header, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", "\\end{table}\n"]
    )
