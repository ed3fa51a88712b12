"""Sampling weights over the evolution time t, which runs from 0 to 1."""

from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Le

from pcsbench._arrays import Floats, Shape, per_dimension
from pcsbench._registry import PER_DIMENSION

Weight = Literal["exponential", "gaussian", "sine", "one-minus-sine", "polynomial", "linear", "uniform"]
_Rate = Annotated[float, Ge(0), Le(500)]
Rates = Annotated[_Rate | tuple[_Rate, ...], PER_DIMENSION]

_TINY = 1e-300  # in place of a weight of zero, which has no logarithm


def log_weight(weight: Weight, t: Floats, rate: float, intercept: float = 1.0) -> Floats:
    """The logarithm of the weight, which keeps its precision at any rate."""
    match weight:
        case "exponential":
            return -rate * t
        case "gaussian":
            return -rate * t**2
        case "sine":
            base = np.cos(np.pi * t / 2)
        case "one-minus-sine":
            base = 1 - np.sin(np.pi * t / 2)
        case "polynomial":
            base = 1 - t / intercept
        case "linear":
            base = 1 - t / intercept
            rate = 1
        case "uniform":
            base = np.ones_like(t)
    return rate * np.log(np.maximum(base, _TINY))


def long_axes(grid: Shape, values: float | tuple[float, ...]) -> tuple[Shape, tuple[float, ...]]:
    """The grid without its axes of one point, unless it has no others, and a value for each axis that is left."""
    axes = [axis for axis, length in enumerate(grid) if length > 1] or [0]
    values = per_dimension(values, len(grid))
    return tuple(grid[axis] for axis in axes), tuple(values[axis] for axis in axes)


def axis_times(grid: Shape) -> Floats:
    """The t of each point along each dimension, with the dimensions first."""
    return np.stack([index / length for index, length in zip(np.indices(grid), grid, strict=True)])


def total_time(grid: Shape) -> Floats:
    """The sum of t over the dimensions at each point, which orders the grid from early to late."""
    return np.asarray(sum(axis_times(grid)))


def grid_log_weight(weight: Weight, grid: Shape, rates: Rates) -> Floats:
    """The logarithm of the product of one weight for each dimension, at t = index / length."""
    total = np.zeros(())
    for length, rate in zip(grid, per_dimension(rates, len(grid)), strict=True):
        total = np.add.outer(total, log_weight(weight, np.arange(length) / length, rate))
    return total
