"""Contour plots in ppm."""

import itertools
from typing import Any

import numpy as np

from pcsbench._arrays import Singles
from pcsbench.processing._result import Reconstruction
from pcsbench.report import COLOURS, Figure
from pcsbench.spectrum import noise_level

_LEVELS = 1.5 ** np.arange(14)
_LOWEST, _ABOVE_NOISE = 0.02, 6  # The first level is this share of the tallest peak, or so many times the noise.


def contour_figure(result: Reconstruction) -> Figure:
    """A column for each spectrum, and a row for each pair of dimensions. All have the same levels."""
    spectra = (
        {"": result.spectrum} if result.full is None else {"full": result.full, "from the schedule": result.spectrum}
    )
    pairs = list(itertools.combinations(range(len(result.axes)), 2))
    planes = {(title, pair): _projection(spectrum, pair) for title, spectrum in spectra.items() for pair in pairs}
    reference = next(iter(spectra.values()))
    noise = noise_level(reference.ravel()[:: reference.size // 10**5 | 1])
    top = max(reference.max(), -reference.min())
    levels = min(max(_LOWEST * top, _ABOVE_NOISE * noise), top / 2) * _LEVELS
    # With one spectrum, the projections stand side by side.
    rows, columns = (1, len(pairs)) if len(spectra) == 1 else (len(pairs), len(spectra))

    def draw(figure: Any) -> None:
        grid = iter(figure.subplots(rows, columns, squeeze=False).flat)
        for pair in pairs:
            across, down = (result.axes[index] for index in pair)
            first = abs(planes[next(iter(spectra)), pair]) > levels[0]
            for title in spectra:
                axes, plane = next(grid), planes[title, pair].T
                for sign, colour in ((1, COLOURS[0]), (-1, COLOURS[1])):
                    if min(plane.shape) > 1 and (sign * plane).max() > levels[0]:
                        axes.contour(across.ppm, down.ppm, sign * plane, levels, colors=colour, linewidths=0.4)
                axes.set(xlabel=f"{across.nucleus} (ppm)", ylabel=f"{down.nucleus} (ppm)", title=title)
                axes.set(xlim=_limits(across.ppm, first.any(axis=1)), ylim=_limits(down.ppm, np.ones(down.size, bool)))
                axes.spines[:].set_visible(True)
        figure.supxlabel(f"Contours from {levels[0] / top:.1%} of the tallest peak; negative in orange", size="small")

    width = 7 if len(planes) == 1 else 5
    return Figure("spectrum", "Spectrum", draw, (width * columns, 0.8 * width * rows + 0.3))


def _projection(spectrum: Singles, pair: tuple[int, ...]) -> Singles:
    """The value of greatest size along the other dimension, with its sign."""
    others = tuple(axis for axis in range(spectrum.ndim) if axis not in pair)
    highest, lowest = spectrum.max(axis=others), spectrum.min(axis=others)
    return np.where(highest >= -lowest, highest, lowest)


def _limits(ppm: np.ndarray, occupied: np.ndarray) -> tuple[float, float]:
    """From high ppm to low, around the points that have contours."""
    inside = np.flatnonzero(occupied) if occupied.any() else np.arange(len(ppm))
    margin = (inside[-1] - inside[0]) // 20 + 8
    high, low = ppm[max(inside[0] - margin, 0)], ppm[min(inside[-1] + margin, len(ppm) - 1)]
    return high, low if low < high else high - 0.01
