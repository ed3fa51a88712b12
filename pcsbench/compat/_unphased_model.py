"""The signal `model` of release 1.1, whose traces are not phased.

A trace holds the tails of its neighbours along the direct dimension, and the dispersive ones reach far. That makes
it more crowded than a peak list suggests, and crowding decides which schedule is best.
"""

import math
from typing import Annotated

import numpy as np
from annotated_types import Ge, Gt, Le

from pcsbench._arrays import Floats, Shape, per_dimension
from pcsbench._registry import PER_DIMENSION
from pcsbench.sampling import normal, uniform
from pcsbench.signals import Signal, sum_of_peaks

_Rate = Annotated[float, Ge(0), Le(100)]
_Cycles = Annotated[float, Ge(0), Le(1e4)]

_ROOM = 75.0  # the width that 150 peaks occupy along the direct dimension, in half linewidths
_NEIGHBOURS = 48  # Peaks beyond the nearest so many add little to a trace.
_ON_A_PEAK = 2.0  # half linewidths


def model(
    grid: Shape,
    rng: np.random.Generator,
    *,
    peaks: Annotated[int, Ge(1), Le(10**6)] = 100,
    decay: Annotated[_Rate | tuple[_Rate, ...], PER_DIMENSION] = 1.26,
    splitting: Annotated[_Cycles | tuple[_Cycles, ...], PER_DIMENSION] = 0.0,
    snr: Annotated[float, Gt(0), Le(1e9)] = 1000.0,
    dynamic_range: Annotated[float, Ge(1), Le(1e9)] = 20.0,
    crowding: Annotated[float, Ge(0.01), Le(100)] = 1.0,
    spread: Annotated[float, Gt(0), Le(10)] = 0.16,
    traces: Annotated[int, Ge(1), Le(4096)] = 64,
    batch: Annotated[int, Ge(0), Le(10**9)] = 0,
) -> Signal:
    """Independent traces of a spectrum with about so many peaks.

    `decay` is the full length over T2, and `splitting` is J times the full length, which multiplies the envelope
    by cos(πJt). `snr` is the height of the tallest peak over the noise of the fully sampled spectrum, and
    `dynamic_range` is its height over the weakest. Each `batch` is another set of traces.

    The defaults of two more are calibrated on measured spectra. `crowding` multiplies the density of peaks along
    the direct dimension. `spread` is the typical σ of the frequencies in a trace, in sweep widths.
    """
    rng = np.random.Generator(rng.bit_generator.jumped(batch))  # type: ignore[attr-defined]
    d = len(grid)
    decays = per_dimension(decay, d)
    times = [np.arange(length) / length for length in grid]
    doublets = [np.cos(np.pi * cycles * t) for cycles, t in zip(per_dimension(splitting, d), times, strict=True)]
    envelopes = [np.exp(-rate * t) for rate, t in zip(decays, times, strict=True)]
    # The lines of a resolved doublet have half the height.
    height = math.prod(
        abs(np.fft.fft(envelope * doublet, 4 * len(doublet))).max()
        for envelope, doublet in zip(envelopes, doublets, strict=True)
    )
    noise = height / math.sqrt(math.prod(grid)) / snr
    power = math.prod(((envelope * doublet) ** 2).mean() for envelope, doublet in zip(envelopes, doublets, strict=True))

    candidates = _amplitudes(rng, 8 * traces, peaks, dynamic_range, crowding)
    chosen, scales = _telling(rng, power * candidates**2, 2**d * noise**2, traces)
    amplitudes = candidates[chosen]
    spreads = spread * 6 ** (uniform(rng, (traces, 1, d)) - 0.5)
    frequencies = spreads * normal(rng, (*amplitudes.shape, d))
    rates = np.multiply(decays, np.exp(0.25 * normal(rng, frequencies.shape)))
    steps = np.exp(2j * np.pi * frequencies - rates / grid)
    data = noise * normal(rng, (traces, *grid, 2**d))
    for k in range(traces):
        data[k] += sum_of_peaks(amplitudes[k], steps[k], doublets)
    return Signal((data.T * scales).T[:, None])


def _amplitudes(rng: np.random.Generator, count: int, peaks: int, dynamic_range: float, crowding: float) -> Floats:
    """What the nearest peaks add to each of about `count` random traces. Only traces that cross a peak are kept."""
    near = min(peaks, _NEIGHBOURS)
    shape = (max(count, 512) * _NEIGHBOURS // near, near)  # With few peaks, few traces cross one.
    # The logarithms of the heights have a triangular density, from the tallest peak to the weakest.
    rank = np.floor(peaks * uniform(rng, shape)) / max(peaks - 1, 1)
    heights = dynamic_range ** -np.where(rank < 0.5, np.sqrt(rank / 2), 1 - np.sqrt((1 - rank) / 2))
    room = _ROOM / crowding * math.sqrt(150 / max(peaks, 10))  # A molecule with fewer peaks has narrower lines.
    offsets = (uniform(rng, shape) - 0.5) * room * near / peaks
    offsets[0, 0] = 0  # so that some trace always crosses a peak
    phases = 2 * np.pi * uniform(rng, (len(offsets), 1))
    lorentzians = (np.cos(phases) + offsets * np.sin(phases)) / (1 + offsets**2)
    return (heights * lorentzians)[abs(offsets).min(axis=1) < _ON_A_PEAK]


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
