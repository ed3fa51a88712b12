"""How figures look, and how they are saved."""

import itertools
import math
import string
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pcsbench.report._blocks import Figure

# Okabe and Ito's colour-blind-safe palette, without its yellow. Markers and dashes repeat the distinction.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MAX_PANELS = 24
_MARKERS = "os^DvPX<>"
_DASHES = ("-", "--", "-.", ":")
_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.markersize": 4,
    "lines.linewidth": 1.2,
    "errorbar.capsize": 2,
    "figure.constrained_layout.h_pad": 0.09,  # inches, which keep a title clear of the row above
    "pdf.fonttype": 42,
    "text.parse_math": False,  # A user's label with a $ in it stays as it is.
}


def look(number: int, **changes: Any) -> dict[str, Any]:
    """The colour, marker and dash of a series."""
    return {
        "color": COLOURS[number % len(COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _DASHES[number // len(COLOURS) % len(_DASHES)],
        **changes,
    }


def limited(items: list[Any]) -> tuple[list[Any], str]:
    """As many items as a figure has panels for, and a sentence for its caption if some are left out."""
    cut = f" Only the first {_MAX_PANELS} panels are drawn; narrow it with `where`."
    return items[:_MAX_PANELS], cut if len(items) > _MAX_PANELS else ""


def nothing(figure: Any) -> None:
    figure.text(0.5, 0.5, "There are too few values to draw.", ha="center")


def panel_size(count: int, columns: int = 3) -> tuple[float, float]:
    """The inches of a figure for `panels`."""
    wide = min(max(count, 1), columns)
    return 2.0 + 2.8 * wide, 0.6 + 2.6 * math.ceil(max(count, 1) / wide)


def panels(figure: Any, count: int, columns: int = 3) -> list[Any]:
    wide = min(count, columns)
    return [figure.add_subplot(math.ceil(count / wide), wide, number + 1) for number in range(count)]


def same_scale(shown: Sequence[Any], which: str = "y") -> None:
    """Give drawn panels the range that holds them all, so that they can be compared by eye."""
    ends = [end for axes in shown for end in getattr(axes, f"get_{which}lim")()]
    for axes in shown:
        axes.set(**{f"{which}lim": (min(ends), max(ends))})


def shared_legend(figure: Any, columns: int = 4) -> None:
    """One legend below the panels, with each label once."""
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
    entries = {label: handle for handle, label in itertools.chain(*pairs)}
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=min(len(entries), columns))


def log_axis(axes: Any, which: str, ticks: Sequence[float] = ()) -> None:
    """A logarithmic axis with plain numbers on it."""
    from matplotlib import ticker

    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    low, high = sorted(axis.get_view_interval())
    steps = (1, 1.5, 2, 3, 4, 5, 6, 8) if high < 5 * low else (1, 2, 5) if high < 1000 * low else (1,)
    axis.set_major_locator(ticker.FixedLocator(ticks) if len(ticks) else ticker.LogLocator(subs=steps))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def _letter_panels(figure: Any) -> None:
    """Put (a), (b) and so on before the titles, in the order of drawing. Colour bars and twins get none."""
    places: dict[Any, Any] = {}
    for axes in figure.axes:
        if axes.get_label() != "<colorbar>" and axes.get_subplotspec() and (axes.axison or axes.name == "3d"):
            places.setdefault(axes.get_subplotspec(), axes)
    if 1 < len(places) <= len(string.ascii_lowercase):
        for letter, axes in zip(string.ascii_lowercase, places.values(), strict=False):
            title = axes.get_title() or axes.get_title("left")
            axes.set_title("")
            axes.set_title(f"({letter}) {title}", loc="left")


def save_figure(figure: Figure, *paths: Path) -> None:
    """Draw once and save in the format of each suffix. No window opens, and no global setting changes."""
    import matplotlib.figure
    import matplotlib.style

    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas = matplotlib.figure.Figure(figure.size, layout="constrained")
        figure.draw(canvas)
        _letter_panels(canvas)
        for path in paths:
            undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}.get(path.suffix.lower())
            canvas.savefig(path, dpi=150, metadata=undated)
            canvas.set_layout_engine("none")
