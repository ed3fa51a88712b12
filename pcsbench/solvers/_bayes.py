"""The solver `bayes`: sparse Bayesian learning, with a prior of decaying lines that neighbouring traces share."""

import functools
import math
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from annotated_types import Ge, Le
from numpy.typing import ArrayLike

from pcsbench._arrays import Floats, Mask, Shape, per_dimension
from pcsbench._errors import NotApplicableError, PcsbenchError
from pcsbench._registry import PER_DIMENSION, SOLVERS, check_parameters
from pcsbench._traits import SolverTraits
from pcsbench._values import grid_label
from pcsbench.solvers._problem import sampled_data
from pcsbench.solvers._solver import Context, Filled, Solver

if TYPE_CHECKING:
    from pcsbench.solvers._bayes_fit import Fit

MAX_READS = 4096  # The time grows as their cube, and a thread's memory as their square, to 1 GB here.
MAX_POINTS = 2**17  # of a plane. Its tables take 1.5 GB.
MAX_LENGTH = 2**13
_MAX_VALUES = 2**29  # of all traces together. Their variances take 8 GB.

_Decay = Annotated[float, Ge(0), Le(20)]
_Trust = Annotated[float, Ge(0), Le(1)]


def _check(grid: Shape, reads: int) -> None:
    if len(grid) > 2:
        raise NotApplicableError(f"bayes takes one or two indirect dimensions, not {len(grid)}; use the solver ist")
    if reads > MAX_READS:
        raise NotApplicableError(
            f"bayes takes at most {MAX_READS:,} measured values in a trace, not {reads:,}; use the solver ist"
        )
    if math.prod(grid) > MAX_POINTS or max(grid) > MAX_LENGTH:
        raise NotApplicableError(
            f"bayes takes a grid of at most {MAX_POINTS:,} points, and {MAX_LENGTH:,} along an axis, not "
            f"{grid_label(grid)}; use the solver ist"
        )


def _warm_up(*_: object) -> None:
    """One version of the kernels serves every grid."""
    filled = bayes(np.arange(4.0).reshape(1, 2, 2), np.eye(2, dtype=np.bool_), iterations=1)
    assert filled.variance is not None


_TRAITS = SolverTraits(warm_up=_warm_up, check=_check, takes_context=True, neighbours=True, uses_phases=True)


@SOLVERS.register("bayes", _TRAITS)
def _fill_in_place(
    data: Floats,
    mask: Mask,
    context: Context,
    *,
    iterations: Annotated[int, Ge(1), Le(1000)] = 12,
    noise: Annotated[float, Ge(0), Le(1e300)] | None = None,
    decay: Annotated[_Decay | tuple[_Decay, ...] | None, PER_DIMENSION] = None,
    phase_trust: Annotated[_Trust | tuple[_Trust, ...] | None, PER_DIMENSION] = None,
    neighbours: Annotated[float, Ge(0), Le(100)] = 4.0,
) -> Filled:
    """The posterior mean under a prior of decaying lines, which it learns from the sampled values. It knows its error.

    It finds the `noise`, the `decay` and the `phase_trust` unless they are given. Traces within about `neighbours`
    measured points share what they learn.
    """
    from pcsbench.solvers._bayes_error import spectrum_deviation, time_variance  # These load numba.
    from pcsbench.solvers._bayes_fit import Fit
    from pcsbench.solvers._bayes_lines import Lines

    if data.size > _MAX_VALUES:
        raise PcsbenchError(
            f"bayes takes a spectrum of at most {_MAX_VALUES:,} points, not {data.size:,}; give a narrower region, or "
            "use the solver ist"
        )
    values = data[:, mask]
    if not values.any():
        return _certain(data)
    grid = mask.shape[:-1]
    given = {"phases": context.phases, "delays": context.delays or 0.0, "decay": decay, "phase_trust": phase_trust}
    by_axis = [_for_each_axis(name, value, len(grid)) for name, value in given.items()]
    lines = list(map(Lines.at_first, grid, *by_axis))
    fit = Fit(values, mask, lines, noise, neighbours, context)
    _learn_and_fill(fit, iterations, data, mask)
    return Filled(
        data,
        variance=functools.partial(time_variance, fit, mask, len(data)),
        deviation=functools.partial(spectrum_deviation, fit, mask, len(data)),
        found={
            "noise": fit.noise,
            "decay": tuple(axis.typical_decay for axis in fit.lines),
            "phase": tuple((math.degrees(axis.phase) + 90) % 180 - 90 for axis in fit.lines),
            "phase_trust": tuple(axis.trust for axis in fit.lines),
        },
    )


def bayes(data: ArrayLike, mask: ArrayLike, context: Context | None = None, **settings: Any) -> Filled:
    """Fill the traces of a spectrum with their posterior mean, and say how far that can be trusted.

    A trace is taken as a sum of decaying lines with Gaussian amplitudes, and noise. The variance at each frequency,
    the decays, the phase and the noise are those that make the sampled values likely.

    Parameters
    ----------
    data
        Time data of shape (traces, T1, [T2,] 2**d), in the order of the direct dimension, or one trace. Values that
        the mask does not sample are ignored.
    mask
        Booleans of shape (T1, [T2,] 2**d), of which at most 4,096 are true.
    context
        What is known of the phases and of the traces' spacing, and how many threads to use.
    **settings
        `noise`, the standard deviation of a time-domain value; `decay`, the full length over T2; and `phase_trust`,
        from 0 for any phase to 1 for exactly those of the context. These three are found unless they are given. Traces
        within about `neighbours` (4) measured points share what they learn, in each of the `iterations` (12).

    Returns
    -------
    Filled
        Its `data` has the shape (traces, T1, [T2,] 2**d), and keeps the measured values.
    """
    data, mask = sampled_data(data, mask, batched=True)
    if data.ndim > mask.ndim + 1:
        raise PcsbenchError(f"the data has the shape {data.shape}; it needs one axis of traces before {mask.shape}")
    if not isinstance(context, Context | None):
        raise PcsbenchError(f"context cannot be {context!r}; give one such as pcsbench.Context(phases=[0], delays=[0])")
    solver = Solver(SOLVERS.built_in()["bayes"], check_parameters("bayes", settings, _fill_in_place))
    return solver.solve(data.reshape(-1, *mask.shape), mask, context or Context())


def _for_each_axis(name: str, value: float | tuple[float, ...] | None, count: int) -> tuple[float | None, ...]:
    if value is None:
        return (None,) * count
    if np.size(value) not in (1, count):  # The settings are checked before.
        raise PcsbenchError(f"the context has {np.size(value)} {name} for {count} indirect dimension(s); give one each")
    return per_dimension(value, count)


def _learn_and_fill(fit: "Fit", iterations: int, data: Floats, mask: Mask) -> None:
    from pcsbench.solvers._bayes_system import System, places

    count = len(fit.positions)
    passes = iterations + 1
    done = 0

    def advance(traces: int) -> None:
        nonlocal done
        done += traces
        fit.context.progress(done // passes, count)

    advance(0)
    for _ in range(iterations):
        fit.step(advance)

    targets = places(~mask)
    missing = np.nonzero(~mask)

    def fill(system: System, block: slice) -> int:
        means = system.mean(targets) * fit.scales[block, None]
        data[(fit.positions[block, None], *missing)] = means
        return len(means)

    for traces in fit.each_block(fill):
        advance(traces)
    fit.free_work_spaces()


def _certain(data: Floats) -> Filled:
    """Data with nothing in it."""
    from pcsbench.spectrum import absorption

    return Filled(data, np.zeros_like(data), lambda phases: absorption(np.zeros(data.shape), phases))
