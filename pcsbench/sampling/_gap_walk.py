"""The compiled walks along grid lines: Worley and Powers' with its gap equations, and Hyberts'."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pcsbench._jit import helper, jit

Array = NDArray[Any]


@helper(inline="always")
def walk(
    gap: Callable[[float, float, float, int, float], float],
    scale: float,
    bias: float,
    origins: Array,
    total: int,
    uniforms: Array,
    taken: Array,
) -> None:
    """On each line repeat x ← x + gap + 1 from x = 0, and take index round(x) - 1 while it is on the line.

    `origins` holds two sums of indices for each line: the biased one, which gives θ, and the plain one, which
    gives the phase of the bursts. A user's gap equation runs through this same function, uncompiled.
    """
    lines, length = taken.shape
    for line in range(lines):
        x = 0.0
        for step in range(length):
            theta = (bias * x + origins[line, 0]) / total
            phase = (x + origins[line, 1]) / total
            x += gap(scale, theta, phase, length, uniforms[line, step]) + 1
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
def _sine_gap(scale: float, theta: float, phase: float, length: int, u: float) -> float:
    return scale * math.sin(math.pi * theta / 2)


@helper()
def _sine_burst(scale: float, theta: float, phase: float, length: int, u: float) -> float:
    return scale * math.sin(math.pi * theta / 2) * math.sin(math.pi * length * phase / 4) ** 2


@helper()
def _poisson_quarter(scale: float, theta: float, phase: float, length: int, u: float) -> float:
    return _poisson(scale * math.sin(math.pi * theta / 2), length, u)


@helper()
def _poisson_half(scale: float, theta: float, phase: float, length: int, u: float) -> float:
    return _poisson(scale * math.sin(math.pi * theta), length, u)


@jit()
def walk_built_in(
    name: int, scale: float, bias: float, origins: Array, total: int, uniforms: Array, taken: Array
) -> None:
    """`walk` with one of the equations above, by its place in `_gap.EQUATIONS`."""
    if name == 0:
        walk(_sine_gap, scale, bias, origins, total, uniforms, taken)
    elif name == 1:
        walk(_sine_burst, scale, bias, origins, total, uniforms, taken)
    elif name == 2:
        walk(_poisson_quarter, scale, bias, origins, total, uniforms, taken)
    else:
        walk(_poisson_half, scale, bias, origins, total, uniforms, taken)


@jit()
def weave(lines: Array, angles: Array, scale: float, uniforms: Array, points: Array) -> int:
    """Draw Hyberts' `lines` (see `_hyberts._plan`) into the flat, empty `points`.

    Returns how many of `uniforms` were used, or -1 if they ran out.
    """
    sheets = np.zeros(len(points), np.int32)  # A point is taken on the sheet whose number it holds.
    used = 0
    for line in range(len(lines)):
        sheet, origin, stride, length, x, kept_from = lines[line]
        while x > 0 and sheets[origin + x * stride] != sheet:
            x -= 1
        sheets[origin + x * stride] = 0
        if x >= kept_from:
            points[origin + x * stride] = False
        while x < length:
            if used == len(uniforms):
                return -1
            x += int(_poisson(scale * math.sin(angles[line, 0] + angles[line, 1] * x), length, uniforms[used]))
            used += 1
            if x < length:
                sheets[origin + x * stride] = sheet
                if x >= kept_from:
                    points[origin + x * stride] = True
            x += 1
    return used
