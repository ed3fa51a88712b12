"""Pick peaks in two spectra and match them, for the statistics of Worley and Powers' Tables 1 and 2."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Floats
from pcsbench._errors import PcsbenchError
from pcsbench.spectrum._indirect import ZERO_FILL

Indices = NDArray[np.intp]

_MAX_PAIRS = 10**8  # of a true and a reconstructed peak


@dataclass(frozen=True)
class Peaks:
    """`positions` has a row for each peak: its trace, and then its indirect frequencies in grid points."""

    positions: Floats
    heights: Floats


@dataclass(frozen=True)
class Matching:
    """Each row of `pairs` has the number of a `true` peak and that of its `found` partner, which `shifts` apart."""

    true: Peaks
    found: Peaks
    pairs: Indices
    shifts: Floats

    @property
    def lost(self) -> int:
        return len(self.true.heights) - len(self.pairs)

    @property
    def gained(self) -> int:
        return len(self.found.heights) - len(self.pairs)


def pick(spectrum: NDArray[Any], level: float) -> Peaks:
    """The local maxima above `level`, each placed by a parabola along every axis."""
    highest = spectrum.copy()
    for axis in range(spectrum.ndim):  # SciPy's maximum filter takes several times as long.
        before = np.roll(highest, 1, axis)
        after = np.roll(highest, -1, axis)
        if axis == 0:  # Traces do not wrap around.
            before[0] = after[-1] = 0
        np.maximum(highest, np.maximum(before, after, out=before), out=highest)
    indices = np.argwhere((spectrum > level) & (spectrum == highest))

    heights = _at(spectrum, indices)
    positions = indices.astype(np.float64)
    for axis, unit in enumerate(np.eye(spectrum.ndim, dtype=np.intp)):
        before = _at(spectrum, indices - unit)
        after = _at(spectrum, indices + unit)
        curvature = before - 2 * heights + after
        inside = (indices[:, 0] % max(len(spectrum) - 1, 1) > 0) | (axis > 0)
        usable = inside & (curvature < 0)
        positions[usable, axis] += (before - after)[usable] / (2 * curvature[usable])
    positions[:, 1:] /= ZERO_FILL
    return Peaks(positions, heights)


def noise_level(spectrum: NDArray[Any]) -> float:
    """The standard deviation of the noise in a spectrum whose points are mostly empty."""
    return float(np.median(abs(spectrum)) / 0.6745)


def match(true: Peaks, found: Peaks, grid: tuple[int, ...], window: float, direct_fill: int = 1) -> Matching:
    """Pair as many peaks as lie within `window` points in every dimension, with the least squared distance.

    Points are those before zero filling, and the direct dimension has `direct_fill` traces for each.
    """
    from scipy.optimize import linear_sum_assignment

    if len(true.heights) * len(found.heights) > _MAX_PAIRS // len(grid):
        raise PcsbenchError(f"{len(true.heights)} peaks are too many to match; raise reconstruction.threshold")
    shifts = separations(true.positions, found.positions, grid, direct_fill)
    near = abs(shifts).max(axis=-1) <= window
    # A pair outside the window costs more than all the others together, so the count is maximised first.
    forbidden = (len(near) + 1) * (len(grid) + 1) * window**2
    rows, columns = linear_sum_assignment(np.where(near, (shifts**2).sum(axis=-1), forbidden))
    is_pair = near[rows, columns]
    rows = rows[is_pair]
    columns = columns[is_pair]
    return Matching(true, found, np.stack([rows, columns], axis=-1), shifts[rows, columns])


def separations(first: Floats, second: Floats, grid: tuple[int, ...], direct_fill: int = 1) -> Floats:
    """From each of the `first` positions to each of the `second`, the short way round in frequency."""
    shifts = second[None] - first[:, None]
    shifts[..., 0] /= direct_fill
    shifts[..., 1:] -= np.round(shifts[..., 1:] / grid) * grid
    return shifts


def nearest_points(positions: Floats) -> Indices:
    """The points of the spectrum at some positions. Indirect ones may still have to wrap around."""
    return np.rint(positions * [1, *[ZERO_FILL] * (positions.shape[-1] - 1)]).astype(np.intp)


def height_at(spectrum: NDArray[Any], positions: Floats) -> NDArray[Any]:
    return _at(spectrum, nearest_points(positions))


def widths(spectrum: Floats, positions: Floats) -> Floats:
    """The full width at half height of each peak along each indirect axis, in grid points, up to the whole axis."""
    tops = nearest_points(positions)
    half = _at(spectrum, tops) / 2
    found = np.zeros((len(tops), spectrum.ndim))
    for axis, direction in itertools.product(range(1, spectrum.ndim), (-1, 1)):
        walking = np.arange(len(tops))
        last = 2 * half
        places = tops.copy()
        for _ in range(spectrum.shape[axis] // 2):
            places[:, axis] += direction
            here = _at(spectrum, places)
            above = here > half[walking]
            found[walking, axis] += np.divide(last - half[walking], last - here, out=np.ones_like(here), where=~above)
            walking = walking[above]
            last = here[above]
            places = places[above]
            if not len(walking):
                break
    return found[:, 1:] / ZERO_FILL


def _at(spectrum: Floats, indices: Indices) -> Floats:
    coordinates = [indices[..., axis] for axis in range(spectrum.ndim)]
    return spectrum.take(np.ravel_multi_index(coordinates, spectrum.shape, mode="wrap"))
