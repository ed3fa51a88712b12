"""How releases 1.0 and 1.1 phased the spectrum of a sweep's measured data. Their stored values depend on it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Floats, squared_cosine
from pcsbench.spectrum import ZERO_FILL

Complex = NDArray[np.complex128]
GivenPhases = tuple[tuple[float, float] | None, ...]

_SLOPES = np.radians(np.arange(-270, 271, 2))  # the first-order phases that are tried


def phase_factors(values: np.ndarray, given: tuple[float, float] | None = None) -> np.ndarray:
    """The factors exp(-i(p0 + p1·f)) along the last axis that bring the strong points nearest to real.

    Squaring a value doubles its phase and forgets its sign. The phase of a line is odd about its centre, so
    with more weight at the centre, the sum over the line has twice the phase error there.

    Phases that are `given` stand in their place: in degrees at the first point, and their growth over all points.
    """
    if given is not None:
        return np.exp(1j * np.radians(given[0] + given[1] * np.arange(values.shape[-1]) / values.shape[-1]))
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


def find_turns(data: Floats, given: GivenPhases) -> list[Complex]:
    """The factors that phase each dimension of `Signal.data`, the direct one first."""
    d = data.ndim - 3
    turns = []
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


def absorption(data: Floats, turns: Sequence[Complex]) -> Floats:
    """The size of the real part of `Signal.data`, after a squared-cosine window, zero filling and phasing.

    It has the shape (traces, 2·T1, …, 2·Td), with zero frequency in the middle.
    """
    used = np.flatnonzero(data.reshape(len(data), -1).any(axis=1))
    turn = _along(turns[0][used], 0, data.ndim - 1)
    values = data[used, 0] * turn.real - data[used, 1] * turn.imag
    for axis in range(1, data.ndim - 2):
        spectra = _transform(np.ascontiguousarray(values).view(np.complex128), axis)
        values = (spectra * _along(turns[axis], axis, spectra.ndim)).real
    spectrum = np.zeros((len(data), *values.shape[1:-1]))
    spectrum[used] = abs(values[..., 0])
    return spectrum


def _transform(fids: Complex, axis: int) -> Complex:
    length = fids.shape[axis]
    window = _along(squared_cosine(length), axis, fids.ndim)
    return np.fft.fftshift(np.fft.fft(fids * window, ZERO_FILL * length, axis=axis, norm="ortho"), axes=axis)


def _along(vector: np.ndarray, axis: int, ndim: int) -> np.ndarray:
    return vector.reshape(-1, *[1] * (ndim - axis - 1))
