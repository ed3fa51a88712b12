"""Which way up a spectrum goes. The data cannot tell, so it is a convention."""

from collections.abc import Sequence

import numpy as np

from pcsbench._arrays import Floats
from pcsbench.acquisition import nucleus_of
from pcsbench.consoles import Axis
from pcsbench.spectrum._peaks import nearest_points, noise_level, pick

_LEAST_HEIGHT = 0.05  # of a peak that counts, as a share of the tallest
_ABOVE_NOISE = 8
_IN_TRACE = 0.5  # Its share of the tallest in its trace, so that a ridge or a wiggle is none.
_BOTH_SIGNS = 0.1  # In an edited spectrum each sign has this share of the peaks, or of their heights.

# Ranges of ¹H and ¹³C in ppm where CH or CH₃ (1) or else CH₂ (-1) is the commonest group. A line is asked only if those
# before it hold no peak, so a spectrum that is not edited is never turned over by its CH₂ while it has a methyl.
_SHIFTS = (
    # Aromatic, olefinic and aldehyde CH; anomeric CH; CH₃ on carbon
    (1, [((6.3, 10.5), (95, 210)), ((4.2, 6.3), (85, 104)), ((-1.0, 1.25), (5, 24))]),
    # CH₃ on a double bond or on sulfur; CH on oxygen
    (1, [((1.25, 2.7), (5, 19)), ((3.0, 5.5), (71, 85))]),
    # CH₂ in a chain or a ring; CH₂ on oxygen
    (-1, [((1.1, 3.2), (25, 42)), ((3.3, 4.5), (60, 66))]),
)


def is_upside_down(spectrum: Floats, traces: np.ndarray, axes: Sequence[Axis]) -> tuple[bool, list[str]]:
    """For the spectrum of the `traces` with those indices. A note says how one with both signs was judged.

    The tall peaks should be positive. In an edited HSQC those may well be CH₂, so there the shifts decide.
    """
    by_height = bool((spectrum**3).sum() < 0)
    if [nucleus_of(axis.nucleus) for axis in axes] != ["1H", "13C"]:
        return by_height, []
    sizes = abs(spectrum)
    peaks = pick(sizes, max(_LEAST_HEIGHT * sizes.max(), _ABOVE_NOISE * noise_level(spectrum)))
    rows, columns = (nearest_points(peaks.positions) % spectrum.shape).T
    counted = peaks.heights > _IN_TRACE * sizes.max(axis=1)[rows]
    rows = rows[counted]
    columns = columns[counted]
    heights = spectrum[rows, columns]
    if not _has_both_signs(heights):
        return by_height, []

    protons = axes[0].ppm[traces[rows]]
    carbons = axes[1].resized(spectrum.shape[1]).ppm[columns]
    for sign, ranges in _SHIFTS:
        inside = np.any([_within(protons, proton) & _within(carbons, carbon) for proton, carbon in ranges], axis=0)
        if inside.any():
            is_wrong = sign * heights[inside].sum() < 0
            return bool(is_wrong), ["peaks have both signs; they are set by their shifts, so that CH₂ is negative"]
    return by_height, ["peaks have both signs, and the tallest are made positive; if they are CH₂, add 180° to a P0"]


def _has_both_signs(heights: Floats) -> bool:
    if not len(heights):
        return False
    shares = [np.mean(heights > 0), np.average(heights > 0, weights=abs(heights))]
    return any(_BOTH_SIGNS <= share <= 1 - _BOTH_SIGNS for share in shares)


def _within(shifts: Floats, limits: tuple[float, float]) -> np.ndarray:
    return (shifts >= limits[0]) & (shifts < limits[1])
