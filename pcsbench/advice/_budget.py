"""How much work each step of a verdict or a design gets. It is counted in traces, so results do not depend on time."""

import math
from dataclasses import dataclass

import numpy as np

from pcsbench._arrays import Shape

LANES = 8  # IST solves this many traces for the price of one.
MAX_TRACES = 4096  # of one signal
MAX_POINTS = 2**18  # of a grid
VARIANTS = 32  # of the best schedule, in a round of polishing

# In traces of 128 points, at effort 1
_FIRST_LOOK = 48
_RACE = 44_000
_POLISH = 28_000
_HOLDOUT = 2304

_LARGE = 2**19  # values in a padded trace, as on the grid 20x20x21
_LEAST_BATCHES_IF_LARGE = 6

# On a large grid IST ranks candidates with a faster fall of its threshold, to the same last level.
HASTY_IST = {"iterations": 100, "factor": 0.98**4}
HASTE = 3  # How many times faster that is. The transforms before and after take as long as ever.


@dataclass(frozen=True)
class Budget:
    """Of one design.

    Attributes
    ----------
    look
        The traces that each candidate gets before any is dropped.
    race, polish
        The traces of those two steps.
    batches, traces
        How many batches the winner is measured on, and the traces in each.
    is_hasty
        Whether the race runs on `HASTY_IST`.
    """

    look: int
    race: float
    polish: float
    batches: int
    traces: int
    is_hasty: bool = False

    @classmethod
    def of(cls, grid: Shape, effort: float, *, may_hasten: bool) -> "Budget":
        race = affordable(grid, _RACE * effort)
        polish = affordable(grid, _POLISH * effort)
        if not polishing_rounds(grid, polish):
            polish = 0
        number, traces = batches(grid, _HOLDOUT * effort)
        if may_hasten and _padded_values(grid) >= _LARGE:
            # Among hundreds of points, so few traces cannot tell whether moving some has helped.
            number = max(number, round(_LEAST_BATCHES_IF_LARGE * min(effort, 1)))
            return cls(
                first_look(grid), HASTE * affordable(grid, (_RACE + _POLISH) * effort), 0, number, traces, is_hasty=True
            )
        return cls(first_look(grid), race, polish, number, traces)

    @property
    def total(self) -> float:
        """In traces that are solved in full. However small the effort, a race looks at four candidates twice."""
        race = max(self.race, 8 * self.look)
        if self.is_hasty:
            race /= HASTE
        return race + self.polish + 3 * self.batches * self.traces


def can_be_judged(grid: Shape) -> bool:
    return math.prod(grid) <= MAX_POINTS and len(grid) <= 3


def first_look(grid: Shape) -> int:
    return whole_blocks(affordable(grid, _FIRST_LOOK))


def polishing_rounds(grid: Shape, traces: float) -> int:
    return int(traces / (5 * VARIANTS * first_look(grid)))


def whole_blocks(traces: float) -> int:
    return LANES * int(np.clip(round(traces / LANES), 1, MAX_TRACES // LANES))


def affordable(grid: Shape, traces: float) -> float:
    """So many traces of 128 points, scaled to `grid`. A larger grid gets fewer, but more time in all."""
    return traces * min(1.0, (512 / _padded_values(grid)) ** 0.65)


def batches(grid: Shape, traces: float) -> tuple[int, int]:
    """How many batches to measure on, and the traces in each, for the price of so many `traces` of 128 points."""
    total = affordable(grid, traces)
    number = max(round(math.sqrt(total) / 2), min(round(2 * total / LANES), 12), 4)
    return number, whole_blocks(total / number)


def _padded_values(grid: Shape) -> int:
    return math.prod(grid) * 4 ** len(grid)
