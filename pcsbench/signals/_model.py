"""The signal `model`: phased traces of a spectrum that is known only by its description.

Lengths along the direct dimension are in its measured points, which is also the distance between neighbouring traces.
The tallest peak of the imagined spectrum has the height 1.
"""

import math
from typing import Annotated

import numpy as np
from annotated_types import Ge, Gt, Le

from pcsbench._arrays import Floats, Shape, per_dimension, squared_cosine
from pcsbench._registry import PER_DIMENSION, SIGNALS
from pcsbench._traits import SignalTraits
from pcsbench.sampling import normal, uniform
from pcsbench.signals._signal import USUAL_THRESHOLD, Signal, peak_level
from pcsbench.signals._synthetic import sum_of_peaks

_Rate = Annotated[float, Ge(0), Le(100)]
_Cycles = Annotated[float, Ge(0), Le(1e4)]

_DIRECT_DECAY = 3.0  # the length of the FID over its T2. With the window, a line is then 1.7 points wide.
_DISPERSION = 16.0  # the σ of the direct shifts, in points
_NEAREST = 48  # Peaks beyond the nearest so many add little to a run.
_DECAY_SCATTER = 0.25  # the σ of the logarithm of a peak's decay
_T1_NOISE = 0.02  # of the signal in a trace
_SNR_TIMES_PEAKS = 60_000
_USUAL_POINTS = 128
_USUAL_SNRS = (300, 3000)  # People add scans to reach the first, and seldom measure beyond the second.


@SIGNALS.register("model", SignalTraits(had_unphased_rule=True))
def model(
    grid: Shape,
    rng: np.random.Generator,
    *,
    peaks: Annotated[int, Ge(1), Le(10**6)] = 100,
    decay: Annotated[_Rate | tuple[_Rate, ...], PER_DIMENSION] = 1.26,
    splitting: Annotated[_Cycles | tuple[_Cycles, ...], PER_DIMENSION] = 0.0,
    snr: Annotated[float, Gt(0), Le(1e9)] | None = None,
    dynamic_range: Annotated[float, Ge(1), Le(1e9)] = 20.0,
    crowding: Annotated[float, Ge(0.01), Le(100)] = 1.0,
    spread: Annotated[float, Gt(0), Le(10)] = 0.16,
    traces: Annotated[int, Ge(1), Le(4096)] = 64,
    run: Annotated[int, Ge(1), Le(64)] = 16,
    batch: Annotated[int, Ge(0), Le(10**9)] = 0,
) -> Signal:
    """Phased traces of a spectrum with about so many peaks: what verdicts and designs are judged on.

    `decay` is the full length over T2, and `splitting` is J times the full length, which multiplies the envelope
    by cos(πJt). `snr` is the height of the tallest peak over the noise of the fully sampled spectrum, and
    `dynamic_range` is its height over the weakest. Each `batch` is another set of traces.

    The traces come in runs of `run` neighbours, with an empty trace between two runs. With `run: 1` they are single
    traces that hold peaks, weighted so that few of them tell the error of a solver that needs no neighbours.

    The defaults of two more are calibrated on measured spectra. `crowding` multiplies the density of peaks along
    the direct dimension. `spread` is the typical σ of the frequencies in a trace, in sweep widths.
    """
    rng = np.random.Generator(rng.bit_generator.jumped(batch))  # type: ignore[attr-defined]
    decays = per_dimension(decay, len(grid))
    doublets = []
    envelopes = []
    for length, rate, cycles in zip(grid, decays, per_dimension(splitting, len(grid)), strict=True):
        t = np.arange(length) / length
        doublets.append(np.cos(np.pi * cycles * t))
        envelopes.append(np.exp(-rate * t) * doublets[-1])
    noise = math.prod(_height_over_noise(envelope, 1.0) for envelope in envelopes) / (snr or usual_snr(peaks, grid))
    windowed = math.prod(_height_over_noise(envelope, squared_cosine(len(envelope))) for envelope in envelopes)
    level = peak_level(1.0, noise / windowed, USUAL_THRESHOLD)

    run = min(run, traces)
    count = math.ceil(traces / run)
    amplitudes = _runs_with_peaks(rng, 8 * count, run, peaks, dynamic_range, crowding, level)
    scales = np.ones(count)
    chosen = np.arange(count) % len(amplitudes)
    if run == 1:
        power = math.prod((envelope**2).mean() for envelope in envelopes)
        chosen, scales = _telling(rng, power * amplitudes[:, 0] ** 2, 2 ** len(grid) * noise**2, count)
    runs = [_run(rng, amplitudes[place], decays, doublets, spread, noise) for place in chosen]
    if run == 1:
        return Signal.in_phase(np.concatenate([scale * each for scale, each in zip(scales, runs, strict=True)]))
    gap = np.zeros_like(runs[0][:1])
    return Signal.in_phase(np.concatenate([part for each in runs for part in (gap, each)][1:]))


