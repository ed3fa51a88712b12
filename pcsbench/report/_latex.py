"""Tables as LaTeX that needs only the booktabs package: with symbols, even decimals, and a size that fits the page."""

import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pcsbench.report._blocks import Table
from pcsbench.report._tables import TextTable, lay_out, show

_GREEK = {letter: unicodedata.name(letter).split()[-1].lower() for letter in "αβγδεζηθικμνξπρστυφχψω"} | {"λ": "lambda"}
_CAPITALS = {letter.upper(): _GREEK[letter].capitalize() for letter in "γδθλξπσφψω"}
_LETTERS = str.maketrans(
    {
        **{mark: f"\\{mark}" for mark in "&%$#_{}"},
        **{letter: f"$\\{name}$" for letter, name in (_GREEK | _CAPITALS).items()},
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
        "≤": r"$\leq$",
        "−": "$-$",
        "·": r"$\cdot$",
        "√": r"$\surd$",
        "…": r"\dots{}",
    }
)

# What our own titles, captions and headings write in plain text.
_SYMBOLS = {
    **{letter: f"${letter}$" for letter in "MNZp"},
    **{f"p_{name}": rf"$p_\mathrm{{{name}}}$" for name in ("power", "log")},
    **{f"z_{name}": rf"$Z_\mathrm{{{name}}}$" for name in ("power", "log")},
    "p_holm": r"$p_\mathrm{Holm}$",
    "p_equivalent": r"$p_\mathrm{equiv}$",
    "intercept_p": r"$p(\beta_0)$",
    "r_squared": "$R^2$",
    "R²": "$R^2$",
    "prefactor_low": r"$\beta_\mathrm{low}$",
    "prefactor_high": r"$\beta_\mathrm{high}$",
    "β/sqrt(M)": r"$\beta/\sqrt{M}$",
    "β·sqrt(ln M / M)": r"$\beta\sqrt{\ln M / M}$",
    **{f"β·{x}^−γ": rf"$\beta {x}^{{-\gamma}}$" for x in "Nx"},
    **{f"β1·{x}^−γ": rf"$\beta_1 {x}^{{-\gamma}}$" for x in "Nx"},
    "β0": r"$\beta_0$",
}
_HEADINGS = {
    "z": "$Z$",
    "rho": r"$\rho$",
    "exponent": r"$\gamma$",
    "prefactor": r"$\beta$",
    "std": "s.d.",
    "se": "s.e.",
}
_SCIENTIFIC = re.compile(r"(?<=\d)e([-+]?)0*(\d+)")
_SMALL_ERROR = re.compile(r"\((\d\.\de-(\d+))\)")
_WITH_ERROR = re.compile(r"(\S+) (\(.+\))")

_MOST_DECIMALS = 7
_LINES_ON_A_PAGE = 40
_LONG_TEXT = 28  # letters, past which a column wraps
_GAP = 2  # between columns, in digits
# How many digits fit on a line of the article class in each size, and across both columns of a journal in the last.
_SIZES = {"": 68, r"\small": 74, r"\footnotesize": 80}
_TWO_COLUMNS = 112
_DIGITS = {**dict.fromkeys(" .,:;()iljt", 0.65), **dict.fromkeys("-<%=+mw", 1.6)}  # the widths of other letters


def escape_latex(text: str) -> str:
    """Any text, so that LaTeX shows it as it is."""
    return re.sub("-(?=-)", "-{}", text).translate(_LETTERS)


def to_latex(table: Table) -> str:
    """LaTeX numbers the table, so the title loses its own number.

    A wide table spans both columns, and one that is too wide for that stands in parts, one below the other. One that
    is too long goes on in further tables.
    """
    plain = lay_out(replace(table, frame=_with_even_decimals(table.frame)), lambda cell: _titled(cell, table), str)
    plain = _with_even_errors(plain)
    typeset = _typeset_cells(plain, table)
    widths = _widths(plain, stacked=False)
    if sum(widths) > max(_SIZES.values()):
        widths = _widths(plain, stacked=True)
        typeset = _stack_errors(typeset)
    parts = _parts(widths, table.keys - table.grouped)
    widest = max(sum(widths[column] for column in part) for part in parts)
    size = next((size for size, room in _SIZES.items() if widest <= room), r"\footnotesize")
    environment = "table" if widest <= max(_SIZES.values()) else "table*"
    alignments = list(map(_alignment, plain.numeric, widths))

    title = re.sub(r"^Table \d+: (.)", lambda found: found[1].upper(), table.title)
    opening = [
        rf"\caption{{{_with_symbols(f'{title}. {table.caption}'.strip(), table.titles)}}}",
        rf"\label{{tab:{table.name}}}",
    ]
    lines = []
    for page in _pages(typeset, len(parts)):
        lines += [rf"\begin{{{environment}}}", r"\centering", *opening]
        lines.append(rf"\smallskip{size}\setlength{{\tabcolsep}}{{4pt}}")
        # The box centres a table that is wider than the text.
        boxes = (f"\\makebox[\\linewidth]{{%\n{_tabular(page, alignments, part)}}}" for part in parts)
        lines += ["\n\n\\medskip\n".join(boxes), rf"\end{{{environment}}}"]
        opening = [r"\tablename~\thetable, continued.\par"]
    return "\n".join(lines) + "\n"


