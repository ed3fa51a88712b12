"""Find the phases of a spectrum that people will look at.

An absorptive line has short tails and a dispersive one long ones. So the right phases give the real part its
least 1-norm, whatever the signs of the peaks and however they overlap.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from pcsbench._arrays import Floats, Singles
from pcsbench.hypercomplex import fft
from pcsbench.spectrum._data import Data
from pcsbench.spectrum._indirect import Complex, absorption, transform_axis, turn
from pcsbench.spectrum._typed_phases import Phase

_LINES = 96  # the strongest lines along an axis, on which it is phased
_MAX_VALUES = 2**19  # of the traces in which they are sought
_SLOPES = range(-270, 361, 45)  # the first-order phases from which the search can start
_SLOPE_COST = 0.002 / 90  # for each degree. A few peaks close together fit any slope, so prefer a small one.
_SNAP = 30  # An indirect slope within so many degrees of a whole number of half dwells is taken as that.


def direct_phase(data: Data, slope: float | None = None) -> Phase:
    """From the lines through the tallest points of the strongest traces. Skipped points count as zero.

    With a `slope` over the traces of `data`, only the zero-order phase is sought.
    """

    def spectrum(trace: int) -> Complex:
        real, imaginary = fft(data.on_grid(data.samples[trace])).reshape(2, -1)
        return real + 1j * imaginary

    heights = np.max([abs(spectrum(trace)) for trace in _strongest(data.samples, data.schedule.mask.size)], axis=0)
    tallest = np.argsort(heights)[-_LINES:]
    return _fit(np.array([spectrum(trace)[tallest] for trace in range(len(data.samples))]).T, snap=False, known=slope)


def indirect_phases(filled: Singles, given: Sequence[Phase | None]) -> tuple[list[Phase], bool]:
    """The phases of t1, …, td for filled time data, and whether they leave its peaks mostly negative."""
    time = for_phasing(filled).astype(np.float64)
    phases = []
    for axis, phase in enumerate(given, 1):
        if phase is None:
            spectra = _all_lines(time, axis)
            phase = _fit(spectra[np.argsort(abs(spectra).max(axis=1))[-_LINES:]], snap=True)
        phases.append(phase)
    return phases, bool((absorption(time, phases) ** 3).sum() < 0)


def for_phasing(time: Singles) -> Singles:
    """The traces that `indirect_phases` looks at."""
    return time[_strongest(time, time[0].size)]


def _strongest(traces: np.ndarray, values_each: int) -> np.ndarray:
    """The indices of as many of the strongest traces as phasing needs."""
    energies = [np.square(trace, dtype=np.float64).sum() for trace in traces]
    return np.argsort(energies)[-min(max(_MAX_VALUES // values_each, 4), 2 * _LINES) :]


def _all_lines(time: Floats, wanted: int) -> Complex:
    """Lines that are complex along one axis, for both the real and the imaginary part of each other axis."""
    spectra: np.ndarray = time
    for axis in range(1, time.ndim - 1):
        spectra = transform_axis(spectra, axis)
        spectra = np.concatenate([spectra.real, spectra.imag], axis=-1)  # This brings the next axis's bit down.
    pairs = spectra.reshape(*spectra.shape[:-1], -1, 2, 2 ** (wanted - 1))
    return np.moveaxis(pairs[..., 0, :] + 1j * pairs[..., 1, :], wanted, -1).reshape(-1, spectra.shape[wanted])


def _fit(lines: Complex, *, snap: bool, known: float | None = None) -> Phase:
    if not lines.any():
        return 0.0, 0.0
    size, lines = lines.shape[1], (lines / abs(lines).max()).astype(np.complex64)
    doubled, weights = (lines**2 * abs(lines)).sum(axis=0), (abs(lines) ** 3).sum(axis=0)
    pivot = float(np.average(np.arange(size) / size, weights=weights))  # Here the two phases are nearly independent.

    def cost(trial: Sequence[float]) -> float:
        real = (lines * turn((trial[0] - pivot * trial[1], trial[1]), size).astype(np.complex64)).real
        real = real - np.median(real[:, :: max(size // 100, 1)], axis=1, keepdims=True)
        return math.log(abs(real).sum() / math.sqrt((real**2).sum() + 1e-30) + 1e-30) + _SLOPE_COST * abs(trial[1])

    def start(slope: float) -> tuple[float, float]:
        """Squaring a value doubles its phase and forgets its sign."""
        return -np.angle((doubled * turn((-pivot * slope, slope), size) ** 2).sum(), deg=True) / 2, slope

    if known is None:
        best = np.array(min(map(start, _SLOPES), key=cost))
        options = {"initial_simplex": best + np.array([[0, 0], [10, 0], [0, 40]]), "xatol": 0.5, "fatol": np.inf}
        at_pivot, slope = minimize(cost, best, method="Nelder-Mead", options=options).x
    else:
        at_pivot, slope = min(((angle, known) for angle in range(-90, 90)), key=cost)
    if snap and abs(slope - (usual := 180 * round(slope / 180))) < _SNAP:
        slope = usual
    return (at_pivot - pivot * slope + 90) % 180 - 90, float(slope)
