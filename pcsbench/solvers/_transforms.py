"""Steps for `_kernel`: hypercomplex Fourier transforms that never put the frequencies in order.

Along axis j the components c and c + 2**j form complex numbers, so the transform is an ordinary one along each
axis in turn. Each stage splits every block of a line into `radix` blocks, with the same twiddles throughout a
block. That leaves the frequencies in digit-reversed order, and the inverse undoes the stages one by one. Neither
is normalised. A length with a large prime factor becomes a convolution of a smooth length (Bluestein).
"""

import math
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike, NDArray

from pcsbench._arrays import Shape
from pcsbench.solvers._kernel import FUSED, OPERATIONS, RADICES, Item, Step

Indices = NDArray[np.intp]

_LONG_RUN = 16  # From this many butterflies on, a block without twiddles is worth a step of its own.


class Transforms:
    """The layout of a grid in the work space, and the steps that act on one line along each axis.

    Attributes
    ----------
    forward, inverse, normalise
        For each axis. `normalise` divides by what the other two multiply by together.
    largest, shrink
        Along the last axis, in frequency.
    threshold
        Along the last axis: forward, shrink and back.
    lead
        Along the first axis, the first butterfly of this radix is never undone: `forward` and `inverse` leave it
        out, and measured values are restored through it. That touches only the butterflies that hold a sample.
    gain
        That factor along the last axis. Shrinking divides by it.
    slots
        The offset of each component of each frequency, in the shape of a spectrum.
    """

    def __init__(self, grid: Shape) -> None:
        self.grid = grid
        self.components = 2 ** len(grid)
        self.strides = [self.components]
        for length in grid[:0:-1]:
            # An odd number of cache lines, or the points of a line would compete for one set of the cache.
            self.strides.insert(0, self.strides[0] * _held(length) | 2)
        self.size = self.strides[0] * _held(grid[0])
        self.lead = 1
        if grid[0] > 4 and (_radices(grid[0]) or [1])[0] == 4:
            self.lead = 4
        gains = (grid[0] // self.lead, *grid[1:])
        self.gain = gains[-1]
        self._items: list[Indices] = []
        self._twiddles = [np.array([1 / self.gain], complex)]

        self.forward, self.inverse, positions = zip(*map(self._line, range(len(grid))), strict=True)
        self.normalise = [
            self._multiply(axis, np.array([1 / gain]), run=grid[axis]) for axis, gain in enumerate(gains[:-1])
        ]
        self.slots = self.offsets(np.ix_(*positions))[..., None] + np.arange(self.components)
        points = np.arange(grid[-1]) * self.components
        self.largest = self._step(("largest", self.components), points, imaginary=self.components // 2)
        self.shrink = self._step(("shrink", 1, self.components), points, imaginary=self.components // 2)
        self.threshold = self._threshold(_radices(grid[-1]) or [1])
        # A unit in component c at leg j becomes units[c, j, q] in leg q of the first butterfly.
        units = np.multiply.outer([1, 1j], (-1j) ** np.outer(range(4), range(4)))
        self._signs = self._keep((units.real + units.imag).reshape(8, 4).view(complex)).reshape(2, 4)
        self.items = np.concatenate(self._items)
        self.twiddles = np.concatenate(self._twiddles).view(np.float64)

    def offsets(self, indices: Any) -> Any:
        """Of the points with these indices along the first axes."""
        return sum(np.multiply(index, stride) for index, stride in zip(indices, self.strides, strict=False))

    def lines(self, axis: int) -> Indices:
        """Where the lines along an axis start, at index 0 of all later axes."""
        return np.ravel(self.offsets(np.indices(self.grid[:axis], sparse=True)))

    def restore(self, times: Indices, components: Indices) -> tuple[Step, Indices]:
        """The step and its items that put back these reads of a line along the first axis."""
        span = self.grid[0] // self.lead
        legs, points = np.divmod(times, span)
        starts = points * self.strides[0]
        signs = self._signs[components % 2, legs]
        items = Item(starts + components, signs, starts + (components ^ legs % 2), np.arange(len(times)))
        return Step(OPERATIONS["restore", self.lead], 0, len(times), gap=span * self.strides[0]), _rows(items)

    def _line(self, axis: int) -> tuple[list[Step], list[Step], Indices]:
        """The forward and the inverse steps, and the position of each frequency."""
        length = self.grid[axis]
        held = _held(self.grid[axis])
        radices = _radices(held) or []
        forward, inverse = self._stages(axis, radices)
        if held == length:
            return forward, inverse, np.argsort(_order(radices))
        # As 2kt = k² + t² - (k - t)², the transform is a convolution with a chirp, between two products with it.
        t = np.arange(held)
        chirp = np.exp(-1j * np.pi * (np.minimum(t, held - t) ** 2 % (2 * length)) / length)
        ends = self._multiply(axis, chirp * (t < length))
        middle = self._multiply(axis, scipy.fft.fft(chirp.conj(), norm="forward")[_order(radices)])
        steps = ends + forward + middle + inverse + ends
        return steps, _swapped(steps), t[:length]

    def _stages(self, axis: int, radices: list[int]) -> tuple[list[Step], list[Step]]:
        forward: list[Step] = []
        inverse: list[Step] = []
        skipped = int(axis == 0 and self.lead > 1)
        for stage in range(skipped, len(radices)):
            radix = radices[stage]
            run = math.prod(radices[stage + 1 :])
            stride = self.strides[axis]
            blocks = self._pairs(axis, np.arange(0, math.prod(radices), radix * run))
            twiddles = self._block_twiddles(radices[:stage], radix)
            where = {"imaginary": 2**axis, "gap": run * stride, "run": run, "stride": stride}
            plain = int(stage == 0 or run >= _LONG_RUN)  # the number of blocks that go without twiddles
            first = self._step(("butterflies", radix, "plain"), blocks[:plain], **where)
            rest = self._step(("butterflies", radix, "forward"), blocks[plain:], twiddles[plain:], **where)
            back = [step._replace(operation=OPERATIONS["butterflies", radix, "backward"]) for step in rest]
            forward = forward + first + rest
            inverse = _swapped(first) + back + inverse
        return forward, inverse

    def _threshold(self, radices: list[int]) -> list[Step]:
        forward = self.forward[-1]
        inverse = self.inverse[-1]
        *before, radix = radices
        if (radix, self.components) not in FUSED:
            return forward + self.shrink + inverse
        blocks = np.arange(0, self.grid[-1], radix)[:, None] * self.components
        where = {"imaginary": self.components // 2, "gap": self.components}
        fused = self._step(("shrink", radix, self.components), blocks, self._block_twiddles(before, radix), **where)
        return forward[:-1] + fused + inverse[1:]

    def _multiply(self, axis: int, factors: NDArray[Any], run: int = 1) -> list[Step]:
        """Each point by its factor, or a `run` of points by one."""
        offsets = self._pairs(axis, np.arange(len(factors)))
        return self._step(
            ("multiply",), offsets, self._keep(factors[:, None]), imaginary=2**axis, run=run, stride=self.strides[axis]
        )

    def _pairs(self, axis: int, points: Indices) -> Indices:
        """The offsets of the real parts of the complex numbers at some points of a line: a row for each point."""
        return points[:, None] * self.strides[axis] + [c for c in range(self.components) if not c >> axis & 1]

    def _block_twiddles(self, before: list[int], radix: int) -> Indices:
        turns = _order(before) / (math.prod(before) * radix)
        return self._keep(np.exp(-2j * np.pi * np.outer(turns, range(1, radix))))

    def _keep(self, twiddles: NDArray[Any]) -> Indices:
        """Store rows of twiddles, and give a column of where each starts."""
        start = sum(map(len, self._twiddles))
        self._twiddles.append(twiddles.astype(complex).ravel())
        return 2 * (start + twiddles.shape[1] * np.arange(len(twiddles)))[:, None]

    def _step(self, kind: tuple[Any, ...], offsets: ArrayLike, twiddles: ArrayLike = 0, **where: int) -> list[Step]:
        first = sum(map(len, self._items))
        items = _rows(Item(offsets, twiddles))
        self._items.append(items)
        if not len(items):
            return []
        return [Step(OPERATIONS[kind], first, first + len(items), **where)]


def _radices(length: int) -> list[int] | None:
    """Factors that the kernel has butterflies for, or None. Even ones stand at the ends, which can be fused."""
    odd = []
    for radix in RADICES:
        while radix % 2 and length % radix == 0:
            odd.append(radix)
            length //= radix
    twos = length.bit_length() - 1
    if length != 2**twos:
        return None
    even = [4] * (twos // 2) + [2] * (twos % 2)
    return even[:-1] + odd + even[-1:]


def _held(length: int) -> int:
    """The points that a line needs in the work space."""
    if _radices(length) is not None:
        return length
    return scipy.fft.next_fast_len(2 * length - 1, real=True)


def _order(radices: list[int]) -> Indices:
    """The frequency at each position after the forward stages of these radices."""
    return np.arange(math.prod(radices)).reshape(radices[::-1]).T.ravel()


def _rows(items: Item) -> Indices:
    return np.stack(np.broadcast_arrays(*items), axis=-1).reshape(-1, len(items))


def _swapped(steps: list[Step]) -> list[Step]:
    """Swapping the real and the imaginary parts before and after a transform makes it the inverse."""
    return [step._replace(real=step.imaginary, imaginary=step.real) for step in steps]
