"""Gap sampling (Worley and Powers 2015): the search for a scale, the exact count, and the expectation."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Ge, Le
from numpy.typing import ArrayLike

from pcsbench._arrays import Floats, Mask, Shape, per_dimension
from pcsbench._errors import PcsbenchError, unknown
from pcsbench._registry import METHODS, PER_DIMENSION
from pcsbench._traits import MethodTraits
from pcsbench._values import parse_shape
from pcsbench.sampling._aliases import alias_caution
from pcsbench.sampling._request import Request
from pcsbench.sampling._stream import uniform
from pcsbench.sampling._weights import total_time

EQUATIONS = ("sine-gap", "sine-burst", "poisson-quarter", "poisson-half")
MAX_SCALE = 1e12

Scale = Annotated[float, Ge(0), Le(MAX_SCALE)] | None
_Bias = Annotated[float, Ge(0), Le(1)]
Bias = Annotated[_Bias | tuple[_Bias, ...], PER_DIMENSION]
Sinusoid = Literal["quarter", "half"]
Gap = Callable[[float, float, int, float], float]


def _caution(name: str, grid: Shape, count: int, params: Mapping[str, Any]) -> str:
    """With little bias, gaps that are not random are all alike."""
    if "bias" not in params:
        return ""
    return alias_caution(name, grid, count, params, {"the method poisson-gap": ("poisson-gap", {})})


@METHODS.register("poisson-gap", MethodTraits(gap=True, compiled=True))
def poisson_gap(request: Request, *, scale: Scale = None, sinusoid: Sinusoid = "quarter", bias: Bias = 1.0) -> Mask:
    """Poisson gaps of mean scale·sin(πθ/2); the half sinusoid, sin(πθ), is dense at both ends."""
    return _built_in(request, f"poisson-{sinusoid}", scale, bias)


@METHODS.register(
    "sine-gap",
    MethodTraits(deterministic=True, gap=True, compiled=True, caution=functools.partial(_caution, "sine-gap")),
)
def sine_gap(request: Request, *, scale: Scale = None, bias: Bias = 1.0) -> Mask:
    """Gaps of scale·sin(πθ/2): the mean behaviour of Poisson-gap."""
    return _built_in(request, "sine-gap", scale, bias)


@METHODS.register(
    "sine-burst",
    MethodTraits(deterministic=True, gap=True, compiled=True, caution=functools.partial(_caution, "sine-burst")),
)
def sine_burst(request: Request, *, scale: Scale = None, bias: Bias = 1.0) -> Mask:
    """Gaps of scale·sin(πθ/2)·sin²(πNθ/4): sine-gap in short bursts."""
    return _built_in(request, "sine-burst", scale, bias)


def gap_sample(request: Request, gap: Gap, *, scale: float | None = None, bias: Bias = 1.0) -> Mask:
    """Gap sampling with your own gap equation, for use inside a registered method.

    The schedule is the origin, plus the sequence x ← x + gap + 1 along every grid line of every axis
    (Worley and Powers, Eqs. 1 and 5).

    Parameters
    ----------
    request
        The argument that the method was given.
    gap
        `gap(scale, theta, length, u)` returns a gap of at least 0 that grows with `scale`. `theta` runs
        from 0 to 1 over the grid, `length` is that of the line, and `u` is a fresh uniform variate.
    scale
        If None, the scale that gives `request.count` points is searched for.
    bias
        How far `theta` follows each axis, from 1 down to 0 for constant time: one value, or one for each.

    Returns
    -------
    numpy.ndarray
        Booleans of shape `request.grid`, with exactly `request.count` set.
    """
    from pcsbench.sampling._gap_walk import walk

    def checked(scale: float, theta: float, phase: float, length: int, u: float) -> float:
        value = gap(scale, theta, length, u)
        if not value >= 0:
            raise PcsbenchError(f"the gap equation gave {value} at θ = {theta:g}; it must give 0 or more")
        return value

    uncompiled = getattr(walk, "py_func", walk)
    return _sample(request, functools.partial(uncompiled, checked), scale, bias, random=True)


def _built_in(request: Request, equation: str, scale: float | None, bias: Bias) -> Mask:
    from pcsbench.sampling._gap_walk import walk_built_in

    walk = functools.partial(walk_built_in, EQUATIONS.index(equation))
    return _sample(request, walk, scale, bias, random=equation.startswith("poisson"))


def biased_sum(indices: ArrayLike, grid: Shape, bias: Bias) -> Floats:
    """The sum over the last axis of `indices`, each drawn towards the middle of its dimension by 1 - bias."""
    biases = np.array(per_dimension(bias, len(grid)), np.float64)
    return np.asarray((biases * np.asarray(indices) + (1 - biases) * (np.array(grid) - 1) / 2).sum(axis=-1))


def _lines(grid: Shape, bias: Bias) -> Iterator[tuple[int, Shape, float, Floats]]:
    """For each axis: the shape of the others, its bias, and the biased and the plain sum of each line's origin."""
    if np.size(bias) not in (1, len(grid)) or not all(0 <= each <= 1 for each in np.ravel(bias)):
        raise PcsbenchError(f"bias cannot be {bias}; give one number from 0 to 1, or one for each dimension")
    for axis, slope in enumerate(per_dimension(bias, len(grid))):
        before = grid[:axis]
        after = grid[axis + 1 :]
        origins = np.indices((*before, 1, *after)).reshape(len(grid), -1).T
        sums = np.column_stack([biased_sum(origins, grid, bias), origins.sum(axis=1)])
        yield axis, before + after, float(slope), sums


