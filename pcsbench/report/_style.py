"""The style of a report's figures, the helpers that their drawings share, and saving them."""

import contextlib
import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from pcsbench.report._blocks import Figure
from pcsbench.report._lettering import letter_panels

# The widths that most journals ask for, in inches.
ONE_COLUMN = 85 / 25.4
TWO_COLUMNS = 180 / 25.4

FONT_POINTS = 8
PIXELS_PER_INCH = 125  # at which a page shows a figure
_UNDATED = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}  # so that a second run gives the same file
_SETTINGS: Any = {
    "font.size": FONT_POINTS,
    "axes.titlesize": "medium",
    "axes.titley": 1.0,  # Left to itself, matplotlib measures every tick label again to place a title.
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.frameon": False,
    "legend.fontsize": 7,
    "lines.markersize": 4.5,
    "lines.markeredgewidth": 0.7,
    "lines.linewidth": 1,
    "errorbar.capsize": 1.5,
    "figure.dpi": 200,
    "figure.titlesize": "medium",
    "figure.constrained_layout.h_pad": 0.06,  # inches, which keep a title clear of the row above
    "pdf.fonttype": 42,
}


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Within this block, figures are drawn and saved as those of a report are: in 8-point type, for a journal.

    It sets matplotlib's rcParams, and restores them afterwards.
    """
    import matplotlib.style

    with matplotlib.style.context(["default", _SETTINGS]):
        yield


def panel_size(count: int, columns: int = 3) -> tuple[float, float]:
    """The inches of a figure for `panels`, with a legend below them."""
    width = TWO_COLUMNS if count > 1 else ONE_COLUMN
    return width, 0.4 + 2.0 * math.ceil(max(count, 1) / columns)


def panels(figure: Any, count: int, columns: int = 3) -> list[Any]:
    across = min(count, columns)
    grid = figure.add_gridspec(math.ceil(count / across), across)
    return [figure.add_subplot(grid[number]) for number in range(count)]


def same_scale(shown: Sequence[Any], which: str = "y") -> None:
    """Give drawn panels the range that holds them all, so that they can be compared by eye."""
    ends = [end for axes in shown for end in getattr(axes, f"get_{which}lim")()]
    for axes in shown:
        axes.set(**{f"{which}lim": (min(ends), max(ends))})


def log_axis(axes: Any, which: str, ticks: Sequence[float] = ()) -> None:
    """A logarithmic axis with plain numbers on it."""
    from matplotlib import ticker

    from pcsbench.report._canvas import PlainLogLocator

    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    axis.set_major_locator(PlainLogLocator(ticks))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def draw_figure(figure: Figure) -> Any:
    """A matplotlib figure with the drawing on it, in the current rcParams."""
    from pcsbench.report._canvas import Canvas

    canvas = Canvas(figure.size, layout="constrained")
    canvas.caption = f"{figure.title}. {figure.caption}".strip(". ") + "."
    figure.draw(canvas)
    letter_panels(canvas)
    return canvas


def save_figure(figure: Figure, *targets: Path | BinaryIO) -> None:
    """Draw once and save in the format of each suffix, or else as PNG. No window opens."""
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas = draw_figure(figure)
        canvas.fix_layout()
        for target in targets:
            suffix = target.suffix.lower() if isinstance(target, Path) else ""
            canvas.savefig(target, metadata=_UNDATED.get(suffix))
