"""The method `file`: schedules that are given, and not drawn."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal

import numpy as np

from pcsbench._arrays import Mask, Shape
from pcsbench._errors import NotApplicableError, PcsbenchError
from pcsbench._registry import METHODS
from pcsbench._traits import MethodTraits
from pcsbench._values import grid_label
from pcsbench.sampling._request import Request


@METHODS.register("file", MethodTraits(listed=True))
def file(
    request: Request,
    *,
    path: str | None = None,
    grid: Any = None,
    base: Literal[0, 1] | None = None,
    schedules: Any = None,
) -> Mask:
    """In a spec: your own schedule file, or a pattern such as lists/*.txt whose files are the realizations."""
    raise PcsbenchError("the method file draws nothing; name it in a spec, or use `pcsbench score` on the file")


@dataclass(frozen=True)
class Given:
    """One schedule as a cube keeps it. `grid` is None if its file declares none. `components` are bit sets."""

    points: list[list[int]]
    grid: list[int] | None = None
    components: list[int] | None = None

    @cached_property
    def extent(self) -> Shape:
        return tuple((np.max(self.points, axis=0) + 1).tolist())

    @cached_property
    def values(self) -> int:
        """How many real values it acquires."""
        if self.components is None:
            return len(self.points) * 2 ** len(self.extent)
        return sum(bits.bit_count() for bits in self.components)

    def lies_on(self, grid: Shape) -> bool:
        if self.grid is not None:
            return tuple(self.grid) == grid
        return len(grid) == len(self.extent) and all(map(int.__le__, self.extent, grid))

    def coverage(self, grid: Shape) -> Fraction:
        return Fraction(self.values, math.prod(grid) * 2 ** len(grid))

    def has(self, grid: Shape, coverage: Fraction) -> bool:
        """Whether a method would round the coverage up to this many values, which is by less than one indel."""
        return self.lies_on(grid) and 0 <= (self.coverage(grid) - coverage) * math.prod(grid) < 1

    def mask(self, grid: Shape) -> Mask:
        mask = np.zeros((*grid, 2 ** len(grid)), np.bool_)
        bits = np.array(self.components or [-1])
        mask[tuple(np.transpose(self.points))] = bits[:, None] >> np.arange(mask.shape[-1]) & 1
        mask.flags.writeable = False
        return mask


def fitting(schedules: list[Given], grid: Shape, coverage: Fraction) -> list[Given]:
    """Those that have the grid and the coverage. Raise NotApplicableError if none has."""
    if found := [each for each in schedules if each.has(grid, coverage)]:
        return found
    if first := next((each for each in schedules if each.lies_on(grid)), None):
        raise NotApplicableError(
            f"the file's {len(first.points):,} points have the coverage {first.coverage(grid)} on the grid "
            f"{grid_label(grid)}"
        )
    first = schedules[0]
    held = f"has the grid {grid_label(tuple(first.grid))}" if first.grid else f"needs {grid_label(first.extent)} points"
    raise NotApplicableError(f"the file {held}, in {len(first.extent) + 1} dimensions")
