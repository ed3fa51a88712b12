"""The method `design`, so that a sweep can compare designed schedules with drawn ones."""

import functools
from typing import Annotated, Any, Literal

from annotated_types import Ge, Gt, Le

from pcsbench._arrays import Mask, Shape
from pcsbench._registry import METHODS, PER_DIMENSION
from pcsbench._traits import MethodTraits
from pcsbench.sampling import Request

_Decay = Annotated[float, Ge(0), Le(100)]


@METHODS.register("design", MethodTraits(deterministic=True, slow=True, had_unphased_rule=True))
def designed(
    request: Request,
    *,
    decay: Annotated[_Decay | tuple[_Decay, ...], PER_DIMENSION] = 1.26,
    peaks: Annotated[int, Ge(1), Le(10**6)] = 100,
    effort: Annotated[float, Gt(0), Le(100)] = 1.0,
    seed: Annotated[int, Ge(0)] = 0,
    solver: str = "ist",
    rule: Literal["phased", "unphased"] = "phased",
) -> Mask:
    """What `pcsbench design` gives for this decay, number of peaks and solver. Each schedule takes a whole search.

    The `rule` "unphased" gives the designs of release 1.1.
    """
    return _search(request.grid, request.count, effort, seed, solver, rule, decay=decay, peaks=peaks)


@functools.lru_cache(64)
def _search(grid: Shape, count: int, effort: float, seed: int, solver: str, rule: Any, **described: Any) -> Mask:
    from pcsbench.advice._design import designed_mask
    from pcsbench.advice._experiment import Experiment

    return designed_mask(Experiment(**described), grid, count, effort, seed, solver, rule)[..., 0]
