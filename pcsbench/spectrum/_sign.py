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
_BOTH_SIGNS = 0.1  # the share of the peaks that the rarer sign has in an edited spectrum, at least

# Where groups of one kind are much the commonest: ranges of ¹H and ¹³C in ppm, and a vote for CH or CH₃ against CH₂.
_SHIFTS = (
    ((6.3, 10.5), (95, 210), 3),  # aromatic, olefinic and aldehyde CH
    ((4.2, 6.3), (85, 104), 3),  # anomeric CH
    ((-1.0, 1.25), (5, 24), 3),  # CH₃ on carbon
    ((1.25, 2.7), (5, 19), 1),  # CH₃ on a double bond or on sulfur
    ((3.0, 5.5), (71, 85), 1),  # CH on oxygen
    ((1.1, 3.2), (25, 42), -1),  # CH₂ in a chain or a ring
    ((3.3, 4.5), (60, 66), -1),  # CH₂ on oxygen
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
    signs = np.sign(spectrum[rows, columns])
    if min((signs > 0).sum(), (signs < 0).sum()) <= _BOTH_SIGNS * len(signs):
        return by_height, []

    protons = axes[0].ppm[traces[rows]]
    carbons = axes[1].resized(spectrum.shape[1]).ppm[columns]
    votes = 0
    for proton_range, carbon_range, vote in _SHIFTS:
        votes += vote * signs[_within(protons, proton_range) & _within(carbons, carbon_range)].sum()
    if votes:
        return bool(votes < 0), ["peaks have both signs; those with the shifts of CH and CH₃ are made positive"]
    return by_height, ["peaks have both signs, and the tallest are made positive; if they are CH₂, add 180° to a P0"]


def _within(shifts: Floats, limits: tuple[float, float]) -> np.ndarray:
    return (shifts >= limits[0]) & (shifts < limits[1])
