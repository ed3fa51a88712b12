"""A warning for schedules so regular that they alias, found by trying them against a remedy."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pcsbench._arrays import Shape
from pcsbench._registry import METHODS
from pcsbench.sampling._request import Request
from pcsbench.sampling._stream import generator

_STRONG = 0.1  # of the peak
# Either, over a remedy's sidelobe, makes it avoidable.
_RATIO = 1.4
_EXCESS = 0.2
# Large grids vary little from draw to draw.
_MOST_DRAWS = 8
_MOST_POINTS = 2**16


def alias_caution(
    name: str, grid: Shape, count: int, params: Mapping[str, Any], remedies: Mapping[str, tuple[str, Mapping[str, Any]]]
) -> str:
    """Name the first remedy that clearly lowers a strong sidelobe, or return "".

    `remedies` maps the words of each to a method, and to the changes to `params` that go with it.
    """

    def sidelobe(method: str, changes: Mapping[str, Any]) -> float:
        own = METHODS.get(method).own({**params, **changes})
        return _worst_sidelobe(method, grid, count, tuple(own.items()))

    worst = sidelobe(name, {})
    if worst >= _STRONG:
        for words, remedy in remedies.items():
            better = sidelobe(*remedy)
            if worst >= min(_RATIO * better, better + _EXCESS):
                return (
                    f"{name} is regular enough here to alias: its worst sidelobe is about {worst:.0%} of the peak, "
                    f"against {better:.0%} with {words}; consider that instead"
                )
    return ""


@functools.lru_cache(maxsize=4096)
def _worst_sidelobe(name: str, grid: Shape, count: int, params: tuple[tuple[str, Any], ...]) -> float:
    """The mean of 1 / psr_outside_lobe over a few draws, from a stream that no schedule uses."""
    from pcsbench.metrics import score

    request = Request(grid, count, generator("alias"))
    heights = []
    for _ in range(min(_MOST_DRAWS, math.ceil(_MOST_POINTS / math.prod(grid)))):
        points = METHODS.get(name).function(request, **dict(params))
        mask = np.broadcast_to(points[..., None], (*grid, 2 ** len(grid)))
        heights.append(1 / score(mask, "psr_outside_lobe")["psr_outside_lobe"])
    return float(np.mean(heights))
