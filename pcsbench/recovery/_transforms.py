"""Programs for `_kernel`: hypercomplex Fourier transforms that never put the frequencies in order.

Along axis j the components c and c + 2**j form complex numbers, so the transform is an ordinary one along each
axis in turn. The forward one leaves the frequencies in digit-reversed order, and the inverse takes them so.
Neither is normalised. A length with a large prime factor becomes a convolution of a smooth length (Bluestein).
"""

import functools
import math

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike, NDArray

from pcsbench._arrays import Mask, Shape
from pcsbench.recovery._kernel import FUSED, OPERATIONS, RADICES, VECTOR_BYTES, Step

Integers = NDArray[np.int32]


def aligned(shape: Shape, dtype: type) -> NDArray[np.floating]:
    """Zeros with a last axis of lanes added, starting on a cache line."""
    size = math.prod(shape) * VECTOR_BYTES
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(*shape, VECTOR_BYTES // np.dtype(dtype).itemsize)


def _radices(length: int) -> list[int] | None:
    """Factors for which the kernel has butterflies, with the powers of two last."""
    radices = []
    for radix in RADICES:
        while radix % 2 and length % radix == 0:
            radices.append(radix)
            length //= radix
    twos = length.bit_length() - 1
    if length != 2**twos:
        return None
    if twos % 2:
        radices.append(2 if twos == 1 else 8)
        twos -= 1 if twos == 1 else 3
    return radices + [4] * (twos // 2)


def _held(length: int) -> int:
    """The points that a line needs in the work space."""
    return length if _radices(length) is not None else scipy.fft.next_fast_len(2 * length - 1, real=True)


def _order(radices: list[int]) -> NDArray[np.intp]:
    """The frequency at each position after the forward butterflies of these radices."""
    return np.arange(math.prod(radices)).reshape(radices[::-1]).T.ravel()


class Transforms:
    """The layout of a grid in the work space, and the steps that transform one line along each axis."""

    def __init__(self, grid: Shape) -> None:
        self.grid, self.components = grid, 2 ** len(grid)
        self.strides = [self.components]
        for length in grid[:0:-1]:
            # An odd number of cache lines, or the points of a line would compete for one set of the cache.
            self.strides.insert(0, self.strides[0] * _held(length) | 2)
        self.slots = self.strides[0] * _held(grid[0])
        self._items: list[NDArray[np.intp]] = []
        self._twiddles = [np.array([1 / grid[-1]], complex)]
        self.forward, self.inverse, positions = zip(*map(self._line, range(len(grid))), strict=True)
        self.normalise = [self._multiply(axis, np.full(length, 1 / length)) for axis, length in enumerate(grid[:-1])]
        self.positions = self.offsets(np.ix_(*positions))
        points = np.arange(grid[-1]) * self.components
        self.largest = self._step(("largest", self.components), points, imaginary=self.components // 2)
        self.shrink = self._step(("shrink", 1, self.components), points, imaginary=self.components // 2)
        self.threshold = self._threshold()
        self.items = np.concatenate(self._items).astype(np.int32)
        self.twiddles = np.concatenate(self._twiddles).view(np.float64)

    def offsets(self, indices: tuple[ArrayLike, ...]) -> NDArray[np.intp]:
        return sum(np.multiply(index, stride) for index, stride in zip(indices, self.strides, strict=False))

    def _step(self, operation: tuple, offsets: ArrayLike, twiddles: ArrayLike = 0, **where: int) -> list[Step]:
        items = np.stack(np.broadcast_arrays(offsets, twiddles), axis=-1).reshape(-1, 2)
        first = sum(map(len, self._items))
        self._items.append(items)
        return [Step(OPERATIONS[operation], first, first + len(items), **where)] if len(items) else []

    def _keep(self, twiddles: NDArray) -> NDArray[np.intp]:
        """Store rows of twiddles, and say where each starts."""
        start = sum(map(len, self._twiddles))
        self._twiddles.append(twiddles.astype(complex).ravel())
        return 2 * (start + twiddles.shape[1] * np.arange(len(twiddles)))

    def _pairs(self, axis: int, points: NDArray[np.intp]) -> NDArray[np.intp]:
        """The offsets of the real parts of the complex numbers at some points of a line."""
        return points[:, None] * self.strides[axis] + [c for c in range(self.components) if not c >> axis & 1]

    def _multiply(self, axis: int, factors: NDArray) -> list[Step]:
        offsets = self._pairs(axis, np.arange(len(factors)))
        return self._step(("multiply",), offsets, self._keep(factors[:, None])[:, None], imaginary=2**axis)

    def _twiddles_of(self, turns: NDArray[np.floating], radix: int) -> NDArray[np.intp]:
        distinct, which = np.unique(turns, return_inverse=True)
        return self._keep(np.exp(-2j * np.pi * np.outer(distinct, range(1, radix))))[which, None]

    def _stages(self, axis: int, radices: list[int], *, inverse: bool) -> list[Step]:
        """Both directions multiply by twiddles first and then do a butterfly, so that they share their code."""
        steps: list[Step] = []
        for stage, radix in enumerate(radices):
            blocks, span = math.prod(radices[:stage]), math.prod(radices[stage + 1 :])
            block, k = np.indices((blocks, span)).reshape(2, -1)
            turns = k / (radix * span) if inverse else _order(radices[:stage])[block] / (radix * blocks)
            twiddled = bool(turns.any())
            offsets = self._pairs(axis, block * radix * span + k)
            twiddles = self._twiddles_of(turns, radix)
            steps += self._step(
                ("butterfly", radix, twiddled), offsets, twiddles, imaginary=2**axis, gap=span * self.strides[axis]
            )
        return _swapped(steps[::-1]) if inverse else steps

    def _line(self, axis: int) -> tuple[list[Step], list[Step], NDArray[np.intp]]:
        """The forward and the inverse steps, and the position of each frequency."""
        length = self.grid[axis]
        held = _held(length)
        radices = _radices(held) or []
        forward, inverse = (self._stages(axis, radices, inverse=each) for each in (False, True))
        if held == length:
            return forward, inverse, np.argsort(_order(radices))
        # As 2kt = k² + t² - (k - t)², the transform is a convolution with a chirp, between two products with it.
        t = np.arange(held)
        distance = np.minimum(t, held - t)
        chirp = np.exp(-1j * np.pi * (distance**2 % (2 * length)) / length)
        ends = self._multiply(axis, chirp * (t < length))
        middle = self._multiply(axis, scipy.fft.fft(chirp.conj(), norm="forward")[_order(radices)])
        steps = ends + forward + middle + inverse + ends
        return steps, _swapped(steps), t[:length]

    def _threshold(self) -> list[Step]:
        """Along the last axis: forward, the soft threshold and back, with one pass for three where possible."""
        forward, inverse, radices = self.forward[-1], self.inverse[-1], _radices(self.grid[-1])
        if not radices or (radices[-1], self.components) not in FUSED:
            return forward + self.shrink + inverse
        *before, radix = radices
        offsets = np.arange(0, self.grid[-1], radix)[:, None] * self.components
        twiddles = self._twiddles_of(_order(before) / self.grid[-1], radix)
        fused = self._step(
            ("shrink", radix, self.components), offsets, twiddles, imaginary=self.components // 2, gap=self.components
        )
        return forward[:-1] + fused + inverse[1:]


def _swapped(steps: list[Step]) -> list[Step]:
    return [step._replace(real=step.imaginary, imaginary=step.real) for step in steps]


transforms = functools.lru_cache(maxsize=4)(Transforms)


class Programs:
    """The programs for one mask, on a grid that may be longer than it.

    Between two programs, the estimate is in time along the last axis and in frequency along the others. So the
    others need transforming only along the lines that hold a sample.
    """

    def __init__(self, mask: Mask, grid: Shape) -> None:
        self.plan = plan = transforms(grid)
        *point, component = np.nonzero(mask)
        # The reads are grouped by their line along the first axis, and each line is restored while it is in the cache.
        lines = plan.offsets((0, *point[1:])) + np.zeros_like(component)
        order = np.argsort(lines, kind="stable")
        reads = np.stack([(plan.offsets(tuple(point)) + component)[order], order], axis=-1)
        self.items = np.concatenate([plan.items, reads], dtype=np.int32)
        starts, firsts = np.unique(lines[order], return_index=True)
        bounds = len(plan.items) + np.append(firsts, len(reads))
        restore = [Step(OPERATIONS["restore",], bounds[:-1], bounds[1:])]
        if len(grid) > 1:
            restore = plan.inverse[0] + plan.normalise[0] + restore + plan.forward[0]
        self._restore = _along(starts, restore)
        for axis in range(1, len(grid) - 1):
            sampled = np.unique(plan.offsets((0,) * (axis + 1) + tuple(point[axis + 1 :])))
            starts = np.add.outer(sampled, self._lines(axis)).ravel()
            inverse, forward = plan.inverse[axis] + plan.normalise[axis], plan.forward[axis]
            self._restore = np.concatenate([_along(starts, inverse), self._restore, _along(starts, forward)])

    def _lines(self, axis: int) -> NDArray[np.intp]:
        return np.ravel(self.plan.offsets(np.indices(self.plan.grid[:axis], sparse=True)))

    def restoring(self, steps: list[Step]) -> Integers:
        """Put the measured values back, and then take these steps along every line of the last axis."""
        return np.concatenate([self._restore, _along(self._lines(len(self.plan.grid) - 1), steps)])


def _along(starts: NDArray[np.intp], steps: list[Step]) -> Integers:
    """The program that takes all the steps on one line, and then on the next."""
    program = np.empty((len(starts), len(steps), len(Step._fields)), np.int32)
    for number, step in enumerate(steps):
        for field, value in enumerate(step._replace(real=step.real + starts, imaginary=step.imaginary + starts)):
            program[:, number, field] = value
    return program.reshape(-1, len(Step._fields))
