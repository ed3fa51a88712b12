"""The pruned search over the blocks of a partial-component mask: its tables, and the calls into the kernel."""

import math
import time
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Shape
from pcsbench.metrics import _kernel
from pcsbench.metrics._reduce import SINGULAR, Reduced, walsh_spectra

_NOISE = 1e-13  # An hPSF below this is the rounding of a zero.
_LANES = 32  # Table rows are padded with zeros, so that the vector loops have no scalar tail.


class Search:
    """The coherence of one partial-component mask. Each stage runs once, when it is first needed."""

    def __init__(self, reduced: Reduced) -> None:
        shape = reduced.components.shape[1:]
        quadrature = reduced.quadrature
        spectra = walsh_spectra(reduced.components, spare=int(quadrature > 0))
        self._shape = shape
        self._quadrature = quadrature
        self._problem = (spectra.reshape(-1), shape, quadrature)

        half = tuple(length // 2 + 1 for length in shape)
        rows = math.prod(half[:-1])
        classes = 2 - shape[-1] % 2
        width = classes * _LANES * math.ceil(half[-1] / classes / _LANES)
        self._squares, self._peaks = np.zeros((2, len(spectra) * rows, width), np.float32)
        self._power = np.zeros((rows, half[-1]))
        _kernel.fill_tables(*self._problem, self._squares, self._peaks, self._power)
        self.power = self._power.reshape(half)
        self._lambdas = (np.zeros(self.power.size), np.zeros(self.power.size, np.bool_), np.zeros((3, 4 ** len(shape))))

    @cached_property
    def _least(self) -> float:
        return _kernel.least_lambda(*self._problem, self._peaks, *self._lambdas)

    @cached_property
    def origin_coherence(self) -> float:
        if self._least <= SINGULAR * self._problem[0][0].real:
            return math.inf
        return _without_noise(_kernel.search_origin(_NOISE, *self._problem, self._power, *self._lambdas))

    @cached_property
    def coherence(self) -> float:
        return self._search(self.origin_coherence, range(self._passes))

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """One pass of the search from below. From above, both pruning bounds with each term at its greatest."""
        lower = self._search(self.origin_coherence, range(1))
        if self._passes == 1 or math.isinf(lower):
            return lower, lower
        sums = []
        for table in (self._squares, self._peaks):
            planes = table.reshape(-1, len(self._power) * table.shape[1])
            # D_0 is read at the origin only when k = l.
            sums.append(float(planes[0, 1:].max()) + planes[1:].max(axis=1).sum(dtype=np.float64))
        return lower, min(math.sqrt(sums[0]), float(sums[1])) / self._least / _kernel.SINGLE

    def estimate_seconds(self, budget: float) -> float:
        """The time that `coherence` takes, extrapolated from the passes that fit into `budget` seconds."""
        best = self.origin_coherence
        start = time.perf_counter()
        done = 0
        while done < self._passes and time.perf_counter() - start < budget:
            best = self._search(best, range(done, done + 1))
            done = done + 1
        elapsed = time.perf_counter() - start
        if done == self._passes:
            return elapsed
        # A pass against a best that nothing approaches costs only its planes. The rest is spent on surviving
        # pairs, which thin out as the best rises: about the same time for each doubling of the passes.
        self._search(1e6, range(1))
        bare = time.perf_counter() - start - elapsed
        return bare * self._passes + max(elapsed - bare * done, 0) * (1 + math.log2(self._passes / done) / 2)

    @cached_property
    def _passes(self) -> int:
        """Each pass takes every n-th plane: a fair sample, and short enough to let an interrupt through."""
        planes = math.prod(_outer_pairs(self._shape, self._quadrature)[1].tolist())
        return (planes >> (16 if len(self._shape) <= 2 else 11)) | 1

    def _search(self, best: float, passes: range) -> float:
        if math.isinf(best):
            return best
        pairs = _outer_pairs(self._shape, self._quadrature)
        tables = (self._squares, self._peaks, self._least)
        for first in passes:
            best = _kernel.search_pairs(
                max(best, _NOISE), first, self._passes, *pairs, *self._problem, *tables, *self._lambdas
            )
        return _without_noise(best)


def _without_noise(value: float) -> float:
    return value if value > _NOISE else 0.0


@lru_cache(maxsize=8)
def _outer_pairs(shape: Shape, quadrature: int) -> tuple[NDArray[np.int32], NDArray[np.intp]]:
    """For each outer dimension, the (a, b) that occur in the half grid, and how many there are."""
    lists = []
    for j, length in enumerate(shape[:-1]):
        a, b = np.ogrid[: length // 2 + 1, : length // 2 + 1]
        if j < quadrature:  # Nothing depends on b there.
            lists.append(np.repeat(a, 2, axis=1))
        else:
            lists.append(np.argwhere(((a + b) % 2 == 0) | (length % 2 == 1)))
    counts = np.array([len(listed) for listed in lists], np.intp)
    pairs = np.zeros((len(lists), counts.max(initial=0), 2), np.int32)
    for j, listed in enumerate(lists):
        pairs[j, : len(listed)] = listed
    return pairs, counts
