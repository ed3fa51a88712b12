"""Solvers by name. Each takes the sampled time data and its mask, and returns the filled time data."""

from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Gt, Le, Lt, MultipleOf

from pcsbench._arrays import Floats, Mask, per_dimension
from pcsbench._errors import PcsbenchError
from pcsbench._registry import PER_DIMENSION, SOLVERS, Params
from pcsbench._traits import SolverTraits
from pcsbench.hypercomplex import ifft
from pcsbench.metrics import column_norms
from pcsbench.solvers import _bayes, _external  # noqa: F401 (each registers its solver)
from pcsbench.solvers._echo import describe_echo, echo, echo_settings, follows_phases
from pcsbench.solvers._solver import Context, Solver

Iterations = Annotated[int, Ge(1), Le(10**7)]
Share = Annotated[float, Gt(0), Lt(1)]
_Rate = Annotated[float, Ge(0), Le(10)]
_Phases = Annotated[float | tuple[float, ...] | None, PER_DIMENSION]
_Delay = Annotated[float, Ge(0), Le(0.5), MultipleOf(0.5)]
_Delays = Annotated[_Delay | tuple[_Delay, ...] | None, PER_DIMENSION]


@SOLVERS.register("zero-fill", SolverTraits())
def zero_fill(data: Floats, mask: Mask) -> Floats:
    """Leave zeros where nothing was sampled: the control that any solver has to beat."""
    return data


def _warm_up(name: str) -> Callable[[int, Params], None]:
    """Compiles a solver's kernels before the workers start. One version serves every grid."""

    def warm_up(_: int, params: Params) -> None:
        precision = {key: value for key, value in params.items() if key == "precision"}
        Solver(SOLVERS.get(name), precision).fill(np.arange(4.0).reshape(1, 2, 2), np.eye(2, dtype=np.bool_))

    return warm_up


def _with_echo(name: str) -> SolverTraits:
    return SolverTraits(warm_up=_warm_up(name), takes_context=True, uses_phases=follows_phases, notes=describe_echo)


@SOLVERS.register("ist", _with_echo("ist"))
def thresholding(
    data: Floats,
    mask: Mask,
    context: Context,
    *,
    iterations: Iterations = 400,
    factor: Share = 0.98,
    precision: Literal["double", "single"] = "double",
    virtual_echo: bool = False,
    echo_phase: _Phases = None,
    echo_delay: _Delays = None,
) -> Floats:
    """Iterative soft thresholding, with a threshold that falls by `factor` in each iteration.

    A `virtual_echo` needs data whose peaks all have `echo_phase` degrees at time zero, and whose first point lies
    `echo_delay` dwells after that. By default both follow the phases of the signal, and are 0 if it has none.
    """
    from pcsbench.solvers._ist import ist

    longer = mask
    pad = 2
    if virtual_echo:
        data, longer = echo(data, mask, *echo_settings(echo_phase, echo_delay, context, mask.ndim - 1))
        pad = 1
    spectra = ist(data, longer, iterations=iterations, factor=factor, pad=pad, precision=precision)
    return _cut(ifft(spectra), mask)


@SOLVERS.register("irls", _with_echo("irls"))
def reweighting(
    data: Floats,
    mask: Mask,
    context: Context,
    *,
    iterations: Iterations = 5,
    power: Annotated[float, Ge(0), Le(2)] = 0.5,
    damping: Annotated[float, Ge(1e-10), Le(100)] = 1e-3,
    smoothing: Annotated[float, Gt(0), Le(100)] = 0.1,
    assumed_decay: Annotated[_Rate | tuple[_Rate, ...], PER_DIMENSION] = 0.5,
    virtual_echo: bool = False,
    echo_phase: _Phases = None,
    echo_delay: _Delays = None,
) -> Floats:
    """Iteratively reweighted least squares, towards the spectrum of least Σ|X|^power.

    `assumed_decay` is the full length over the T2 that is divided out first. The virtual echo is as for `ist`.
    """
    from pcsbench.solvers._irls import irls

    grid = mask.shape[:-1]
    if virtual_echo:
        phases, delays = echo_settings(echo_phase, echo_delay, context, len(grid))
        data, longer = echo(data, mask, phases, delays)
    else:
        delays = per_dimension(echo_delay or 0.0, len(grid))
        padding = [(0, length) for length in grid] + [(0, 0)]
        data = np.pad(data, [(0, 0), *padding])
        longer = np.pad(mask, padding)
    envelope = np.ones(())
    rates = per_dimension(assumed_decay, len(grid))
    for length, period, rate, delay in zip(grid, longer.shape, rates, delays, strict=False):
        t = np.arange(period) + delay
        envelope = np.multiply.outer(envelope, np.exp(-rate * np.minimum(t, period - t) / length))
    return _cut(irls(data, longer, envelope, iterations, power, damping, smoothing), mask)


def _cut(padded: Floats, mask: Mask) -> Floats:
    return padded[(slice(None), *map(slice, mask.shape))]


@SOLVERS.register("basis-pursuit", SolverTraits(warm_up=_warm_up("basis-pursuit")))
def pursuit(data: Floats, mask: Mask, *, iterations: Iterations = 50_000, tolerance: Share = 1e-6) -> Floats:
    """The spectrum of least weighted 1-norm that fits the data, to within a duality gap of `tolerance`."""
    from pcsbench.solvers._basis_pursuit import solve

    weights = theorem_weights(mask)
    spectra = []
    for trace in data:
        solution = solve(trace, mask, weights, tolerance, iterations)
        if solution.gap > tolerance:
            raise PcsbenchError(
                f"basis pursuit did not converge in {iterations} iterations; raise its iterations or its tolerance"
            )
        spectra.append(solution.spectrum)
    return ifft(np.array(spectra))


def theorem_weights(mask: Mask) -> Floats:
    """Those of Theorem 6.2. A singular mask has none, and gets the plain 1-norm."""
    norms = column_norms(mask)
    if norms.all():
        return norms
    return np.ones_like(norms)