def _titled(cell: str, table: Table) -> str:
    return " × ".join(table.titles.get(name, name) for name in cell.split(" × "))


def _with_even_decimals(frame: Any) -> Any:
    """Each column of real numbers as text. The two ends of an interval have the decimals of the value before them."""
    runs: list[list[int]] = []
    for place, (name, kind) in enumerate(frame.dtypes.items()):
        if kind.kind == "f" and runs and runs[-1][-1] == place - 1 and str(name).endswith(("low", "high")):
            runs[-1].append(place)
        elif kind.kind == "f":
            runs.append([place])
    even = frame.astype(object)
    for run in runs:
        numbers = frame.iloc[:, run].to_numpy()
        form = _even_form(numbers.ravel().tolist())
        even.iloc[:, run] = [[format(x, form) if math.isfinite(x) else show(x) for x in row] for row in numbers]
    return even


def _even_form(numbers: Sequence[float]) -> str:
    """Four digits of the largest number, or five to show the smallest, or fewer where that loses nothing."""
    sizes = [abs(number) for number in numbers if number and math.isfinite(number)] or [1.0]
    largest = math.floor(math.log10(max(sizes)))
    smallest = math.floor(math.log10(min(sizes)))
    decimals = max(3 - largest, min(1 - smallest, 4 - largest), 0)
    if decimals > _MOST_DECIMALS or largest >= 9:
        return "z.2e"
    exact = (places for places in range(decimals) if all(round(size, places) == size for size in sizes))
    return f"z.{next(exact, decimals)}f"


def _with_even_errors(plain: TextTable) -> TextTable:
    """Errors such as (7.8e-4) and (1.2e-3) as (0.0008) and (0.0012), if they are close enough in size."""
    cells = [cell for _, rows in plain.groups for row in rows for cell in row]
    powers = [int(found[2]) for found in map(_SMALL_ERROR.search, cells) if found]
    decimals = 1 + min(powers, default=_MOST_DECIMALS)
    if decimals > _MOST_DECIMALS or max(powers) > decimals:
        return plain

    def even(cell: str, numeric: bool) -> str:
        return _SMALL_ERROR.sub(lambda found: f"({float(found[1]):.{decimals}f})", cell) if numeric else cell

    return _each_cell(plain, even)


def _each_cell(text: TextTable, change: Callable[[str, bool], str]) -> TextTable:
    """`change` is given a cell, and whether its column holds numbers."""
    groups = [(heading, [list(map(change, row, text.numeric)) for row in rows]) for heading, rows in text.groups]
    return replace(text, groups=groups)


def _with_symbols(text: str, titles: Mapping[str, str]) -> str:
    known = {name: _with_symbols(title, {}) for name, title in titles.items()} | _SYMBOLS
    phrases = "|".join(map(re.escape, sorted(known, key=len, reverse=True)))
    pieces = re.split(rf"(?<![\w+-])({phrases})(?![\w+])", text)
    pieces[::2] = map(escape_latex, pieces[::2])
    pieces[1::2] = [known[phrase] for phrase in pieces[1::2]]
    return "".join(pieces).replace("$$", "${}$")


def _number(cell: str) -> str:
    text = escape_latex(cell).replace("inf", r"$\infty$").replace(r"\textless{}", "$<$")
    text = _SCIENTIFIC.sub(lambda found: rf"${{\times}}10^{{{found[1].strip('+')}{found[2]}}}$", text)
    return re.sub(r"(?<![-{])-(?=[\d$])", "$-$", text).replace("$$", "")


