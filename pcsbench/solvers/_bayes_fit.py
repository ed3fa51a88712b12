"""Learn the prior of the Bayesian solver from the sampled values, by raising their likelihood."""

import math
import queue
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from pcsbench._arrays import Floats, Mask, Singles
from pcsbench._interrupts import check_wanted, thread_pool
from pcsbench.solvers._bayes_kernel import rescale
from pcsbench.solvers._bayes_lines import Lines
from pcsbench.solvers._bayes_system import Gradient, Places, System, block_size, group_bytes, places
from pcsbench.solvers._neighbours import Neighbours
from pcsbench.solvers._solver import Context

Result = TypeVar("Result")

# Variances that were learnt from the reads also fit some of their noise, unless that is taken as this many times more.
MARGIN = 2.4
_FIRST_OWN_NOISE = 0.4  # of the later reads' mean square. With less, lines would be found in a ridge of t1 noise.
_LEAST_OWN_NOISE = 1e-5  # This bounds the condition of C.
_THREADS_BYTES = 2**31  # Fewer threads are used if their work spaces would take more.
_BATCH_BYTES = 2**25  # of the gradients that are gathered before the variances move


class Fit:
    """The prior of the traces that hold something.

    Attributes
    ----------
    positions
        Where these traces lie among all.
    values, scales
        Their reads, with a trace in each row. Each is divided by its scale, which leaves it a mean square of 1.
    lines
        For each axis.
    variances
        γ, for each trace and frequency.
    spare
        The share of each trace's reads that its lines do not use up: σ²·trace(C⁻¹) over their number.
    """

    def __init__(
        self, values: Floats, mask: Mask, lines: Sequence[Lines], noise: float | None, width: float, context: Context
    ) -> None:
        """`noise` is a standard deviation, and `width` is that of the neighbourhood in measured points."""
        largest = abs(values).max(axis=1)
        self.positions = np.flatnonzero(largest)
        self.values = values[self.positions] / largest[self.positions, None]  # Now no square can overflow.
        sizes = np.sqrt(np.square(self.values).mean(axis=1))
        self.values /= sizes[:, None]
        self.scales = sizes * largest[self.positions]
        self.lines = tuple(lines)
        self.reads = places(mask)
        self.spare = np.ones(len(self.values))
        self.context = context
        self._neighbours = Neighbours(self.values, self.positions, width * context.zero_fill)
        self._block = min(block_size(lines, len(self.reads)), len(self.values))
        self._idle_systems: queue.SimpleQueue[System] = queue.SimpleQueue()

        # σ² has a part that all traces share, in units of the strongest one's mean square, and a part of each trace's
        # own: t1 noise, and what else the lines do not describe.
        self._powers = np.maximum(self.scales / self.scales.max(), 1e-30) ** 2
        self._learns_noise = noise is None
        late = _later_half(self.reads, lines)
        late_powers = np.square(self.values[:, late]).mean(axis=1)
        if noise is None:
            # The noise is hardly more than this in the weakest fifth of the traces, which are so partly by chance.
            weak = np.sort(late_powers * self._powers)[len(late_powers) // 5]
            self._most_noise = MARGIN * weak * (1 + math.sqrt(2 / len(late)))
        else:
            self._most_noise = MARGIN * min(noise / float(self.scales.max()), 1e6) ** 2
        self._shared_noise = self._most_noise
        self._own_noise = _FIRST_OWN_NOISE * late_powers + 1e-3

        # At first the variances are flat, and account for each trace's mean square.
        times = self.reads.T // 2
        envelope = math.prod(axis.envelope[2 * time] for axis, time in zip(lines, times, strict=False))
        size = math.prod(len(axis.frequencies) for axis in lines)
        self.variances = np.full((len(self.values), size), 1 / (size * np.mean(envelope)), np.float32)

    @property
    def noise(self) -> float:
        """The standard deviation of the noise that all traces share, in the units of the data."""
        return math.sqrt(self._shared_noise / MARGIN) * float(self.scales.max())

    def damping(self, traces: slice = slice(None)) -> Floats:
        """σ², which is added to the diagonal of the covariance."""
        return self._shared_noise / self._powers[traces] + self._own_noise[traces]

    def each_block(
        self, work: Callable[[System, slice], Result], start: int = 0, stop: int | None = None
    ) -> Iterator[Result]:
        """Call `work` with each block of traces and a System that holds it, on threads. Yield the results in order."""
        end = len(self.values) if stop is None else stop

        def load_and_work(first: int) -> Result:
            check_wanted()
            try:
                system = self._idle_systems.get_nowait()
            except queue.Empty:
                system = System(self.lines, self.reads, self._block)
            block = slice(first, min(first + self._block, end))
            system.load(self.lines, self.variances[block], self.values[block], self.damping(block))
            result = work(system, block)
            self._idle_systems.put(system)
            return result

        firsts = range(start, end, self._block)
        threads = min(self.context.threads, len(firsts), _THREADS_BYTES // group_bytes(self.lines, len(self.reads)))
        if threads <= 1:
            yield from map(load_and_work, firsts)
            return
        with thread_pool(threads) as pool:
            yield from pool.map(load_and_work, firsts)

    def free_work_spaces(self) -> None:
        self._idle_systems = queue.SimpleQueue()

    def step(self, advance: Callable[[int], None]) -> None:
        """Move every part of the prior once. `advance` is told of each number of traces that is done."""
        damping = self.damping()
        weights = self._neighbours.weights(damping / MARGIN)
        gradient = Gradient.joined(self._move_variances(weights, advance))

        # A trace has a say in the lines by the size of its signal.
        signal = np.maximum(self._powers - self._shared_noise / MARGIN, 1e-3 * self._powers)
        by_rate = np.einsum("n,n...->...", np.sqrt(signal), gradient.by_rate)
        products = np.einsum("n,n...->...", np.sqrt(signal), gradient.products)
        self.lines = tuple(map(Lines.after_step, self.lines, by_rate, products))

        if self._learns_noise and self._shared_noise > 0:
            wanted, expected = np.einsum("n,ns->s", 1 / self._powers, gradient.noise)
            self._shared_noise = min(self._shared_noise * MARGIN * wanted / expected, self._most_noise)
        wanted, expected = (self._neighbours.pooled(self._own_noise * side, weights) for side in gradient.noise.T)
        self._own_noise = np.clip(self._own_noise * (MARGIN * wanted / expected) ** 1.5, _LEAST_OWN_NOISE, MARGIN)
        self.spare = damping * gradient.noise[:, 1] / len(self.reads)

    def _move_variances(self, weights: Singles, advance: Callable[[int], None]) -> list[Gradient]:
        """A batch at a time, since the gradient of a whole 3D spectrum is large.

        A trace moves once the gradients of all its neighbours are known. Those are kept for as long as they are needed.
        """
        count, size = self.variances.shape
        reach = self._neighbours.reach
        batch = self._block * max(_BATCH_BYTES // (8 * size * self._block), self.context.threads)
        sides = np.empty((min(batch + 2 * reach, count), 2, size), np.float32)
        blurs = np.array([self.lines[0].blur, self.lines[-1].blur], np.float32)
        row = len(self.lines[-1].frequencies)
        rows = sides.reshape(len(sides), -1)
        sums = np.empty_like(rows[0])
        gradients = []
        first = 0  # the trace in the first row of `sides`
        moved = 0

        def differentiate(system: System, block: slice) -> Gradient:
            return system.gradient(sides[block.start - first : block.stop - first])

        for start in range(0, count, batch):
            needed = max(moved - reach, 0)
            sides[: start - needed] = sides[needed - first : start - first]
            first = needed
            stop = min(start + batch, count)
            for gradient in self.each_block(differentiate, start, stop):
                gradients.append(gradient)
                advance(len(gradient.noise))
            ready = count if stop == count else max(stop - reach, 0)
            rescale(self.variances[moved:ready], rows, moved - first, weights[moved:ready], row, blurs, sums)
            moved = ready
        return gradients


def _later_half(reads: Places, lines: Sequence[Lines]) -> np.ndarray:
    lateness = sum(reads[:, number] // 2 / axis.length for number, axis in enumerate(lines))
    return np.argsort(lateness, kind="stable")[len(reads) // 2 :]
