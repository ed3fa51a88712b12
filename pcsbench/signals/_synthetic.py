"""The signals that a spec can declare. `random` marks those that differ between realizations by default."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le
from numpy.typing import NDArray

from pcsbench._arrays import Floats, Shape, per_dimension
from pcsbench._registry import PER_DIMENSION, SIGNALS
from pcsbench._traits import SignalTraits
from pcsbench._values import MAX_POINTS
from pcsbench.hypercomplex import ifft
from pcsbench.sampling import normal, smallest, uniform, words
from pcsbench.signals._signal import Signal

Count = Annotated[int, Ge(1), Le(MAX_POINTS)]
_Decay = Annotated[float, Ge(0), Le(100)]
Decays = _Decay | tuple[_Decay, ...]
_Cycles = Annotated[float, Ge(0), Le(1e4)]

TRACE_WIDTH = 1.2  # of a synthetic peak along the direct dimension, in traces: the σ of a Gaussian


@SIGNALS.register("spikes", SignalTraits(redraw=True, true_spectrum=True, solver="basis-pursuit"))
def spikes(grid: Shape, rng: np.random.Generator, *, sparsity: Count = 10) -> Signal:
    """Spikes at random grid frequencies, with standard normal components."""
    spectrum = np.zeros((*grid, 2 ** len(grid)))
    spectrum[smallest(words(rng, grid), sparsity)] = normal(rng, (sparsity, spectrum.shape[-1]))
    return Signal(ifft(spectrum)[None, None], spectrum)


@SIGNALS.register("peaks", SignalTraits())
def peaks(
    grid: Shape,
    rng: np.random.Generator,
    *,
    sparsity: Annotated[int, Ge(1), Le(10_000)] = 10,
    traces: Annotated[int, Ge(1), Le(4096)] = 1,
    decay: Annotated[Decays, PER_DIMENSION] = 2.0,
    dynamic_range: Annotated[float, Ge(1), Le(1e9)] = 10.0,
    noise: Annotated[float, Ge(0), Le(1e6)] = 0.0,
    decay_range: tuple[_Decay, _Decay] = (0.75, 1.25),
    constant_time: Annotated[bool | tuple[bool, ...], PER_DIMENSION] = False,
    splitting: Annotated[_Cycles | tuple[_Cycles, ...], PER_DIMENSION] = 0.0,
) -> Signal:
    """Decaying peaks off the grid, spread over some traces, with a dynamic range and noise.

    Amplitudes are log-uniform from 1 down to 1/dynamic_range. `noise` is the standard deviation of each real
    time-domain value. `decay` is the full length over T2, and each peak multiplies it by a factor from
    `decay_range`. Nothing decays along an axis of `constant_time`. `splitting` is a coupling J times the full
    length, and multiplies the envelope by cos(πJt).
    """
    d, (slow, fast) = len(grid), decay_range
    amplitudes = dynamic_range ** -uniform(rng, (sparsity,))
    frequencies = 0.9 * (uniform(rng, (sparsity, d)) - 0.5)
    decays = np.where(per_dimension(constant_time, d), 0.0, per_dimension(decay, d))
    rates = decays * (slow + (fast - slow) * uniform(rng, (sparsity, d)))
    centres = (0.05 + 0.9 * uniform(rng, (sparsity,))) * (traces - 1)
    doublets = [np.cos(np.pi * j * np.arange(n) / n) for j, n in zip(per_dimension(splitting, d), grid, strict=True)]

    shape = (traces, *grid, 2**d)
    data = noise * normal(rng, shape) if noise else np.zeros(shape)
    for amplitude, frequency, rate, centre in zip(amplitudes, frequencies, rates, centres, strict=True):
        fids = [
            np.exp((2j * np.pi * frequency[j] - rate[j] / n) * np.arange(n)) * doublets[j] for j, n in enumerate(grid)
        ]
        near, profile = trace_profile(centre, traces)
        data[near] += np.multiply.outer(profile, hypercomplex_product(amplitude, fids))
    return Signal(data[:, None])


def hypercomplex_product(amplitude: float, fids: Sequence[np.ndarray]) -> Floats:
    """One peak, of shape (T1, …, Td, 2**d), from a complex FID along each axis."""
    peak = np.array([amplitude])
    for fid in fids:
        peak = np.concatenate([peak[..., None, :] * part[:, None] for part in (fid.real, fid.imag)], axis=-1)
    return peak


def trace_profile(centre: float, traces: int) -> tuple[NDArray[np.intp], Floats]:
    """The traces that a peak reaches, and its height in each."""
    near = np.flatnonzero(abs(np.arange(traces) - centre) < 6 * TRACE_WIDTH)
    return near, np.exp(-0.5 * ((near - centre) / TRACE_WIDTH) ** 2)
