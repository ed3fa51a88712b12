"""Undersampling along t1 with an offset for each line: our reading of Schuyler et al. 2015."""

import math
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le
from numpy.typing import NDArray

from pcsbench._arrays import Mask
from pcsbench._registry import METHODS
from pcsbench._traits import MethodTraits
from pcsbench.sampling._request import Request
from pcsbench.sampling._stream import integers


@METHODS.register("constant-offset", MethodTraits(deterministic=True))
def constant_offset(request: Request, *, step: Annotated[int, Ge(0), Le(2**16)] = 1) -> Mask:
    """Every s-th point along t1, shifted by a constant step from line to line and from read to read."""
    lines = np.indices(request.grid[1:]).sum(axis=0).reshape(-1)
    return _comb(request, step * (lines + request.read) % _stride(request))


@METHODS.register("random-offset", MethodTraits())
def random_offset(request: Request) -> Mask:
    """Every s-th point along t1, with a random offset for each line."""
    offsets = integers(request.rng, _stride(request), (math.prod(request.grid[1:]),))
    if request.first_point:
        offsets[0] = 0
    return _comb(request, offsets)


def _stride(request: Request) -> int:
    return min(request.grid[0], -(-math.prod(request.grid) // request.count))


def _comb(request: Request, offsets: NDArray[np.intp]) -> Mask:
    """Share the count evenly among the lines, and space each line's points evenly from its offset."""
    length = request.grid[0]
    lines = len(offsets)
    counts = np.diff(-(-np.arange(lines + 1) * request.count // lines))
    t = (np.arange(length)[:, None] - offsets) % length
    return (t * counts % length < counts).reshape(request.grid)
