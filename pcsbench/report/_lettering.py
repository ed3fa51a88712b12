"""Text in figures: keeping a user's labels literal, and fitting titles and legends into the room that they have."""

import itertools
import re
import string
import textwrap
from collections.abc import Sequence
from typing import Any

from pcsbench._errors import PcsbenchError
from pcsbench.report._latex import escape_latex

_FORMULA = re.compile(r"((?<!\\)\$.*?(?<!\\)\$)")
_HANDLE = 4  # The width of a legend's sample line and its margins, in font sizes.
_BELOW_TICKS = 2.4  # The room below a panel for its ticks, and around its x label, in font sizes.
LINE = 1.2  # The height of a line of text, in font sizes.


def literal(text: str) -> str:
    """Text that matplotlib shows as it is. It would take $…$ for a formula, and hide a label that starts with _."""
    return re.sub("^_", " _", text.replace("$", r"\$"))


def typeset(text: str) -> str:
    """Text with formulas between dollar signs, ready for matplotlib's own typesetting or for TeX, as rcParams say."""
    import matplotlib
    from matplotlib import cbook, mathtext

    if matplotlib.rcParams["text.usetex"]:
        parts = _FORMULA.split(text)
        parts[::2] = ["\n".join(map(escape_latex, part.replace(r"\$", "$").split("\n"))) for part in parts[::2]]
        return "".join(parts)
    for line in filter(cbook.is_math_text, text.split("\n")):
        try:
            mathtext.MathTextParser("path").parse(line)
        except ValueError:
            raise PcsbenchError(f"matplotlib cannot set the formula in {text!r}; write \\$ for a dollar sign") from None
    return text


def font_inches(size: str = "font.size") -> float:
    """The font size that this key of rcParams sets."""
    return _font(size).get_size_in_points() / 72


def _font(size: Any) -> Any:
    import matplotlib
    from matplotlib.font_manager import FontProperties

    return FontProperties(size=matplotlib.rcParams[size])


def text_inches(text: str, size: str = "font.size") -> float:
    """The width of the longest line. A formula counts as the letters in it."""
    from matplotlib.textpath import text_to_path

    letters = _FORMULA.sub(lambda found: re.sub(r"[${}^_]|\\[a-zA-Z]+(?=[a-zA-Z])|\\", "", found[0]), text)
    widths = (text_to_path.get_text_width_height_descent(line, _font(size), False)[0] for line in letters.split("\n"))
    return 1.03 * max(widths) / 72  # Hinting widens small type a little.


def wrapped(text: str, inches: float, size: str = "font.size") -> str:
    """Text in lines that are no wider than `inches`. Text with a formula is broken only outside it."""
    width = text_inches(text, size)
    if width <= inches:
        return text
    glued = _FORMULA.sub(lambda found: found[0].replace(" ", "\0"), text)
    glued = re.sub(" ([=±]) ", "\0\\1\0", glued)
    breaks = {"break_long_words": "$" not in text, "break_on_hyphens": "$" not in text}
    longest = max(map(len, text.split("\n")))
    for letters in range(max(int(longest * inches / width) + 2, 6), 5, -1):
        lines = [textwrap.fill(line, letters, **breaks) for line in glued.split("\n")]  # type: ignore[arg-type]
        result = "\n".join(lines).replace("\0", " ")
        if text_inches(result, size) <= inches:
            break
    return result


def _entries(panels: Sequence[Any]) -> dict[str, Any]:
    """Each label once, with its handle."""
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in panels)
    return {label: handle for handle, label in itertools.chain(*pairs)}


def _fitted(labels: Sequence[str], inches: float) -> tuple[list[str], int]:
    """The labels of a legend that is at most so wide, and its number of columns."""
    size = "legend.fontsize"
    handle = _HANDLE * font_inches(size)
    labels = [wrapped(label, inches - handle, size) for label in labels]
    widths = [text_inches(label, size) + handle + font_inches(size) for label in labels]
    for rows in range(1, len(labels)):
        columns = -(-len(labels) // rows)
        short, longer = divmod(len(labels), columns)  # matplotlib gives the first columns one entry more
        ends = list(itertools.accumulate((short + (column < longer) for column in range(columns)), initial=0))
        if sum(max(widths[start:end]) for start, end in itertools.pairwise(ends)) <= inches:
            return list(map(typeset, labels)), columns
    return list(map(typeset, labels)), 1


def _height(legend: Any) -> float:
    return legend.get_window_extent().height / legend.figure.dpi + font_inches()  # with its margins


def shared_legend(figure: Any) -> float:
    """One legend below the panels, in as many columns as fit. Returns the inches of height that it takes."""
    entries = _entries(figure.axes)
    if not entries:
        return 0.0
    labels, columns = _fitted(list(entries), figure.get_figwidth() - font_inches())
    return _height(figure.legend(entries.values(), labels, loc="outside lower center", ncols=columns))


def legend_below(axes: Any, inches: float) -> float:
    """A panel's own legend, under its x label. Returns the inches of height that it takes."""
    from matplotlib.transforms import offset_copy

    entries = _entries([axes])
    if not entries:
        return 0.0
    labels, columns = _fitted(list(entries), inches)
    depth = _BELOW_TICKS + LINE * (1 + axes.get_xlabel().count("\n"))
    below = offset_copy(axes.transAxes, axes.figure, y=-depth * font_inches())
    place = {"loc": "upper left", "bbox_to_anchor": (0, 0), "bbox_transform": below, "borderaxespad": 0}
    return _height(axes.legend(entries.values(), labels, ncols=columns, **place))


def legend_inside(panels: Sequence[Any]) -> None:
    """One legend for the caller's axes, inside the first of them, as the room around them is not ours."""
    entries = _entries(panels)
    if entries:
        room = 0.9 * panels[0].bbox.width / panels[0].figure.dpi - _HANDLE * font_inches("legend.fontsize")
        panels[0].legend(entries.values(), [typeset(wrapped(label, room, "legend.fontsize")) for label in entries])


def letter_panels(figure: Any) -> None:
    """Put (a), (b) and so on before the titles, in the order of drawing. Colour bars and twins get none."""
    places: dict[Any, Any] = {}
    for axes in figure.axes:
        if axes.get_label() != "<colorbar>" and axes.get_subplotspec() and (axes.axison or axes.name == "3d"):
            places.setdefault(axes.get_subplotspec(), axes)
    if 1 < len(places) <= len(string.ascii_lowercase):
        for letter, axes in zip(string.ascii_lowercase, places.values(), strict=False):
            title = axes.get_title() or axes.get_title("left") or axes.get_title("right")
            for place in ("center", "right"):
                axes.set_title("", loc=place)
            axes.set_title(f"({letter}) {title}".rstrip(), loc="left")
