"""Sampling by quantiles (Craft et al. 2018): in general, and as the presets of their program QSched."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from annotated_types import Ge, Le
from numpy.typing import NDArray

from pcsbench._arrays import Floats, Mask, Shape, per_dimension
from pcsbench._errors import NotApplicableError
from pcsbench._registry import METHODS, PER_DIMENSION
from pcsbench._traits import MethodTraits
from pcsbench.sampling._aliases import alias_caution
from pcsbench.sampling._request import Request
from pcsbench.sampling._stream import smallest, uniform
from pcsbench.sampling._weights import Rates, Weight, axis_times, log_weight, long_axes, total_time

_TIMES = np.linspace(0, 1, 2**14 + 1)  # where the weight is integrated

Jitter = Annotated[float, Ge(0), Le(1)] | None
Backfill = Annotated[int, Ge(0)]
_Evolution = Annotated[float, Ge(0), Le(math.pi)]  # Beyond π, QSched's weight would rise again.
Evolution = Annotated[_Evolution | tuple[_Evolution, ...], PER_DIMENSION]


def _jitter(ndim: int, weight: str, jitter: float | None) -> float:
    """Weighted quantiles in one dimension are irregular by themselves. All others need jitter."""
    if jitter is not None:
        return jitter
    return 0.0 if ndim == 1 and weight != "uniform" else 0.7


def _is_deterministic(ndim: int, params: Mapping[str, Any]) -> bool:
    return _jitter(ndim, params.get("weight", "exponential"), params.get("jitter")) == 0


def _check(grid: Shape, count: int, params: Mapping[str, Any]) -> None:
    budget = count - params.get("backfill", 0)
    _cell_counts(grid, budget, corners=params.get("corners", False), edges=params.get("edges", False))


def _caution(grid: Shape, count: int, params: Mapping[str, Any]) -> str:
    """Cells of nearly equal width alias. Full jitter cures that, unless they are only a point or two wide."""
    weight = params.get("weight", "exponential")
    random = {"uniform": "nus", "gaussian": "gaussian", "sine": "sine"}.get(weight, "exponential")
    remedies = {"jitter=1": ("quantile", {"jitter": 1.0}), f"the method {random}": (random, {})}
    return alias_caution("quantile", grid, count, params, remedies)


@METHODS.register("quantile", MethodTraits(deterministic=_is_deterministic, check=_check, caution=_caution))
def quantile(
    request: Request,
    *,
    weight: Weight = "exponential",
    rate: Rates = 2.0,
    intercept: Annotated[float, Ge(1)] = 1.0,
    jitter: Jitter = None,
    corners: bool = False,
    edges: bool = False,
    backfill: Backfill = 0,
) -> Mask:
    """One point for each cell of equal weight, with jitter, forced corners and edges, and backfill."""
    grid = request.grid
    jitter = _jitter(len(grid), weight, jitter)
    areas = [_area(weight, each, intercept) for each in per_dimension(rate, len(grid))]
    shifts = functools.partial(_shifts, request.rng, jitter)
    points, fixed = np.zeros((2, *grid), np.bool_)
    cells = _cell_counts(grid, request.count - backfill, corners=corners, edges=edges)
    if len(grid) == 1:
        points[_line(areas[0], grid[0], shifts(cells))] = True
    else:
        indices = []
        for axis, (area, length, number) in enumerate(zip(areas, grid, cells, strict=True)):
            # Whole, distinct boundaries give every cell a grid point of its own, so no two points collide.
            cuts = _distinct(np.floor(length * _quantiles(area, number + 1) + 0.5), length + 1)
            indices.append(np.floor(_in_cells(cuts, axis, shifts(cells))).astype(np.intp))
        points[tuple(indices)] = True
        if edges:
            for axis, area in enumerate(areas):
                edge = (0,) * axis + (slice(None),) + (0,) * (len(grid) - 1 - axis)
                points[edge] = False
                fixed[edge] = True
                points[edge][_line(area, grid[axis], np.zeros(cells[axis]))] = True
        if corners:
            points[np.ix_(*[[0, -1]] * len(grid))] = True

    # Backfill is triangular. It also makes up whatever the cells leave of the count.
    return smallest(np.where(points, -1, total_time(grid) + fixed * len(grid)), request.count)


def _check_backfill(grid: Shape, count: int, params: Mapping[str, Any]) -> None:
    if params.get("backfill", 0) > count:
        raise NotApplicableError(f"backfill {params['backfill']} exceeds the {count} point(s); lower it")


def _preset(name: str) -> Callable[[Callable[..., Mask]], Callable[..., Mask]]:
    caution = functools.partial(alias_caution, name, remedies={"jitter=1": (name, {"jitter": 1.0})})
    return METHODS.register(name, MethodTraits(deterministic=_is_deterministic, check=_check_backfill, caution=caution))


@_preset("qsched")
def qsched(request: Request, *, evolution: Evolution = 2.0, backfill: Backfill = 0, jitter: Jitter = None) -> Mask:
    """QSched's everyday preset: quantiles of (1 - sin x)^1.8, for x up to evolution/2."""
    jitter = _jitter(len(request.grid), "one-minus-sine", jitter)
    grid, evolutions = long_axes(request.grid, evolution)
    areas = [_area("one-minus-sine", 1.8, end=each / math.pi) for each in evolutions]
    shifts = functools.partial(_shifts, request.rng, jitter)
    distances = (axis_times(grid) ** 2).sum(axis=0)  # QSched's backfill is round.
    filled = smallest(distances, backfill)
    # Take the most quantiles that leave room for the backfill, shared evenly among the axes whatever their lengths.
    for total in range(len(grid) * min(max(grid), request.count), len(grid) - 1, -1):
        numbers = [min((total + axis) // len(grid), length) for axis, length in enumerate(grid)]
        if len(grid) == 1:
            points = filled.copy()
            points[_line(areas[0], grid[0], shifts((total,)))] = True
        elif math.prod(each - 1 for each in numbers) + sum(each - 1 for each in numbers) < request.count:
            points = filled | _cells_and_edges(grid, areas, numbers, shifts)
        else:
            continue
        if np.count_nonzero(points) <= request.count:
            break
    if len(grid) > 1:
        distances.flat[-1] = -1  # The far corner comes before any more backfill.
    return smallest(np.where(points, -2, distances), request.count).reshape(request.grid)


@_preset("qsched-hsqc")
def qsched_hsqc(
    request: Request, *, evolution: Evolution = 3.0, backfill: Backfill | None = None, jitter: Jitter = None
) -> Mask:
    """QSched's HSQC preset: a steeper weight, and all of the first few increments."""
    if backfill is None:  # This passes through the authors' 8 of 32 points and 12 of 64.
        backfill = round(min(request.count / 4, 1.5 * math.sqrt(request.count)))
    return qsched(request, evolution=evolution, backfill=backfill, jitter=jitter)


def _cells_and_edges(grid: Shape, areas: list[Floats], numbers: list[int], shifts: Callable[[Shape], Floats]) -> Mask:
    """QSched's layout: the quantiles on the axes through the origin, and a point in each cell between them."""
    points = np.zeros(grid, np.bool_)
    cells = tuple(number - 1 for number in numbers)
    indices = []
    for axis, (area, length, number) in enumerate(zip(areas, grid, numbers, strict=True)):
        cuts = _line(area, length, np.zeros(number))
        np.moveaxis(points, axis, -1)[(0,) * (len(grid) - 1)][cuts] = True
        indices.append(np.floor(_in_cells(cuts, axis, shifts(cells)) + 0.5).astype(np.intp))
    points[tuple(indices)] = True
    return points


def _in_cells(cuts: NDArray[np.intp], axis: int, shifts: Floats) -> Floats:
    """The middle of each cell along an axis, shifted by a share of the cell's width."""
    along = (-1,) + (1,) * (shifts.ndim - 1 - axis)
    return cuts[:-1].reshape(along) + np.diff(cuts).reshape(along) * (0.5 + shifts)


def _shifts(rng: np.random.Generator, jitter: float, shape: Shape) -> Floats:
    return jitter * (uniform(rng, shape) - 0.5) if jitter else np.zeros(shape)


@functools.lru_cache(maxsize=32)
def _area(weight: Weight, rate: float, intercept: float = 1.0, end: float = 1.0) -> Floats:
    """The running integral over `_TIMES`, up to a factor, of the part of the weight from 0 to `end`."""
    values = np.exp(log_weight(weight, end * _TIMES, rate, intercept))
    return np.cumulative_sum(values[1:] + values[:-1], include_initial=True)


def _cell_counts(grid: Shape, budget: int, *, corners: bool, edges: bool) -> Shape:
    """The most cells, in the proportions of the grid, that leave room for the forced points."""

    def cost(cells: list[int]) -> int:
        return math.prod(cells) + (len(grid) > 1) * (corners * 2 ** len(grid) + edges * sum(cells))

    cells = [budget] if len(grid) == 1 else [1] * len(grid)
    if not 1 <= cost(cells) <= budget:
        raise NotApplicableError("too few points for the corners, edges and backfill; raise the coverage")
    while True:
        grown = [[*cells[:j], cells[j] + 1, *cells[j + 1 :]] for j in range(len(grid))]
        allowed = [j for j in range(len(grid)) if cells[j] < grid[j] and cost(grown[j]) <= budget]
        if not allowed:
            return tuple(cells)
        cells = grown[min(allowed, key=lambda j: cells[j] / grid[j])]


def _quantiles(area: Floats, number: int) -> Floats:
    """The times t_k with F(t_k) = k·F(1)/(number - 1)."""
    times = np.interp(np.linspace(0, area[-1], number), area, _TIMES)
    times[1:][-1:] = 1  # even where the weight has died away before the end
    return times


def _line(area: Floats, length: int, shifts: Floats) -> NDArray[np.intp]:
    """The indices of a one-dimensional schedule, with each inner point shifted by a share of its gap."""
    times = _quantiles(area, len(shifts))
    times[1:-1] += shifts[1:-1] * (times[2:] - times[:-2]) / 2
    return _distinct(np.clip(np.floor(length * np.sort(times) + 0.5), 1, length) - 1, length)


def _distinct(indices: Floats, stop: int) -> NDArray[np.intp]:
    """Move each collision up to the next free index, and back down where that would reach `stop`."""
    ranks = np.arange(len(indices))
    return np.minimum(np.maximum.accumulate(indices - ranks), stop - len(indices)).astype(np.intp) + ranks
