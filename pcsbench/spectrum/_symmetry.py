"""The phase of each peak, from its symmetry.

A line or a multiplet has a real envelope in time. So around its centre c, its spectrum obeys

    z(c + δ) = exp(2iφ) · conj(z(c - δ)),

whatever its shape and sign, and also if increments were skipped. The sum of z(c + δ)·z(c - δ) over δ then has the angle
2φ, and the size of the sum of |z|². Noise and neighbours make it smaller, which tells how far φ can be trusted.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from pcsbench._arrays import Floats
from pcsbench.spectrum._indirect import Complex

Indices = NDArray[np.intp]

_WINDOWS = (3, 6, 12, 24)  # the standard deviations of Gaussian windows, in points before zero filling
_REACH = 4  # A window is cut off at so many standard deviations.
_STEP = 0.25  # in points, between the centres that are tried
_ROUNDS = 3  # of moving the window to the centre
# The variance of φ in rad² is about this, times the asymmetric share of the energy, over the window's width.
_VARIANCE = 6
_LOBE = 0.35  # A peak's main lobe is where its size is above this share of its top.
_TROUGH = 0.4  # No absorptive line dips so far below zero there.


@dataclass(frozen=True)
class Lines:
    """Complex lines along one axis, of shape (peaks, points), and the point on each where its peak has its top."""

    values: Complex
    tops: Indices
    zero_fill: int


@dataclass(frozen=True)
class PeakPhases:
    """For each peak its centre in points, its phase modulo π, and the variance of that."""

    centres: Floats
    angles: Floats
    variances: Floats


def peak_phases(lines: Lines) -> PeakPhases:
    """Each peak is measured in the window that suits it best: a wide one for a multiplet, a narrow one in a crowd."""
    size = lines.values.shape[1] / lines.zero_fill
    windows = [window for window in _WINDOWS if window <= max(size / _REACH, _WINDOWS[0])]
    trials = [_in_window(lines, window) for window in windows]
    variances = np.array([trial.variances for trial in trials])
    best = variances.argmin(axis=0)
    return PeakPhases(
        centres=np.choose(best, [trial.centres for trial in trials]),
        angles=np.choose(best, [trial.angles for trial in trials]),
        variances=variances.min(axis=0),
    )


def absorptive_share(lines: Lines, factors: Complex) -> float:
    """The share of the peaks, by their heights, whose main lobe keeps one sign when the lines are phased."""
    heights = abs(lines.values[np.arange(len(lines.tops)), lines.tops])
    keeps_sign = []
    for line, top, height in zip(lines.values, lines.tops, heights, strict=True):
        low = np.flatnonzero(abs(line) < _LOBE * height)
        lobe = slice(low[low < top].max(initial=-1) + 1, low[low > top].min(initial=len(line)))
        real = (line[lobe] * factors[lobe]).real
        keeps_sign.append(min(real.max(), -real.min()) < _TROUGH * abs(real).max())
    return float(np.average(keeps_sign, weights=heights))


def around_tops(values: np.ndarray, tops: Indices, reach: int) -> np.ndarray:
    """The points within `reach` of each top. A spectrum is periodic, so they wrap around."""
    places = tops[:, None] + np.arange(-reach, reach + 1)
    return np.take_along_axis(values, places % values.shape[1], axis=1)


def _in_window(lines: Lines, window: int) -> PeakPhases:
    width = window * lines.zero_fill
    reach = math.ceil(_REACH * width)
    offsets = np.arange(-reach, reach + 1)
    # Taking off a smoothed copy removes the baseline and the far tails of other peaks, and keeps the symmetry.
    wide = around_tops(lines.values, lines.tops, 2 * reach)
    near = (wide - gaussian_filter1d(wide, width, axis=1, radius=reach))[:, reach:-reach]

    # The sum over δ is a convolution. As a product in time, it can be had for any centre between the points.
    times = np.fft.fftfreq(len(offsets))
    shifts = np.arange(-width, width + _STEP, _STEP)
    ramps = np.exp(4j * np.pi * np.outer(times, shifts)).astype(np.complex64)
    centres = np.zeros(len(near))
    for _ in range(_ROUNDS):
        windowed = near * np.exp(-0.5 * ((offsets - centres[:, None]) / width) ** 2)
        squares = np.fft.fft(np.fft.ifftshift(windowed, axes=1)) ** 2
        centres = shifts[0] + _STEP * _place_of_maximum(np.abs(squares.astype(np.complex64) @ ramps))
    sums = (squares * np.exp(4j * np.pi * np.outer(centres, times))).sum(axis=1)
    symmetry = abs(sums) / np.maximum(abs(squares).sum(axis=1), np.finfo(float).tiny)
    return PeakPhases(lines.tops + centres, np.angle(sums) / 2, _VARIANCE * np.maximum(1 - symmetry, 0) / window)


def _place_of_maximum(rows: Floats) -> Floats:
    """By a parabola through the highest three points of each row."""
    highest = rows.argmax(axis=1).clip(1, rows.shape[1] - 2)
    before, top, after = around_tops(rows, highest, 1).T.astype(np.float64)
    curvature = before - 2 * top + after
    offset = np.divide(before - after, 2 * curvature, out=np.zeros(len(rows)), where=curvature < 0)
    return highest + offset.clip(-1, 1)
