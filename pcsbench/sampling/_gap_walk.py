"""The gap recurrence of Worley and Powers along parallel grid lines, and the built-in gap equations."""

import math
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from pcsbench._jit import helper, jit

Array = NDArray[Any]


@helper(inline="always")
def walk(
    gap: Callable[[float, float, int, float], float],
    scale: float,
    origins: Array,
    total: int,
    uniforms: Array,
    taken: Array,
) -> None:
    """On each line repeat x ← x + gap + 1 from x = 0, and take index round(x) - 1 while it is on the line.

    A user's gap equation runs through this same function, uncompiled.
    """
    lines, length = taken.shape
    for line in range(lines):
        x = 0.0
        for step in range(length):
            x += gap(scale, (x + origins[line]) / total, length, uniforms[line, step]) + 1
            if x + 0.5 >= length + 1:
                break
            taken[line, int(x + 0.5) - 1] = True


@helper()
def _poisson(mean: float, length: int, u: float) -> float:
    """The Poisson quantile of u, or `length` if that is less: any longer gap ends the line just the same."""
    if mean <= 0:
        return 0.0
    k = max(0, int(mean - 10 * math.sqrt(mean)))  # Below this lies less than 1e-20 of the probability.
    term = math.exp(k * math.log(mean) - mean - math.lgamma(k + 1))
    while u > term > 0 and k < length:
        u -= term
        k += 1
        term *= mean / k
    return float(min(k, length))


@helper()
def _sine_gap(scale: float, theta: float, length: int, u: float) -> float:
    return scale * math.sin(math.pi * theta / 2)


@helper()
def _sine_burst(scale: float, theta: float, length: int, u: float) -> float:
    return scale * math.sin(math.pi * theta / 2) * math.sin(math.pi * length * theta / 4) ** 2


@helper()
def _poisson_quarter(scale: float, theta: float, length: int, u: float) -> float:
    return _poisson(scale * math.sin(math.pi * theta / 2), length, u)


@helper()
def _poisson_half(scale: float, theta: float, length: int, u: float) -> float:
    return _poisson(scale * math.sin(math.pi * theta), length, u)


@jit()
def walk_built_in(name: int, scale: float, origins: Array, total: int, uniforms: Array, taken: Array) -> None:
    """`walk` with one of the equations above, by its place in `_gap.EQUATIONS`."""
    if name == 0:
        walk(_sine_gap, scale, origins, total, uniforms, taken)
    elif name == 1:
        walk(_sine_burst, scale, origins, total, uniforms, taken)
    elif name == 2:
        walk(_poisson_quarter, scale, origins, total, uniforms, taken)
    else:
        walk(_poisson_half, scale, origins, total, uniforms, taken)
