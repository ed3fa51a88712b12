"""The signals that a spec can declare. `random` marks those that differ between realizations by default."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from pcsbench._arrays import Floats, Shape, per_dimension
from pcsbench._registry import SIGNALS
from pcsbench._values import MAX_POINTS
from pcsbench.hypercomplex import ifft
from pcsbench.sampling import normal, smallest, uniform, words

Count = Annotated[int, Ge(1), Le(MAX_POINTS)]
_Decay = Annotated[float, Ge(0), Le(100)]

_TRACE_WIDTH = 1.2  # of a synthetic peak along the direct dimension, in traces: the σ of a Gaussian


@dataclass(frozen=True, eq=False)
class Signal:
    """Fully sampled data, transformed along the direct dimension.

    Attributes
    ----------
    data
        Shape (traces, parts, T1, …, Td, 2**d). Measured data is not phased, so it has two parts: real and
        imaginary in the direct dimension.
    spectrum
        For spikes, the true spectrum.
    notes
        What reading measured data assumed or left out. A run prints them.
    """

    data: Floats
    spectrum: Floats | None = None
    notes: tuple[str, ...] = ()


@SIGNALS.register("spikes", random=True, solver="basis-pursuit")
def spikes(grid: Shape, rng: np.random.Generator, *, sparsity: Count = 10) -> Signal:
    """Spikes at random grid frequencies, with standard normal components."""
    spectrum = np.zeros((*grid, 2 ** len(grid)))
    spectrum[smallest(words(rng, grid), sparsity)] = normal(rng, (sparsity, spectrum.shape[-1]))
    return Signal(ifft(spectrum)[None, None], spectrum)


@SIGNALS.register("peaks", random=False, solver="ist")
def peaks(
    grid: Shape,
    rng: np.random.Generator,
    *,
    sparsity: Annotated[int, Ge(1), Le(10_000)] = 10,
    traces: Annotated[int, Ge(1), Le(4096)] = 1,
    decay: _Decay | tuple[_Decay, ...] = 2.0,
    dynamic_range: Annotated[float, Ge(1), Le(1e9)] = 10.0,
    noise: Annotated[float, Ge(0), Le(1e6)] = 0.0,
) -> Signal:
    """Decaying peaks off the grid, spread over some traces, with a dynamic range and noise.

    Amplitudes are log-uniform from 1 down to 1/dynamic_range. `decay` is the full length over T2, and
    varies by ±25% among the peaks. `noise` is the standard deviation of each real time-domain value.
    """
    d = len(grid)
    amplitudes = dynamic_range ** -uniform(rng, (sparsity,))
    frequencies = 0.9 * (uniform(rng, (sparsity, d)) - 0.5)
    rates = np.array(per_dimension(decay, d)) * (0.75 + 0.5 * uniform(rng, (sparsity, d)))
    centres = (0.05 + 0.9 * uniform(rng, (sparsity,))) * (traces - 1)

    data = noise * normal(rng, (traces, *grid, 2**d))
    for amplitude, frequency, rate, centre in zip(amplitudes, frequencies, rates, centres, strict=True):
        peak = np.array([amplitude])
        for j, length in enumerate(grid):
            fid = np.exp((2j * np.pi * frequency[j] - rate[j] / length) * np.arange(length))[:, None]
            peak = np.concatenate([peak[..., None, :] * fid.real, peak[..., None, :] * fid.imag], axis=-1)
        near = np.flatnonzero(abs(np.arange(traces) - centre) < 6 * _TRACE_WIDTH)
        data[near] += np.multiply.outer(np.exp(-0.5 * ((near - centre) / _TRACE_WIDTH) ** 2), peak)
    return Signal(data[:, None])
