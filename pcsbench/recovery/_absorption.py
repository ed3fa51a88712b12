"""From half-transformed data to the absorption spectrum in which peaks are picked."""

import numpy as np

from pcsbench._arrays import Floats, squared_cosine
from pcsbench.hypercomplex import fft

ZERO_FILL = 2
_SLOPES = np.radians(np.arange(-270, 271, 2))  # the first-order phases that are tried


def absorption_spectra(reference: Floats, *others: Floats) -> list[Floats]:
    """The size of the real part of each `Signal.data`, after a squared-cosine window and zero filling.

    Each has the shape (traces, 2·T1, …, 2·Td), with zero frequency in the middle. Measured data is phased
    automatically on `reference`, and the others get the same phases.
    """
    spectra = [_transform(data) for data in (reference, *others)]
    d = reference.ndim - 3
    if reference.shape[1] == 1:  # Synthetic data is in phase.
        return [abs(spectrum[:, 0, ..., 0]) for spectrum in spectra]
    # One axis of two parts for each dimension, at the end: the direct one last, and t1 before it.
    spectra = [np.moveaxis(each.reshape(*each.shape[:-1], *[2] * d), 1, -1) for each in spectra]
    for axis in range(d + 1):
        values = [(each[..., 0] + 1j * each[..., 1]).swapaxes(axis, -1) for each in spectra]
        turn = _phase(values[0])
        spectra = [(each * turn).real.swapaxes(axis, -1) for each in values]
    return [abs(spectrum) for spectrum in spectra]


def _transform(data: Floats) -> Floats:
    grid = data.shape[2:-1]
    for axis, length in enumerate(grid):
        data = data * squared_cosine(length).reshape(-1, *[1] * (len(grid) - axis))
    padding = [(0, (ZERO_FILL - 1) * length) for length in grid]
    return np.fft.fftshift(fft(np.pad(data, [(0, 0), (0, 0), *padding, (0, 0)])), axes=range(2, 2 + len(grid)))


def _phase(values: np.ndarray) -> np.ndarray:
    """The factors exp(-i(p0 + p1·f)) along the last axis that bring the strong points nearest to real.

    Squaring a value doubles its phase and forgets its sign. The phase of a line is odd about its centre, so
    with more weight at the centre, the sum over the line has twice the phase error there.
    """
    lines = (values / abs(values).max()).reshape(-1, values.shape[-1])
    sizes = abs(lines)
    doubled = lines**2 * sizes
    ramps = np.exp(-1j * _SLOPES[:, None] * np.linspace(-0.5, 0.5, lines.shape[-1]))
    # The slope comes from the tops of the lines alone, or it would try to flatten the phase across each.
    tops = (sizes >= np.roll(sizes, 1, axis=-1)) & (sizes >= np.roll(sizes, -1, axis=-1))
    fits = abs((ramps**2 * (doubled * tops).sum(axis=0)).sum(axis=1))
    # A few peaks close together fit any slope, so take the least among those that fit about equally well.
    ramp = ramps[np.argmin(np.where(fits > 0.99 * fits.max(), abs(_SLOPES), np.inf))]
    return ramp * np.exp(-0.5j * np.angle((ramp**2 * doubled).sum()))
