"""How figures look, and how they are saved."""

import itertools
import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pcsbench.report._blocks import Figure

# Okabe and Ito's colour-blind-safe palette, without its yellow. Markers and dashes repeat the distinction.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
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
    "pdf.fonttype": 42,
    "text.parse_math": False,  # A user's label with a $ in it stays as it is.
}
AXIS_TITLES = {"grid_size": "grid size N", "coverage": "coverage δ", "sampling_method": "method"}


def look(number: int, **changes: Any) -> dict[str, Any]:
    """The colour, marker and dash of a series."""
    return {
        "color": COLOURS[number % len(COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _DASHES[number // len(COLOURS) % len(_DASHES)],
        **changes,
    }


def panel_size(count: int, columns: int = 3) -> tuple[float, float]:
    """The inches of a figure for `panels`."""
    wide = min(max(count, 1), columns)
    return 2.0 + 2.8 * wide, 0.6 + 2.7 * math.ceil(max(count, 1) / wide)


def panels(figure: Any, count: int, columns: int = 3) -> list[Any]:
    wide = min(count, columns)
    return [figure.add_subplot(math.ceil(count / wide), wide, number + 1) for number in range(count)]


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


def save_figure(figure: Figure, *paths: Path) -> None:
    """Draw once and save in the format of each suffix. No window opens, and no global setting changes."""
    import matplotlib.figure
    import matplotlib.style

    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas = matplotlib.figure.Figure(figure.size, layout="constrained")
        figure.draw(canvas)
        for path in paths:
            undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}.get(path.suffix.lower())
            canvas.savefig(path, dpi=150, metadata=undated)
            canvas.set_layout_engine("none")
