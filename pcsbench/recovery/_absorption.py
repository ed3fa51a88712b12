"""From half-transformed data to the absorption spectrum in which peaks are picked."""

import numpy as np

from pcsbench._arrays import Floats, squared_cosine
from pcsbench.hypercomplex import fft
from pcsbench.recovery._phasing import phase_factors

ZERO_FILL = 2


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
        turn = phase_factors(values[0])
        spectra = [(each * turn).real.swapaxes(axis, -1) for each in values]
    return [abs(spectrum) for spectrum in spectra]


def _transform(data: Floats) -> Floats:
    grid = data.shape[2:-1]
    for axis, length in enumerate(grid):
        data = data * squared_cosine(length).reshape(-1, *[1] * (len(grid) - axis))
    padding = [(0, (ZERO_FILL - 1) * length) for length in grid]
    return np.fft.fftshift(fft(np.pad(data, [(0, 0), (0, 0), *padding, (0, 0)])), axes=range(2, 2 + len(grid)))
