"""The Gaussian model of a block of traces, in the arrays that the kernel works on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Floats, Mask, Singles
from pcsbench.solvers import _bayes_kernel as kernel
from pcsbench.solvers._bayes_kernel import LANES, PANEL, ROWS_PER_POINT
from pcsbench.solvers._bayes_lines import MOST_RATES, Lines, Waves
from pcsbench.solvers._memory import aligned_zeros

Places = NDArray[np.int64]

_BLOCK_BYTES = 2**21  # The arrays of a block stay near the cache, unless one group of traces is larger.


def places(mask: Mask) -> Places:
    """For each true value, 2·time + part along both axes. With one axis the second is 0."""
    *times, components = np.nonzero(mask)
    found = np.zeros((len(components), 2), np.int64)
    for axis, time in enumerate(times):
        found[:, axis] = 2 * time + (components >> axis & 1)
    return found


def group_bytes(lines: Sequence[Lines], reads: int) -> int:
    """About the memory that a System needs for each group of traces."""
    return 8 * LANES * (reads**2 + 5 * math.prod(ROWS_PER_POINT * axis.length for axis in lines))


def block_size(lines: Sequence[Lines], reads: int) -> int:
    return LANES * max(_BLOCK_BYTES // group_bytes(lines, reads), 1)


@dataclass(frozen=True)
class Gradient:
    """Of the likelihood, for each trace. It is the difference of two sides.

    The first side is a sum of α·αᵀ against a part of the covariance, and the second is that of C⁻¹.

    Attributes
    ----------
    by_rate
        Shape (traces, axes, 2, rates).
    products
        Shape (traces, axes, 2, 3), for the parts of the table.
    noise
        Shape (traces, 2).
    """

    by_rate: Floats
    products: Floats
    noise: Floats

    @classmethod
    def joined(cls, blocks: Sequence["Gradient"]) -> "Gradient":
        return cls(*(np.concatenate([getattr(block, field.name) for block in blocks]) for field in fields(cls)))


class System:
    """Holds up to `size` traces at a time. The methods speak of those that `load` was given last."""

    def __init__(self, lines: Sequence[Lines], reads: Places, size: int) -> None:
        self._reads = reads
        self._count = 0
        self._groups = 0
        groups = math.ceil(size / LANES)
        panels = math.ceil(len(reads) / PANEL)
        sizes = [len(axis.frequencies) for axis in lines]
        rows = [ROWS_PER_POINT * axis.length for axis in lines]
        longest = 2 * max(axis.length for axis in lines)
        if len(lines) == 1:
            sizes.append(1)
            rows.append(1)
        else:
            self._halfway = _vectors(2 * groups, rows[0], sizes[1])
        self._variances = _vectors(groups, *sizes)
        self._sides = _vectors(groups, 2, *sizes)
        self._table = _vectors(groups, *rows)
        self._slopes = _vectors(groups, 2, *rows)
        self._by_time = _vectors(groups, 2, 2, longest)
        self._products = _vectors(len(lines), groups, 2, 3)
        self._by_rate = _vectors(len(lines), groups, 2, MOST_RATES)
        self._matrix = _vectors(groups, panels, PANEL * panels, PANEL)
        self._values = _vectors(groups, PANEL * panels)
        self._solution = _vectors(groups, PANEL * panels)
        self._noise = _vectors(groups)
        self._trace = _vectors(groups)
        self._tile = _vectors(PANEL, PANEL)
        self._fft = _vectors(2, max(sizes), 2)
        self._shapes = np.zeros((2, longest))
        self._trusts = np.zeros(2)

    def load(self, lines: Sequence[Lines], variances: Singles, values: Floats, noise: Floats) -> None:
        """Solve for α = C⁻¹·values. Each array has a trace in each row."""
        self._lines = lines
        self._variance_rows = variances
        self._count = len(values)
        self._groups = groups = math.ceil(len(values) / LANES)
        for number, axis in enumerate(lines):
            self._shapes[number, : 2 * axis.length] = axis.envelope
            self._trusts[number] = axis.trust
        kernel.load_variances(variances, self._variances[:groups].reshape(groups, -1, LANES))
        _into_lanes(values, self._values[:, : values.shape[1]], 0)
        _into_lanes(noise[:, None], self._noise[:, None], 1)
        for stage in self._stages(self._variances[:groups], self._table[:groups]):
            kernel.tabulate(*stage, self._fft)
        self._covariances(self._reads, self._matrix, lower=True)
        kernel.solve(self._matrix[:groups], self._values, self._solution, self._tile)

    def solution(self) -> Floats:
        return self._from_lanes(self._solution[:, : len(self._reads)])

    def gradient(self, sides: Singles) -> Gradient:
        """`sides`, of shape (traces, 2, frequencies), gets the gradient by the logarithm of each variance."""
        groups = self._groups
        table = self._table[:groups]
        slopes = self._slopes[:groups]
        slopes.fill(0)
        self._by_time.fill(0)
        kernel.differentiate(
            table,
            self._reads,
            self._shapes,
            self._trusts,
            self._matrix,
            self._solution,
            slopes,
            self._by_time,
            self._trace,
            self._tile,
        )
        for stage in reversed(self._stages(_merged(self._sides[:groups]), _merged(slopes))):
            kernel.tabulate_adjoint(*stage, self._fft)
        kernel.store_sides(self._sides[:groups].reshape(groups, 2, -1, LANES), self._variance_rows, sides)

        rows, columns = table.shape[1:3]
        shapes = [(1, rows, columns, LANES), (rows, columns, 1, LANES)]  # with one axis or the other in the middle
        for number, axis in enumerate(self._lines):
            shape = shapes[number]
            kernel.sum_by_rate(self._by_time[:groups], number, axis.parts, self._by_rate[number])
            kernel.sum_products(table.reshape(-1, *shape), slopes.reshape(-1, 2, *shape), self._products[number])
        return Gradient(
            by_rate=self._from_lanes(self._by_rate.swapaxes(0, 1)),
            products=self._from_lanes(self._products.swapaxes(0, 1)),
            noise=np.stack([np.square(self.solution()).sum(axis=1), self._from_lanes(self._trace)], axis=1),
        )

    def mean(self, targets: Places) -> Floats:
        """The posterior mean at each target."""
        return self._from_lanes(self._predictions(targets, self._reads)[:, 0])

    def prior_variance(self, targets: Places) -> Floats:
        """At each target, without the noise."""
        return self._from_lanes(self._predictions(targets, self._reads[:0])[:, 1])

    def explained(self, targets: Places) -> Floats:
        """By how much the reads lower the variance at each target."""
        panels = self._whitened_panels(targets, len(self._reads))
        squares = np.einsum("gpkil,gpkil->gpil", panels, panels)
        return self._from_lanes(squares).reshape(self._count, -1)[:, : len(targets)]

    def whitened(self, targets: Places, start: int, stop: int) -> Floats:
        """Some columns of C(targets, reads)·L⁻ᵀ, in the shape (traces, columns, targets).

        A column is what one more read, given those before it, tells of the targets.
        """
        columns = self._from_lanes(self._whitened_panels(targets, stop)[:, :, start:stop].swapaxes(1, 2))
        return columns.reshape(self._count, stop - start, -1)[..., : len(targets)]

    def _predictions(self, targets: Places, reads: Places) -> Floats:
        predictions = _vectors(self._groups, 2, len(targets))
        table = self._table[: self._groups]
        kernel.predict(table, targets, reads, self._shapes, self._trusts, self._solution, predictions)
        return predictions

    def _whitened_panels(self, targets: Places, columns: int) -> Floats:
        panels = _vectors(self._groups, math.ceil(len(targets) / PANEL), self._matrix.shape[2], PANEL)
        self._covariances(targets, panels, lower=False)
        kernel.whiten(self._matrix[: self._groups], panels, math.ceil(columns / PANEL), self._tile)
        return panels

    def _covariances(self, rows: Places, panels: Floats, *, lower: bool) -> None:
        table = self._table[: self._groups]
        kernel.covariances(table, rows, self._reads, self._shapes, self._trusts, self._noise, panels, lower)

    def _stages(self, spectra: Floats, tables: Floats) -> list[tuple[Floats, Floats, Waves]]:
        """For each axis, the arrays before and after its transform, with that axis second."""
        if len(self._lines) == 1:
            return [(spectra, tables, self._lines[0].waves)]
        first, second = self._lines
        halfway = self._halfway[: len(spectra)]
        return [
            (spectra, halfway, first.waves),
            (_merged(halfway)[:, :, None], _merged(tables)[:, :, None], second.waves),
        ]

    def _from_lanes(self, vectors: Floats) -> Floats:
        """A copy with a trace in each row."""
        rows = vectors[: self._groups].transpose(0, -1, *range(1, vectors.ndim - 1)).copy()
        return rows.reshape(self._groups * LANES, *vectors.shape[1:-1])[: self._count]


def _vectors(*shape: int) -> Floats:
    return aligned_zeros((*shape, LANES), np.float64)


def _merged(vectors: Floats) -> Floats:
    """With the first two axes as one."""
    return vectors.reshape(-1, *vectors.shape[2:])


def _into_lanes(rows: np.ndarray, vectors: Floats, spare: float) -> None:
    """The lanes of the last group that no row fills get the `spare` value."""
    whole, left = divmod(len(rows), LANES)
    vectors[:whole] = rows[: whole * LANES].reshape(whole, LANES, rows.shape[1]).swapaxes(1, 2)
    if left:
        vectors[whole, :, :left] = rows[whole * LANES :].T
        vectors[whole, :, left:] = spare
