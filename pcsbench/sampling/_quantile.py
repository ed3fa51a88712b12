"""Sampling by quantiles (Craft et al. 2018)."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from annotated_types import Ge, Le
from numpy.typing import NDArray

from pcsbench._arrays import Floats, Mask, Shape, per_dimension
from pcsbench._errors import NotApplicableError
from pcsbench._registry import METHODS
from pcsbench.sampling._request import Request
from pcsbench.sampling._stream import smallest, uniform
from pcsbench.sampling._weights import Rates, Weight, log_weight, total_time

_TIMES = np.linspace(0, 1, 2**14 + 1)  # where the weight is integrated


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


@METHODS.register("quantile", deterministic=_is_deterministic, check=_check)
def quantile(
    request: Request,
    *,
    weight: Weight = "exponential",
    rate: Rates = 2.0,
    intercept: Annotated[float, Ge(1)] = 1.0,
    jitter: Annotated[float, Ge(0), Le(1)] | None = None,
    corners: bool = False,
    edges: bool = False,
    backfill: Annotated[int, Ge(0)] = 0,
) -> Mask:
    """One point for each cell of equal weight, with jitter, forced corners and edges, and backfill."""
    grid = request.grid
    jitter = _jitter(len(grid), weight, jitter)
    areas = []
    for each in per_dimension(rate, len(grid)):
        values = np.exp(log_weight(weight, _TIMES, each, intercept))
        areas.append(np.cumulative_sum(values[1:] + values[:-1], include_initial=True))

    def shifts(shape: Shape) -> Floats:
        return jitter * (uniform(request.rng, shape) - 0.5) if jitter else np.zeros(shape)

    points, fixed = np.zeros((2, *grid), np.bool_)
    cells = _cell_counts(grid, request.count - backfill, corners=corners, edges=edges)
    if len(grid) == 1:
        points[_line(areas[0], grid[0], shifts(cells))] = True
    else:
        indices = []
        for axis, (area, length, number) in enumerate(zip(areas, grid, cells, strict=True)):
            # Whole, distinct boundaries give every cell a grid point of its own, so no two points collide.
            cuts = _distinct(np.floor(length * _quantiles(area, number + 1) + 0.5), length + 1)
            along = (-1,) + (1,) * (len(grid) - 1 - axis)
            start, width = cuts[:-1].reshape(along), np.diff(cuts).reshape(along)
            indices.append(start + np.floor(width * (0.5 + shifts(cells))).astype(np.intp))
        points[tuple(indices)] = True
        if edges:
            for axis, area in enumerate(areas):
                edge = (0,) * axis + (slice(None),) + (0,) * (len(grid) - 1 - axis)
                points[edge], fixed[edge] = False, True
                points[edge][_line(area, grid[axis], np.zeros(cells[axis]))] = True
        if corners:
            points[np.ix_(*[[0, -1]] * len(grid))] = True

    # Backfill is triangular. It also makes up whatever the cells leave of the count.
    return smallest(np.where(points, -1, total_time(grid) + fixed * len(grid)), request.count)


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
