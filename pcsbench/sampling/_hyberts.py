"""Hyberts' Poisson-gap generator, which weaves its lines outwards from a moving corner."""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Floats, Mask, Shape
from pcsbench._errors import NotApplicableError
from pcsbench._registry import METHODS
from pcsbench._traits import MethodTraits
from pcsbench.sampling._gap import MAX_SCALE, Bias, biased_sum, make_exact
from pcsbench.sampling._request import Request
from pcsbench.sampling._stream import uniform
from pcsbench.sampling._weights import long_axes

# A try hits a count of n about once in 2√n, so these limits bind only on tiny grids and beyond 10,000 points.
_MOST_TRIES = 2000
_FEWEST_TRIES = 20
_MOST_POINTS = 20_000_000
_FORWARD = 1
_BACK = 0


def _check(grid: Shape, count: int, params: Mapping[str, Any]) -> None:
    if len(grid) > 3:
        raise NotApplicableError("hyberts weaves at most three dimensions; use poisson-gap")


@METHODS.register("hyberts", MethodTraits(check=_check, compiled=True))
def hyberts(request: Request, *, bias: Bias = 1.0) -> Mask:
    """Hyberts' Poisson-gap generator: woven lines, drawn again until the count is right."""
    from pcsbench.sampling._gap_walk import weave

    count = request.count
    size = math.prod(request.grid)
    if count == size:
        return np.ones(request.grid, np.bool_)
    grid, biases = long_axes(request.grid, bias)
    lines, angles = _plan(grid, biases)
    scale = (size / count - 1) * (1 if len(grid) == 3 else 2)
    uniforms = np.zeros(0)
    best = np.zeros(0, np.bool_)
    best_miss = math.inf
    for _ in range(min(_MOST_TRIES, max(_FEWEST_TRIES, _MOST_POINTS // count))):
        while (used := weave(lines, angles, scale, uniforms, points := np.zeros(size, np.bool_))) < 0:
            uniforms = np.concatenate([uniforms, uniform(request.rng, (len(uniforms) + 16 * min(count, 2**16),))])
        uniforms = uniforms[used:]
        surplus = int(np.count_nonzero(points)) - count
        if abs(surplus) < best_miss:
            best = points
            best_miss = abs(surplus)
        if surplus == 0:
            break
        scale = min(scale * (1 + surplus / (2 * count)), MAX_SCALE)
    best[0] = True  # Only a bias below 1 can miss the origin.
    return make_exact(best.reshape(request.grid), count)


@functools.lru_cache(maxsize=16)
def _plan(grid: Shape, biases: tuple[float, ...]) -> tuple[NDArray[np.int64], Floats]:
    """The lines in the order of drawing, which chance does not affect, and the angle of the sine on each.

    A line is its sheet's number, the flat index of its origin, its stride and length, the index to walk back
    from, and the first index to keep. Its angles are the one at its origin, and the step for each index.
    """
    strides = [math.prod(grid[axis + 1 :]) for axis in range(len(grid))]
    lines = []
    origins = []
    slopes = []
    for sheet, (plane, corner) in enumerate(_sheets(grid), start=1):
        for axis, start in _lines(grid, plane, corner):
            origin = (*start[:axis], 0, *start[axis + 1 :])
            flat = sum(index * stride for index, stride in zip(origin, strides, strict=True))
            lines.append((sheet, flat, strides[axis], grid[axis], start[axis], corner[axis]))
            origins.append(origin)
            slopes.append(biases[axis])
    quarter_turn = grid[0] - 1 if len(grid) == 1 else sum(grid) - 3
    angles = np.column_stack([biased_sum(origins, grid, biases), slopes]) * np.pi / (2 * quarter_turn)
    return np.array(lines, np.int64), angles


def _sheets(grid: Shape) -> Iterator[tuple[Shape, Shape]]:
    """The axes and the corner of each plane to weave."""
    if len(grid) < 3:
        yield tuple(range(len(grid))), (0,) * len(grid)
        return
    shortest = min((2, 1, 0), key=grid.__getitem__)
    second, fifth = (_BACK if shortest == axis else _FORWARD for axis in (2, 1))
    passes = [(2, _FORWARD), (0, second), (1, _BACK), (1, _FORWARD), (0, fifth), (2, _BACK)]
    for normal, corner in _advance(grid, (0, 0, 0), shortest, passes):
        yield ((normal + 1) % 3, (normal + 2) % 3), corner


def _lines(grid: Shape, plane: Shape, corner: Shape) -> Iterator[tuple[int, Shape]]:
    """The axis and the starting point of each line of a plane."""
    if len(plane) == 1:
        yield 0, corner
        return
    a, b = plane
    passes = [(b, _FORWARD), (a, _BACK), (a, _FORWARD), (b, _BACK)]
    for across, start in _advance(grid, corner, min((b, a), key=grid.__getitem__), passes):
        yield (a if across == b else b), start


def _advance(grid: Shape, start: Shape, shortest: int, passes: list[tuple[int, int]]) -> Iterator[tuple[int, Shape]]:
    """Move a corner until it leaves the grid, and give the axis of each step with the corner before it.

    A pass makes as many steps as its axis has for the next step of the shortest axis, or for the last one.
    """
    corner = list(start)
    for axis, ahead in itertools.cycle(passes):
        low, high = (int((corner[shortest] + ahead + end) * grid[axis] / grid[shortest]) for end in (-1, 0))
        for _ in range(high - low):
            yield axis, tuple(corner)
            corner[axis] += 1
            if corner[axis] == grid[axis]:
                return
