"""The metrics that need only the mask. `searches` marks those that run the kernel on a partial mask."""

import math
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from pcsbench._arrays import Mask, per_dimension
from pcsbench._registry import METRICS
from pcsbench._traits import MetricTraits
from pcsbench.metrics._reduce import collapse_constant
from pcsbench.metrics._sidelobes import peak_to_sidelobe
from pcsbench.metrics._trial import Trial

_Decay = Annotated[float, Ge(0), Le(100)]


@METRICS.register("coherence", MetricTraits(best="low", searches="all pairs"))
def coherence(trial: Trial) -> float:
    """The greatest hPSF over all pairs of frequencies, exactly."""
    return trial.sidelobes.coherence


@METRICS.register("origin_coherence", MetricTraits(best="low", searches="origin"))
def origin_coherence(trial: Trial) -> float:
    """The greatest hPSF of a spike at zero frequency."""
    return trial.sidelobes.origin_coherence


@METRICS.register("coherence_lower_bound", MetricTraits(best="low", searches="bounds"))
def coherence_lower_bound(trial: Trial) -> float:
    """A proven lower bound on the coherence, for grids too large for the exact search."""
    return trial.sidelobes.bounds[0]


@METRICS.register("coherence_upper_bound", MetricTraits(best="low", searches="bounds"))
def coherence_upper_bound(trial: Trial) -> float:
    """A proven upper bound on the coherence, at about the cost of the FFTs."""
    return trial.sidelobes.bounds[1]


@METRICS.register("psr", MetricTraits(best="high", searches="power"))
def psr(trial: Trial) -> float:
    """The peak-to-sidelobe ratio of magnitudes."""
    return peak_to_sidelobe(trial.sidelobes.power)


@METRICS.register("psr_outside_lobe", MetricTraits(best="high", searches="power"))
def psr_outside_lobe(trial: Trial) -> float:
    """The PSR beyond the first minimum of the PSF power along each axis."""
    return peak_to_sidelobe(trial.sidelobes.power, outside_lobe=True)


@METRICS.register("traditional_coherence", MetricTraits(best="low", searches="power"))
def traditional_coherence(trial: Trial) -> float:
    """The greatest sidelobe in the hypercomplex modulus: 1 / psr."""
    return 1 / psr(trial)


@METRICS.register("guaranteed_sparsity", MetricTraits(best="high", searches="all pairs"))
def guaranteed_sparsity(trial: Trial) -> float:
    """The most spikes that Theorem 6.2 promises to recover: the greatest k < (1 + 1/μ)/2."""
    points = math.prod(trial.mask.shape[:-1])
    mu = trial.sidelobes.coherence * (1 + 1e-9)  # Rounding must not turn the strict inequality into a promise.
    return min(points, math.ceil((1 + 1 / mu) / 2) - 1) if mu else points


@METRICS.register("largest_gap", MetricTraits(best="low", takes="mask"))
def largest_gap(mask: Mask) -> float:
    """The longest run of unsampled indels; in several dimensions, the edge of the largest empty cube."""
    empty = np.asarray(~collapse_constant(mask).any(axis=-1))
    edge = 0
    axes = [axis for axis, length in enumerate(empty.shape) if length > 1]
    if empty.all():
        return max(mask.shape[:-1])
    while empty.any():
        edge += 1
        for axis in axes:
            along = empty.swapaxes(0, axis)
            empty = (along[1:] & along[:-1]).swapaxes(0, axis)
    return edge


@METRICS.register("sensitivity", MetricTraits(best="high", takes="mask"))
def sensitivity(mask: Mask, *, decay: _Decay | tuple[_Decay, ...] = 1.26) -> float:
    """Signal-to-noise relative to uniform sampling in the same time; `decay` is the full length over T2."""
    counts = collapse_constant(mask).sum(axis=-1, dtype=np.float64)
    signal = counts
    for rate in per_dimension(decay, counts.ndim)[::-1]:
        envelope = np.exp(-rate * np.arange(signal.shape[-1]) / signal.shape[-1])
        signal = signal @ (envelope / envelope.mean())
    return float(signal / counts.sum())
