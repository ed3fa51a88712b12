"""Uniform and weighted draws without replacement, the deterministic counterpart of a weighted one, and truncation."""

import numpy as np

from pcsbench._arrays import Mask
from pcsbench._registry import METHODS
from pcsbench._traits import MethodTraits
from pcsbench.sampling._request import Request
from pcsbench.sampling._stream import smallest, smallest_words, uniform, words
from pcsbench.sampling._weights import Rates, Weight, axis_times, grid_log_weight


@METHODS.register("nus", MethodTraits())
def nus(request: Request) -> Mask:
    """Uniform random units, with every read."""
    keys = words(request.rng, request.grid)
    if request.first_point:
        keys.flat[0] = 0
    return smallest_words(keys, request.count)


def _weighted(request: Request, weight: Weight, rate: Rates) -> Mask:
    # The smallest of exponential variates over the weights are successive weighted draws.
    keys = np.log(-np.log(uniform(request.rng, request.grid))) - grid_log_weight(weight, request.grid, rate)
    if request.first_point:
        keys.flat[0] = -np.inf
    return smallest(keys, request.count)


@METHODS.register("exponential", MethodTraits())
def exponential(request: Request, *, rate: Rates = 2.0) -> Mask:
    """Random, with the weight exp(-rate·t)."""
    return _weighted(request, "exponential", rate)


@METHODS.register("gaussian", MethodTraits())
def gaussian(request: Request, *, rate: Rates = 2.0) -> Mask:
    """Random, with the weight exp(-rate·t²)."""
    return _weighted(request, "gaussian", rate)


@METHODS.register("sine", MethodTraits())
def sine(request: Request, *, rate: Rates = 2.0) -> Mask:
    """Random, with the quarter sine bell cos(πt/2)^rate as the weight."""
    return _weighted(request, "sine", rate)


@METHODS.register("deterministic-exponential", MethodTraits(deterministic=True))
def deterministic_exponential(request: Request, *, rate: Rates = 2.0) -> Mask:
    """Equal-area points of the weight exp(-rate·t).

    The weights are scaled to shares that sum to the count, with none above 1. Going through the grid row
    by row, a point is taken wherever the running sum of the shares enters a new unit of area.
    """
    logs = grid_log_weight("exponential", request.grid, rate).ravel()
    order = np.argsort(-logs, kind="stable")
    # With the j heaviest points certain, the others share count - j. Take the first j that needs no more.
    tails = np.logaddexp.accumulate(logs[order][::-1])[::-1][: request.count]
    scales = np.log(request.count - np.arange(request.count)) - tails
    certain = int(np.argmax(logs[order[: request.count]] + scales <= 0))
    shares = np.exp(np.minimum(logs + scales[certain], 0))
    # Whole numbers from here on, so that rounding can neither add a point nor lose one.
    unit = 2**36
    areas = np.floor(shares * unit).astype(np.int64)
    taken = np.diff(-(-np.cumsum(areas) // unit), prepend=0) > 0
    taken[np.flatnonzero(taken)[request.count :]] = False
    return taken.reshape(request.grid)


@METHODS.register("truncated", MethodTraits(deterministic=True))
def truncated(request: Request) -> Mask:
    """Uniform sampling that stops early: the first points, or a box in the proportions of the grid."""
    return smallest(axis_times(request.grid).max(axis=0), request.count)