def _typeset_cells(plain: TextTable, table: Table) -> TextTable:
    places = itertools.count()
    groups = []
    for heading, rows in plain.groups:
        typeset = []
        for row, place in zip(rows, places, strict=False):
            cells = [
                _number(cell) if numeric else escape_latex(cell)
                for cell, numeric in zip(row, plain.numeric, strict=True)
            ]
            for column, cell in enumerate(cells):
                if (place, column + table.grouped) in table.marked:
                    cells[column] = rf"\textbf{{{cell}}}"
            typeset.append(cells)
        groups.append((escape_latex(heading), typeset))
    return TextTable([_heading(name) for name in plain.header], plain.numeric, groups)


def _heading(name: str) -> str:
    if re.fullmatch(r"q[\d.]+", name):
        return f"$q_{{{name[1:]}}}$"
    if name in _HEADINGS or name in _SYMBOLS:
        return (_SYMBOLS | _HEADINGS)[name]
    return re.sub(" ?= ?", " = ", _with_symbols(name.replace("_", " "), {}))


def _width(text: str) -> float:
    return sum(_DIGITS.get(letter, 1.5 if letter.isupper() else 1) for letter in text)


def _widths(plain: TextTable, *, stacked: bool) -> list[float]:
    """Of each column in digits. If `stacked`, an error in parentheses stands below its value."""

    def width(cell: str, numeric: bool) -> float:
        both = _WITH_ERROR.fullmatch(cell)
        lines = both.groups() if both and numeric and stacked else [cell]
        return max(_width(line) + 2 * bool(_SCIENTIFIC.search(line)) for line in lines)

    rows = [row for _, rows in plain.groups for row in rows]
    widths = []
    for column, (name, numeric) in enumerate(zip(plain.header, plain.numeric, strict=True)):
        heading = min(len(name), 5) if name in _SYMBOLS or name in _HEADINGS else _width(name) + ("=" in name)
        cells = max((width(row[column], numeric) for row in rows), default=0)
        widths.append(max(heading, min(cells, _LONG_TEXT + 1)) + _GAP)
    return widths


def _stack_errors(typeset: TextTable) -> TextTable:
    def stack(cell: str, numeric: bool) -> str:
        both = _WITH_ERROR.fullmatch(cell)
        return rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{both[1]}\\{both[2]}\end{{tabular}}" if both and numeric else cell

    return _each_cell(typeset, stack)


def _parts(widths: Sequence[float], keys: int) -> list[list[int]]:
    """The columns of each part. Every part starts with the `keys` columns that name a row."""

    def split(room: float) -> list[list[int]]:
        parts: list[list[int]] = [[]]
        for column in range(keys, len(widths)):
            if parts[-1] and sum(widths[each] for each in parts[-1]) + widths[column] > room:
                parts.append([])
            parts[-1].append(column)
        return parts

    most = max(int(_TWO_COLUMNS - sum(widths[:keys])), 20)
    fewest = len(split(most))
    evenest = next(parts for parts in map(split, range(most + 1)) if len(parts) == fewest)
    return [[*range(keys), *part] for part in evenest]


def _alignment(numeric: bool, width: float) -> str:
    if numeric:
        return "r"
    return f"p{{{_LONG_TEXT / 2:g}em}}" if width > _LONG_TEXT + _GAP else "l"


def _pages(typeset: TextTable, parts: int) -> list[TextTable]:
    """Runs of rows that each fit on a page with all their parts."""
    pages: list[list[tuple[str, list[str]]]] = [[]]
    lines = 0
    for heading, rows in typeset.groups:
        for number, row in enumerate(rows):
            tallest = max(2 if r"\\" in cell else 1 + len(cell) // (1.5 * _LONG_TEXT) for cell in row)
            needed = int(tallest) + bool(heading and not number)
            if pages[-1] and parts * (lines + needed + 2) > _LINES_ON_A_PAGE:
                pages.append([])
                lines = 0
            pages[-1].append((heading, row))
            lines += needed
    grouped = (itertools.groupby(page, key=lambda item: item[0]) for page in pages)
    return [replace(typeset, groups=[(name, [row for _, row in run]) for name, run in runs]) for runs in grouped]


def _tabular(page: TextTable, alignments: Sequence[str], columns: Sequence[int]) -> str:
    def line(row: Sequence[str]) -> str:
        return " & ".join(row[column] for column in columns) + r" \\"

    lines = [rf"\begin{{tabular}}{{{''.join(alignments[column] for column in columns)}}}", r"\toprule"]
    lines.append(line(page.header))
    for heading, rows in page.groups:
        lines.append(r"\midrule")
        if heading:
            lines.append(rf"\multicolumn{{{len(columns)}}}{{l}}{{\emph{{{heading}}}}} \\")
        lines += map(line, rows)
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])
