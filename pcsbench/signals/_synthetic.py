"""The synthetic signals `spikes` and `peaks`, and what other signals build their peaks with."""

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
    d = len(grid)
    slow, fast = decay_range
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
    return Signal.in_phase(data)


def hypercomplex_product(amplitude: float, fids: Sequence[np.ndarray]) -> Floats:
    """One peak, of shape (T1, …, Td, 2**d), from a complex FID along each axis."""
    peak = np.array([amplitude])
    for fid in fids:
        peak = np.concatenate([peak[..., None, :] * part[:, None] for part in (fid.real, fid.imag)], axis=-1)
    return peak


def trace_profile(centre: float, traces: int, width: float = TRACE_WIDTH) -> tuple[NDArray[np.intp], Floats]:
    """The traces that a peak reaches, and its height in each."""
    near = np.flatnonzero(abs(np.arange(traces) - centre) < 6 * width)
    return near, np.exp(-0.5 * ((near - centre) / width) ** 2)


def sum_of_peaks(amplitudes: Floats, steps: np.ndarray, doublets: list[Floats]) -> Floats:
    """Peaks that are in phase at t = 0, and are multiplied by their `steps` at each increment of each axis."""
    d = len(doublets)
    product = amplitudes[:, None]
    for j, doublet in enumerate(doublets):
        fids = np.vander(steps[:, j], len(doublet), increasing=True) * doublet
        if j < d - 1:
            product = (product[:, :, None] * fids.view(np.float64)[:, None]).reshape(len(fids), -1)
    # Each axis comes out as times and their two parts. In a component's number, t1's part is the lowest bit.
    total = np.einsum("ka,kb->ab", product, fids.view(np.float64)).reshape(
        [n for each in doublets for n in (len(each), 2)]
    )
    return total.transpose(*range(0, 2 * d, 2), *range(2 * d - 1, 0, -2)).reshape(*total.shape[::2], 2**d)