def _sample(request: Request, walk: Callable[..., None], scale: float | None, bias: Bias, *, random: bool) -> Mask:
    grid = request.grid
    lines = list(_lines(grid, bias))
    # The same variates serve every trial scale, so that the count is close to monotonic in the scale.
    shape = (len(grid), math.prod(grid))
    uniforms = uniform(request.rng, shape) if random else np.zeros(shape)

    def schedule(scale: float) -> Mask:
        points = np.zeros(grid, np.bool_)
        points.flat[0] = True
        for axis, others, slope, origins in lines:
            taken = np.zeros((len(origins), grid[axis]), np.bool_)
            walk(scale, slope, origins, sum(grid), uniforms[axis].reshape(taken.shape), taken)
            points |= np.moveaxis(taken.reshape(*others, -1), -1, axis)
        return points

    if scale is None:
        return make_exact(_search(schedule, request.count, math.prod(grid) / request.count), request.count)
    # A count of 0 asks for whatever the scale gives.
    return make_exact(schedule(float(scale)), request.count) if request.count else schedule(float(scale))


def _search(schedule: Callable[[float], Mask], count: int, scale: float) -> Mask:
    """The schedule nearest to `count`: bracket the scale, bisect, then probe around the jump that is left."""
    low = 0.0
    high = math.inf
    best = np.zeros(0, np.bool_)
    best_miss = math.inf
    for trial in range(96):
        probe = trial - 47
        points = schedule(scale * (1 + 5e-4 * probe * (-1) ** probe) if probe > 0 else scale)
        surplus = int(np.count_nonzero(points)) - count
        if abs(surplus) < best_miss:
            best = points
            best_miss = abs(surplus)
        if surplus == 0:
            break
        if probe <= 0:
            low, high = (scale, high) if surplus > 0 else (low, scale)
            scale = min(4 * low, MAX_SCALE) if math.isinf(high) else (low + high) / 2
    return best


def make_exact(points: Mask, count: int) -> Mask:
    """Add the earliest unsampled points, or drop points at even steps through the schedule."""
    surplus = np.count_nonzero(points) - count
    if surplus:
        order = np.argsort(total_time(points.shape), axis=None, kind="stable")
        sampled = points.reshape(-1)[order]
        if surplus < 0:
            points.flat[order[~sampled][:-surplus]] = True
        else:
            droppable = order[sampled][1:]
            points.flat[droppable[(2 * np.arange(surplus) + 1) * len(droppable) // (2 * surplus)]] = False
    return points


def poisson_gap_distribution(
    grid: int | str | Sequence[int], scale: float, *, sinusoid: Sinusoid = "quarter", bias: Bias = 1.0
) -> Floats:
    """The chance that Poisson-gap sampling takes each grid point (Worley and Powers, Eqs. 7-9).

    Along a line, p(i) = Σ_k p(i - k) · Pr{gap at i - k equals k - 1}. The lines through a point are
    independent, so their chances combine as 1 - Π(1 - p); the paper's sum is the first order of that.

    Parameters
    ----------
    grid
        The lengths of the indirect dimensions.
    scale
        The Λ of the paper. The count is left to chance, as it is there.
    sinusoid
        "quarter" for a mean gap of scale·sin(πθ/2), or "half" for scale·sin(πθ).
    bias
        How far θ follows each axis, from 1 down to 0 for constant time: one value, or one for each.

    Returns
    -------
    numpy.ndarray
        Probabilities, in the shape of the grid.
    """
    from scipy.stats import poisson

    shape = parse_shape(grid)
    if sinusoid not in ("quarter", "half"):
        raise PcsbenchError(unknown("sinusoid", sinusoid, ("quarter", "half")))
    if not 0 <= scale <= MAX_SCALE:
        raise PcsbenchError(f"scale {scale} is not allowed; give a number from 0 to {MAX_SCALE:g}")
    turn = np.pi / sum(shape) / (2 if sinusoid == "quarter" else 1)
    missed = np.ones(shape)
    for axis, others, slope, origins in _lines(shape, bias):
        length = shape[axis]
        sums, line_of = np.unique(origins[:, 0], return_inverse=True)
        reached = np.zeros((len(sums), length + 1))
        reached[:, 0] = 1
        for x in range(length):
            gaps = poisson.pmf(np.arange(length - x), scale * np.sin(turn * (slope * x + sums[:, None])))
            reached[:, x + 1 :] += reached[:, x, None] * gaps
        missed *= np.moveaxis(1 - reached[line_of, 1:].reshape(*others, length), -1, axis)
    missed.flat[0] = 0
    return 1 - missed
