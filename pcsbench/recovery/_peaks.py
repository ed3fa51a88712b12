"""Pick peaks in two spectra and match them, for the statistics of Worley and Powers' Tables 1 and 2."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter
from scipy.optimize import linear_sum_assignment

from pcsbench._arrays import Floats
from pcsbench._errors import PcsbenchError
from pcsbench.recovery._absorption import ZERO_FILL

_MAX_PAIRS = 10**8  # of a true and a reconstructed peak


@dataclass(frozen=True)
class Peaks:
    """`positions` has a row for each peak: its trace, and then its indirect frequencies in grid points."""

    positions: Floats
    heights: Floats


@dataclass(frozen=True)
class Matching:
    """`shifts` has a row for each matched pair, and `heights` its true and its reconstructed height."""

    lost: int
    gained: int
    shifts: Floats
    heights: Floats


def pick(spectrum: Floats, level: float) -> Peaks:
    """The local maxima above `level`, each placed by a parabola along every axis."""
    modes = ["constant"] + ["wrap"] * (spectrum.ndim - 1)
    indices = np.argwhere((spectrum > level) & (spectrum == maximum_filter(spectrum, size=3, mode=modes)))

    def at(where: NDArray[np.intp]) -> Floats:
        return spectrum[tuple((where % spectrum.shape).T)]

    heights, positions = at(indices), indices.astype(np.float64)
    for axis, step in enumerate(np.eye(spectrum.ndim, dtype=np.intp)):
        before, after = at(indices - step), at(indices + step)
        curvature = before - 2 * heights + after
        inside = (indices[:, 0] % max(len(spectrum) - 1, 1) > 0) | (axis > 0)  # Traces do not wrap around.
        usable = inside & (curvature < 0)
        positions[usable, axis] += (before - after)[usable] / (2 * curvature[usable])
    positions[:, 1:] /= ZERO_FILL
    return Peaks(positions, heights)


def match(true: Peaks, found: Peaks, grid: tuple[int, ...], window: float) -> Matching:
    """Pair as many peaks as lie within `window` points in every dimension, with the least squared distance."""
    if len(true.heights) * len(found.heights) > _MAX_PAIRS // len(grid):
        raise PcsbenchError(f"{len(true.heights)} peaks are too many to match; raise reconstruction.threshold")
    shifts = found.positions[None] - true.positions[:, None]
    shifts[..., 1:] -= np.round(shifts[..., 1:] / grid) * grid  # Frequencies wrap around.
    near = abs(shifts).max(axis=-1) <= window
    # A pair outside the window costs more than all the others together, so the count is maximised first.
    forbidden = (len(near) + 1) * (len(grid) + 1) * window**2
    rows, columns = linear_sum_assignment(np.where(near, (shifts**2).sum(axis=-1), forbidden))
    rows, columns = rows[near[rows, columns]], columns[near[rows, columns]]
    heights = np.stack([true.heights[rows], found.heights[columns]], axis=-1)
    return Matching(len(true.heights) - len(rows), len(found.heights) - len(rows), shifts[rows, columns], heights)
