"""From half-transformed data to the absorption spectrum in which peaks are picked."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Floats, squared_cosine
from pcsbench.signals._phasing import phase_factors
from pcsbench.spectrum import ZERO_FILL

Complex = NDArray[np.complex128]
Phases = tuple[tuple[float, float] | None, ...]


def find_turns(data: Floats, given: Phases = ()) -> list[Complex]:
    """The factors that phase each dimension of `Signal.data`, the direct one first. Synthetic data needs none."""
    if data.shape[1] == 1:
        return []
    d, turns = data.ndim - 3, []
    # One axis of two parts for each dimension, at the end: the direct one last, and t1 before it.
    values = np.moveaxis(data.reshape(*data.shape[:-1], *[2] * d), 1, -1)
    for axis in range(1, d + 1):
        parts = np.moveaxis(values, -1 - axis, -1)
        spectra = _transform(parts[..., 0] + 1j * parts[..., 1], axis)
        values = np.stack([spectra.real, spectra.imag], axis=-1 - axis)
    for axis in range(d + 1):
        lines = (values[..., 0] + 1j * values[..., 1]).swapaxes(axis, -1)
        turns.append(phase_factors(lines, given[axis] if given else None))
        values = (lines * turns[-1]).real.swapaxes(axis, -1)
    return turns


def absorption(data: Floats, turns: Sequence[Complex] = ()) -> Floats:
    """The size of the real part of `Signal.data`, after a squared-cosine window, zero filling and phasing.

    It has the shape (traces, 2·T1, …, 2·Td), with zero frequency in the middle.
    """
    used = np.flatnonzero(data.reshape(len(data), -1).any(axis=1))
    values = data[used, 0]
    if turns:
        turn = _along(turns[0][used], 0, values.ndim)
        values = values * turn.real - data[used, 1] * turn.imag
    for axis in range(1, data.ndim - 2):
        spectra = _transform(np.ascontiguousarray(values).view(np.complex128), axis)
        values = (spectra * _along(turns[axis], axis, spectra.ndim) if turns else spectra).real
    spectrum = np.zeros((len(data), *values.shape[1:-1]))
    spectrum[used] = abs(values[..., 0])
    return spectrum


def _transform(fids: Complex, axis: int) -> Complex:
    length = fids.shape[axis]
    window = _along(squared_cosine(length), axis, fids.ndim)
    return np.fft.fftshift(np.fft.fft(fids * window, ZERO_FILL * length, axis=axis, norm="ortho"), axes=axis)


def _along(vector: np.ndarray, axis: int, ndim: int) -> np.ndarray:
    return vector.reshape(-1, *[1] * (ndim - axis - 1))
