"""Contour plots in ppm."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from pcsbench._arrays import Singles
from pcsbench.consoles import Axis
from pcsbench.processing._peak_list import spectrum_noise
from pcsbench.report import COLOURS, TWO_COLUMNS, Figure
from pcsbench.signals import peak_level

if TYPE_CHECKING:
    from pcsbench.processing._result import Reconstruction

_LEVELS = 1.5 ** np.arange(14)
_LOWEST = 0.02  # The first level is this share of the tallest peak, unless noise reaches that.


def contour_figure(result: "Reconstruction") -> Figure:
    """A column for each spectrum, and a row for each pair of dimensions. All have the same levels."""
    spectra = {"": result.spectrum}
    if result.full is not None:
        spectra = {"full": result.full, "from the schedule": result.spectrum}
    pairs = list(itertools.combinations(range(len(result.axes)), 2))
    planes = {pair: [_projection(spectrum, pair) for spectrum in spectra.values()] for pair in pairs}
    reference = next(iter(spectra.values()))
    top = max(reference.max(), -reference.min())
    levels = peak_level(top, spectrum_noise(reference), _LOWEST) * _LEVELS
    rows = len(pairs)
    columns = len(spectra)
    if columns == 1:  # With one spectrum, the projections stand side by side.
        rows = 1
        columns = len(pairs)

    def draw(figure: Any) -> None:
        panels = iter(figure.subplots(rows, columns, squeeze=False).flat)
        for pair in pairs:
            across, down = (result.axes[index] for index in pair)
            occupied = (abs(planes[pair][0]) > levels[0]).any(axis=1)
            for title, plane in zip(spectra, planes[pair], strict=True):
                panel = next(panels)
                for sign, colour in ((1, COLOURS[0]), (-1, COLOURS[1])):
                    if min(plane.shape) > 1 and (sign * plane).max() > levels[0]:
                        panel.contour(across.ppm, down.ppm, sign * plane.T, levels, colors=colour, linewidths=0.3)
                panel.set(xlabel=_label(across), ylabel=_label(down), title=title)
                panel.set(xlim=_limits(across.ppm, occupied), ylim=_limits(down.ppm, np.ones(down.size, bool)))
                panel.spines[:].set_visible(True)
        figure.supxlabel(f"Contours from {levels[0] / top:.1%} of the tallest peak; negative in orange", size="small")

    width = TWO_COLUMNS
    if columns == 1:
        width *= 0.7
    return Figure("spectrum", "Spectrum", draw, (width, 0.85 * width / columns * rows + 0.3))


def _label(axis: Axis) -> str:
    """Text between two dollar signs would be set as a formula."""
    return axis.nucleus.replace("$", r"\$") + " (ppm)"


def _projection(spectrum: Singles, pair: tuple[int, ...]) -> Singles:
    """The value of greatest size along the other dimension, with its sign."""
    others = tuple(axis for axis in range(spectrum.ndim) if axis not in pair)
    highest = spectrum.max(axis=others)
    lowest = spectrum.min(axis=others)
    return np.where(highest >= -lowest, highest, lowest)


def _limits(ppm: np.ndarray, occupied: np.ndarray) -> tuple[float, float]:
    """From high ppm to low, around the points that have contours."""
    inside = np.flatnonzero(occupied) if occupied.any() else np.arange(len(ppm))
    margin = (inside[-1] - inside[0]) // 20 + 8
    high = ppm[max(inside[0] - margin, 0)]
    low = ppm[min(inside[-1] + margin, len(ppm) - 1)]
    return high, min(low, high - 0.01)
