"""The indirect transform and the phases, in NMRPipe's conventions: every axis runs from high ppm to low."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Floats, squared_cosine
from pcsbench.spectrum._typed_phases import Phase

ZERO_FILL = 2

Complex = NDArray[np.complex128]


def turn(phase: Phase, size: int) -> Complex:
    """What NMRPipe's PS multiplies the points by."""
    return np.exp(1j * np.radians(phase[0] + phase[1] * np.arange(size) / size))


def transform_axis(values: Floats, axis: int, first_order: float = 0) -> Complex:
    """Window, zero-fill and transform one axis, whose cosine and sine are the lowest bit of the last index.

    Halving the first point keeps the baseline flat only if that point is at time zero. After half a dwell,
    which takes a `first_order` phase of 180°, it counts in full.
    """
    length = values.shape[axis]
    window = squared_cosine(length)
    window[0] *= np.clip(1 + first_order / 180, 1, 2)
    fids = (values[..., 0::2] + 1j * values[..., 1::2]) * _along(window, axis, values.ndim)
    return np.fft.fftshift(np.fft.ifft(fids, ZERO_FILL * length, axis=axis, norm="forward"), axes=axis)


def absorption(time: Floats, phases: Sequence[Phase]) -> Floats:
    """The real spectrum of time data of shape (traces, T1, …, Td, 2**d), with the phases of t1, …, td."""
    for axis, phase in enumerate(phases, 1):
        spectra = transform_axis(time, axis, phase[1])
        time = (spectra * _along(turn(phase, spectra.shape[axis]), axis, spectra.ndim)).real
    return time[..., 0]


def _along(vector: np.ndarray, axis: int, ndim: int) -> np.ndarray:
    return vector.reshape(-1, *[1] * (ndim - axis - 1))
