"""The kernel's work space and programs for one mask."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Mask, Shape
from pcsbench._errors import PcsbenchError
from pcsbench.solvers._kernel import VECTOR_BYTES, Step, execute
from pcsbench.solvers._memory import aligned_zeros
from pcsbench.solvers._transforms import Indices, Transforms

Program = NDArray[np.int32]

_VECTORS_A_CALL = 2**24  # A call into the kernel stays short enough to let an interrupt through.

_transforms = functools.lru_cache(maxsize=4)(Transforms)


class Machine:
    """Holds one trace in each lane, on a grid that may be longer than the mask.

    The estimate rests in time along the last axis and in frequency along the others. So to put the measured
    values back, the others need transforming only along the lines that hold a sample.

    Attributes
    ----------
    x
        The estimate, laid out by `plan`.
    values
        The measured values, in the order of the mask's reads.
    level
        The thresholds.
    restore
        The program that puts `values` into `x`.
    """

    def __init__(self, mask: Mask, grid: Shape, dtype: type) -> None:
        self.plan = plan = _transforms(grid)
        if plan.size > np.iinfo(np.int32).max:
            raise PcsbenchError(f"a trace of {math.prod(grid):,} points, with its padding, is too large to reconstruct")
        *point, component = np.nonzero(mask)
        self.x = _vectors(plan.size, dtype)
        self.values = _vectors(len(component), dtype)
        self.level = _vectors(1, dtype)[0]

        # Each line along the first axis gets its own reads back while it is in the cache.
        step, reads = plan.restore(point[0], component)
        lines = plan.offsets([0 * component, *point[1:]])
        order = np.argsort(lines, kind="stable")
        starts, firsts = np.unique(lines[order], return_index=True)
        bounds = len(plan.items) + np.append(firsts, len(reads))
        steps = [step._replace(first=bounds[:-1], last=bounds[1:])]
        if len(grid) > 1:
            steps = plan.inverse[0] + plan.normalise[0] + steps + plan.forward[0]
        self.restore = _along(starts, steps)
        for axis in range(1, len(grid) - 1):
            sampled = np.unique(plan.offsets([0] * (axis + 1) + point[axis + 1 :]))
            starts = np.add.outer(sampled, plan.lines(axis)).ravel()
            back = _along(starts, plan.inverse[axis] + plan.normalise[axis])
            self.restore = np.concatenate([back, self.restore, _along(starts, plan.forward[axis])])
        self._items = np.concatenate([plan.items, reads[order]], dtype=np.int32)
        self._twiddles: NDArray[Any] = plan.twiddles.astype(dtype)

    def program(self, before: list[Step], after: list[Step]) -> Program:
        """Put the measured values back, between steps that are taken along every line of the last axis."""
        lines = self.plan.lines(len(self.plan.grid) - 1)
        return np.concatenate([_along(lines, before), self.restore, _along(lines, after)])

    def run(self, program: Program, repeats: int = 1, factor: float = 1.0) -> None:
        """The thresholds fall by `factor` after each repeat."""
        most = _VECTORS_A_CALL // len(self.x) + 1
        for done in range(0, repeats, most):
            execute(
                program, self._items, self._twiddles, self.x, self.values, self.level, min(most, repeats - done), factor
            )


def _along(starts: Indices, steps: list[Step]) -> Program:
    """The program that takes all the steps on one line, and then on the next."""
    program = np.empty((len(starts), len(steps), len(Step._fields)), np.int32)
    for number, step in enumerate(steps):
        for field, value in enumerate(step._replace(real=step.real + starts, imaginary=step.imaginary + starts)):
            program[:, number, field] = value
    return program.reshape(-1, len(Step._fields))


def _vectors(count: int, dtype: type) -> NDArray[Any]:
    """Zeros of shape (count, lanes)."""
    return aligned_zeros((count, VECTOR_BYTES // np.dtype(dtype).itemsize), dtype)