def usual_snr(peaks: int, grid: Shape) -> float:
    """A molecule with more peaks is larger, and so is measured more dilute and has broader lines.

    A larger grid adds up more FIDs, though each further dimension costs a factor of √2.
    """
    in_2d = float(np.clip(_SNR_TIMES_PEAKS / peaks, *_USUAL_SNRS))
    more_fids = math.prod(grid) / _USUAL_POINTS / 2 ** (len(grid) - 1)
    return in_2d * math.sqrt(max(more_fids, 1))


def direct_line(offsets: Floats) -> Floats:
    """The absorptive line, of height 1, that a decaying FID has after a squared-cosine window."""

    def transform(cycles: Floats | float) -> Floats:
        # The window is (1 + cos πt)/2, so the integral over t from 0 to 1 is that of three exponentials.
        total = np.zeros(np.shape(cycles))
        for shift, weight in ((0, 2), (0.5, 1), (-0.5, 1)):
            exponent = _DIRECT_DECAY + 2j * np.pi * (np.asarray(cycles) + shift)
            total += weight * ((1 - np.exp(-exponent)) / exponent).real
        return total

    return transform(offsets) / transform(0.0)


def _height_over_noise(envelope: Floats, window: Floats | float) -> float:
    """Of a line with this envelope, if each time value has noise of 1. A resolved doublet has half the height."""
    window = np.broadcast_to(window, envelope.shape)
    return abs(np.fft.fft(envelope * window, 4 * len(envelope))).max() / math.sqrt((window**2).sum())


def _runs_with_peaks(
    rng: np.random.Generator, wanted: int, run: int, peaks: int, dynamic_range: float, crowding: float, level: float
) -> Floats:
    """What the nearest peaks add to each trace of about `wanted` random runs, in the shape (runs, run, peaks).

    Only runs that pass the `level` somewhere are kept.
    """
    near = min(peaks, _NEAREST)
    shape = (max(wanted, 256 // run) * 4, near)
    # The logarithms of the heights have a triangular density, from the tallest peak to the weakest.
    rank = np.floor(peaks * uniform(rng, shape)) / max(peaks - 1, 1)
    heights = dynamic_range ** -np.where(rank < 0.5, np.sqrt(rank / 2), 1 - np.sqrt((1 - rank) / 2))

    # Shifts are normally distributed, so a run lies among more or fewer peaks by its distance from their middle.
    dispersion = _DISPERSION / crowding
    distances = 2.5 * uniform(rng, (len(heights), 1))
    peaks_per_point = peaks * np.exp(-(distances**2) / 2) / (dispersion * math.sqrt(2 * math.pi))
    places = (uniform(rng, shape) - 0.5) * near / peaks_per_point
    places[0, 0] = 0  # so that some run always crosses a peak
    heights[0, 0] = max(heights[0, 0], 2 * level)

    middle = np.arange(run) - (run - 1) / 2
    amplitudes = heights[:, None] * direct_line(places[:, None] - middle[:, None])
    kept = np.flatnonzero(amplitudes.max(axis=(1, 2)) > level)
    return amplitudes[np.roll(kept, -1)]  # The run that was made to cross a peak comes last.


def _run(
    rng: np.random.Generator,
    amplitudes: Floats,
    decays: tuple[float, ...],
    doublets: list[Floats],
    spread: float,
    noise: float,
) -> Floats:
    """The time data of neighbouring traces, to each of which the same peaks add their `amplitudes`."""
    grid = tuple(map(len, doublets))
    spreads = spread * 6 ** (uniform(rng, (len(grid),)) - 0.5)
    frequencies = spreads * normal(rng, (amplitudes.shape[1], len(grid)))
    rates = np.multiply(decays, np.exp(_DECAY_SCATTER * normal(rng, frequencies.shape)))
    steps = np.exp(2j * np.pi * frequencies - rates / grid)
    data = np.array([sum_of_peaks(each, steps, doublets) for each in amplitudes])

    # The direct window makes neighbours share much of their noise.
    white = normal(rng, (len(data) + 2, *data.shape[1:]))
    shared = (white[:-2] + 2 * white[1:-1] + white[2:]) / math.sqrt(6)
    # An unsteady spectrometer adds noise in proportion to the signal of a trace.
    unsteady = _T1_NOISE * np.sqrt(np.square(data).reshape(len(data), -1).mean(axis=1))
    return data + (shared.T * np.hypot(noise, unsteady)).T


def _telling(rng: np.random.Generator, energies: Floats, noise: float, count: int) -> tuple[np.ndarray, Floats]:
    """Choose `count` traces by importance, with the factors that keep sums of squares unbiased.

    Most of the error lies in strong traces that hold several peaks, so those are chosen more often, and scaled
    down for it. A solver treats each trace alike at any scale.
    """
    total = energies.sum(axis=1) + noise
    mixed = 1 - energies.max(axis=1) / total
    order = np.argsort(mixed, kind="stable")
    importance = total * (0.1 + mixed)
    steps = (np.arange(count) + uniform(rng, (1,))) / count
    cumulative = np.cumsum(importance[order])
    chosen = order[np.searchsorted(cumulative, steps * cumulative[-1])]
    return chosen, importance[chosen] ** -0.5
