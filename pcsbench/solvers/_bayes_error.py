"""The error that the Bayesian solver expects of itself, in time and in the spectrum.

Both are the prior variance less what the reads explain. The reads explain Σ b², over the columns b of
C(targets, reads)·L⁻ᵀ, and a column can be transformed like any FID.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pcsbench._arrays import Floats, Mask
from pcsbench._errors import PcsbenchError
from pcsbench._interrupts import check_wanted
from pcsbench.solvers._bayes_fit import Fit
from pcsbench.solvers._bayes_lines import Lines
from pcsbench.solvers._bayes_system import System, places
from pcsbench.spectrum import ZERO_FILL, Phase, absorption

_CHUNK_VALUES = 2**18  # that are worked on at once
_HELD_VALUES = 2**26  # of the whole columns that are kept for a block's transforms


def time_variance(fit: Fit, mask: Mask, count: int) -> Floats:
    """Of each value of `count` traces. It is zero where the value was measured.

    In a plane, the missing components of a point all get the variance of one, which saves three quarters of the work.
    """
    computed = ~mask
    copied = np.arange(computed.sum())
    if mask.ndim > 2:
        computed, copied = _one_of_each_point(~mask)
    targets = places(computed)

    def unexplained(system: System, block: slice) -> Floats:
        variance = system.prior_variance(targets) + fit.damping(block)[:, None]
        for chunk in _chunks(len(targets), fit.values[block].size):
            variance[:, chunk] -= system.explained(targets[chunk])
        return np.maximum(variance, 0)[:, copied] * (_spread(fit, system, block) ** 2)[:, None]

    variances = np.zeros((count, *mask.shape))
    _collect(fit, unexplained, variances.reshape(count, -1), np.flatnonzero(~mask))
    return variances


def spectrum_deviation(fit: Fit, mask: Mask, count: int, phases: Sequence[Phase]) -> Floats:
    """Of each point of the spectrum that `absorption` makes with these phases."""
    if len(phases) != len(fit.lines):
        raise PcsbenchError(f"give (p0, p1) for each of the {len(fit.lines)} indirect axes, not {phases!r}")
    targets = places(np.ones_like(mask))
    of_lines = [_power_of_lines(axis, phase) for axis, phase in zip(fit.lines, phases, strict=True)]
    of_noise = np.ones(())
    for axis, phase in zip(fit.lines, phases, strict=True):
        of_noise = np.multiply.outer(of_noise, _power_of_noise(axis.length, phase))

    def deviation(system: System, block: slice) -> Floats:
        variance = fit.variances[block].reshape(-1, *map(len, of_lines)).astype(np.float64)
        for power in of_lines:
            variance = np.einsum("nf...,fk->n...k", variance, power)
        variance = variance + np.multiply.outer(fit.damping(block), of_noise)
        for columns in _whole_columns(system, len(variance), targets, len(fit.reads)):
            for trace, fids in enumerate(columns.reshape(*columns.shape[:2], *mask.shape)):
                for chunk in _chunks(len(fids), mask.size):
                    variance[trace] -= np.square(absorption(fids[chunk], phases)).sum(axis=0)
        return np.sqrt(np.maximum(variance, 0)).reshape(len(variance), -1) * _spread(fit, system, block)[:, None]

    deviations = np.zeros((count, *(ZERO_FILL * axis.length for axis in fit.lines)))
    _collect(fit, deviation, deviations.reshape(count, -1), np.arange(deviations[0].size))
    return deviations


def _one_of_each_point(missing: Mask) -> tuple[Mask, np.ndarray]:
    """Points take turns in which component they choose. Also says which choice stands for each missing value."""
    counts = missing.sum(axis=-1, keepdims=True)
    turns = sum(np.indices(counts.shape)) % np.maximum(counts, 1)
    chosen = missing & (missing.cumsum(axis=-1) == turns + 1)
    return chosen, np.repeat(np.arange(chosen.sum()), counts[counts > 0])


def _spread(fit: Fit, system: System, block: slice) -> Floats:
    """What turns the model's deviations into those of the data.

    The likeliest factor on C takes the margin on the noise out. The prior itself is uncertain too, and the more so as
    fewer reads are spare; the power for that was fitted to measured spectra.
    """
    likeliest = (fit.values[block] * system.solution()).mean(axis=1)
    return fit.scales[block] * np.sqrt(likeliest) / np.maximum(fit.spare[block], 0.05) ** 0.25


def _collect(fit: Fit, work: Callable[[System, slice], Floats], rows: Floats, columns: np.ndarray) -> None:
    done = 0
    for values in fit.each_block(work):
        rows[np.ix_(fit.positions[done : done + len(values)], columns)] = values
        done += len(values)
        fit.context.progress(done, len(fit.positions))
    fit.free_work_spaces()


def _whole_columns(system: System, traces: int, targets: np.ndarray, reads: int) -> Iterator[np.ndarray]:
    """As many columns at a time as memory allows, in the shape (traces, columns, targets)."""
    step = max(_HELD_VALUES // (traces * len(targets)), 1)
    for start in range(0, reads, step):
        stop = min(start + step, reads)
        columns = np.empty((traces, stop - start, len(targets)), np.float32)
        for chunk in _chunks(len(targets), traces * reads):
            columns[..., chunk] = system.whitened(targets[chunk], start, stop)
        yield columns


def _chunks(count: int, values_each: int) -> Iterator[slice]:
    step = max(_CHUNK_VALUES // values_each, 16)
    for start in range(0, count, step):
        check_wanted()
        yield slice(start, start + step)


def _power_of_lines(lines: Lines, phase: Phase) -> Floats:
    """The variance that a unit of γ at each frequency gives each point of the spectrum."""
    times = np.arange(lines.length)
    angles = lines.frequencies.angles
    power = np.zeros((len(angles), ZERO_FILL * lines.length))
    for chunk in _chunks(len(angles), lines.length):
        waves = np.exp(1j * (lines.phase + np.multiply.outer(angles[chunk], times + lines.delay)))
        for rate, share in zip(lines.rates, lines.shares, strict=True):
            for amplitude, variance in ((1, 1 + lines.trust), (1j, 1 - lines.trust)):
                fids = amplitude * waves * np.exp(-rate * times / lines.length)
                spectra = absorption(np.stack([fids.real, fids.imag], axis=-1), [phase])
                power[chunk] += share * variance * spectra**2
    return power


def _power_of_noise(length: int, phase: Phase) -> Floats:
    """The variance that noise of variance 1 gives each point of the spectrum."""
    return np.square(absorption(np.eye(2 * length).reshape(-1, length, 2), [phase])).sum(axis=0)
