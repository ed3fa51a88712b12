"""Find the phases of a spectrum, from the lines through its tallest peaks. Skipped increments may be left as zeros."""

from collections.abc import Iterator, Sequence

import numpy as np

from pcsbench._arrays import Floats, Singles, squared_cosine
from pcsbench.hypercomplex import fft
from pcsbench.spectrum._data import Data
from pcsbench.spectrum._indirect import ZERO_FILL, Complex, transform_axis
from pcsbench.spectrum._peaks import nearest_points, pick
from pcsbench.spectrum._phase_fit import Fit, fit_phases
from pcsbench.spectrum._symmetry import Indices, Lines
from pcsbench.spectrum._typed_phases import Phase

_MOST_PEAKS = 150
_MOST_TRACES = 192  # in which the indirect phases are sought
_MOST_VALUES = 2**19  # of those traces together
_BLOCK_VALUES = 2**16
_ABOVE_MEDIAN = 4  # A peak is so many times as tall as the median point, which is noise,
_OF_TALLEST = 0.02  # and has this share of the tallest peak.
_IN_TRACE = 0.2  # It has this share of the tallest in its own trace, which may be a ridge,
_IN_SPARSE_TRACE = 0.6  # or this share where skipped increments scatter the peaks over their traces.

# Sequences start t1 at zero or at half a dwell, and seldom anywhere else.
_INDIRECT_SLOPES = {0.0: 0.55, 180.0: 0.32, 360.0: 0.05, -180.0: 0.05}
_SNAP = 30  # An indirect slope within so many degrees of a whole number of half dwells is taken as that.
_NO_SLOPE = 0.4  # the probability that the console's timing leaves no direct slope
_CONSOLE_SLOPE = 0.25  # the probability that the slope which it saved is not stale


def direct_phase(data: Data, slope: float | None = None) -> Fit:
    """With a `slope` over the whole width, only the zero-order phase is sought."""
    usual = {0.0: _NO_SLOPE}
    if data.console_slope:
        usual[data.console_slope] = _CONSOLE_SLOPE
    if slope is not None:
        usual = {slope: 1.0}
    sizes = np.concatenate([np.linalg.norm(block, axis=-1).astype(np.float32) for block in _spectra(data)])
    tops = _tallest_peaks(sizes, is_sparse=not data.uniform)
    through_tops = (slice(None), *tops[:, 1:].T)
    components = np.concatenate([block[through_tops] for block in _spectra(data)]).swapaxes(0, 1)
    lines = _as_lines(components, tops[:, 0], data.zero_fill)
    fit = fit_phases(lines, usual, data.region)
    if fit.is_good or slope is not None or not data.console_slope:
        return fit
    # The tops of a few peaks may fit a slope that is wrong by whole turns, as that of a whole echo can be.
    as_saved = fit_phases(lines, {data.console_slope: 1.0}, data.region)
    return as_saved if as_saved.is_good else fit


def indirect_phases(time: Singles, given: Sequence[Phase | None]) -> list[Fit]:
    """The phases of t1, …, td for real traces, each as it is `given` or else as it is found."""
    if None not in given:
        return [Fit(phase) for phase in given if phase is not None]
    spectrum = for_phasing(time).astype(np.float64)
    is_sparse = not spectrum.any(axis=(0, -1)).all()
    for axis in range(1, time.ndim - 1):
        along = transform_axis(spectrum, axis)
        spectrum = np.concatenate([along.real, along.imag], axis=-1)  # This brings the next axis's bit down.
    tops = _tallest_peaks(np.linalg.norm(spectrum, axis=-1), is_sparse=is_sparse)
    fits = []
    for axis, phase in enumerate(given, 1):
        if phase is None:
            fits.append(_fit_indirect(_lines_along(spectrum, tops, axis)))
        else:
            fits.append(Fit(phase))
    return fits


def for_phasing(time: Singles) -> Singles:
    """The traces that `indirect_phases` looks at."""
    return time[phasing_traces(time)]


def phasing_traces(time: Singles) -> Indices:
    """Their indices, in order. The traces through the tops of peaks go first, so that few traces show many peaks."""
    energies = np.array([np.square(trace, dtype=np.float64).sum() for trace in time])
    padded = np.pad(energies, 1)
    is_top = (energies > padded[:-2]) & (energies >= padded[2:]) & (energies > 2 * np.median(energies))
    count = min(max(_MOST_VALUES // time[0].size, 4), _MOST_TRACES)
    return np.sort(np.lexsort([energies, is_top])[-count:])


def _spectra(data: Data) -> Iterator[Complex]:
    """Blocks of shape (traces, T1, …, Td, 2**d), which are complex in the direct dimension."""
    window = np.ones(len(data.schedule.points))
    for length, times in zip(data.grid, data.schedule.points.T, strict=True):
        window *= squared_cosine(length)[times]
    if not data.uniform:  # A strong window would leave still fewer increments.
        window = np.sqrt(window)
    count = max(_BLOCK_VALUES // data.schedule.mask.size, 1)
    for start in range(0, len(data.samples), count):
        spectra = fft(data.on_grid(data.samples[start : start + count] * window[:, None]))
        yield spectra[:, 0] + 1j * spectra[:, 1]


def _tallest_peaks(sizes: Floats, *, is_sparse: bool) -> Indices:
    """A row of indices for each."""
    tallest = float(sizes.max())
    noise = float(np.median(sizes.ravel()[:: sizes.size // _BLOCK_VALUES | 1]))
    peaks = pick(sizes, min(max(_ABOVE_MEDIAN * noise, _OF_TALLEST * tallest), tallest / 2))
    tops = nearest_points(peaks.positions) % sizes.shape
    share = _IN_SPARSE_TRACE if is_sparse else _IN_TRACE
    stands_out = peaks.heights > share * sizes.reshape(len(sizes), -1).max(axis=1)[tops[:, 0]]
    return tops[stands_out][np.argsort(-peaks.heights[stands_out])[:_MOST_PEAKS]]


def _lines_along(spectrum: Floats, tops: Indices, axis: int) -> Lines:
    """Through the peaks of a hypercomplex spectrum, along one of its indirect axes."""
    through_tops = np.moveaxis(spectrum, axis, -2)[tuple(np.delete(tops, axis, axis=1).T)]
    components = spectrum.shape[-1]
    pairs = through_tops.reshape(*through_tops.shape[:2], components >> axis, 2, 2 ** (axis - 1))
    lines = (pairs[..., 0, :] + 1j * pairs[..., 1, :]).reshape(*through_tops.shape[:2], components // 2)
    return _as_lines(lines, tops[:, axis], ZERO_FILL)


def _as_lines(components: Complex, tops: Indices, zero_fill: int) -> Lines:
    """From shape (peaks, points, components of the other axes), the mixture in which each peak is absorptive there."""
    at_top = components[np.arange(len(tops)), tops]
    angles = np.angle((at_top**2).sum(axis=1, keepdims=True)) / 2
    mixture = (at_top * np.exp(-1j * angles)).real
    mixture /= np.linalg.norm(mixture, axis=1, keepdims=True) * abs(at_top).max(initial=0)
    return Lines(np.einsum("pxc,pc->px", components, mixture), tops, zero_fill)


def _fit_indirect(lines: Lines) -> Fit:
    fit = fit_phases(lines, _INDIRECT_SLOPES)
    slope = fit.phase[1]
    half_dwells = 180.0 * round(slope / 180)
    if 0 < abs(slope - half_dwells) < _SNAP:
        return fit_phases(lines, {half_dwells: 1.0})
    return fit
