"""What a mean, its error and its interval need to know of some values, so that the values need not be held."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pcsbench._arrays import Floats

ROUNDING = 1e-12  # Scores that differ by less than this share are equal: a shifted mask changes their last bits.


def varies(values: Floats) -> bool:
    return bool(np.ptp(values) > ROUNDING * abs(values).max())


class Tally(NamedTuple):
    """All but the last two fields describe the finite values.

    Attributes
    ----------
    squares
        The sum of the squared deviations from the mean.
    whole
        Whether all are whole numbers.
    infinite, infinite_sum
        How many values are infinite, and their sum, which is NaN if they have both signs.
    """

    finite: int = 0
    mean: float = math.nan
    squares: float = 0.0
    low: float = math.inf
    high: float = -math.inf
    whole: bool = True
    infinite: int = 0
    infinite_sum: float = 0.0

    @property
    def varies(self) -> bool:
        return self.high - self.low > ROUNDING * max(-self.low, self.high, 0)


def tally_rows(rows: Floats) -> list[Tally]:
    """A tally for each row of a matrix. NaN is no value."""
    finite = np.isfinite(rows)
    if rows.size and finite.all():
        counts = np.full(len(rows), rows.shape[1])
        means = rows.mean(axis=1)
        deviations = rows - means[:, None]
        low = rows.min(axis=1)
        high = rows.max(axis=1)
        infinite = infinite_sums = np.zeros(len(rows), int)
    else:
        counts = np.count_nonzero(finite, axis=1)
        is_infinite = np.isinf(rows)
        infinite = np.count_nonzero(is_infinite, axis=1)
        low = rows.min(axis=1, where=finite, initial=math.inf)
        high = rows.max(axis=1, where=finite, initial=-math.inf)
        with np.errstate(invalid="ignore"):
            infinite_sums = rows.sum(axis=1, where=is_infinite)
            rows = np.where(finite, rows, 0)
            means = rows.sum(axis=1) / counts
        deviations = np.where(finite, rows - means[:, None], 0)
    squares = np.einsum("ij,ij->i", deviations, deviations)
    whole = low == np.rint(low)
    if whole.any():
        whole = (rows == np.rint(rows)).all(axis=1)
    columns = (counts, means, squares, low, high, whole, infinite, infinite_sums)
    return [Tally(*fields) for fields in zip(*(column.tolist() for column in columns), strict=True)]


def tally(values: Floats) -> Tally:
    return tally_rows(values[None])[0]


def add_up(tallies: Sequence[Tally]) -> Tally:
    """The tally of all their values together."""
    if len(tallies) == 1:
        return tallies[0]
    infinite = sum(each.infinite for each in tallies)
    infinite_sum = sum(each.infinite_sum for each in tallies)
    filled = [each for each in tallies if each.finite]
    if not filled:
        return Tally(infinite=infinite, infinite_sum=infinite_sum)
    count = sum(each.finite for each in filled)
    mean = math.fsum(each.finite * each.mean for each in filled) / count
    return Tally(
        finite=count,
        mean=mean,
        squares=math.fsum(each.squares + each.finite * (each.mean - mean) * (each.mean - mean) for each in filled),
        low=min(each.low for each in filled),
        high=max(each.high for each in filled),
        whole=all(each.whole for each in filled),
        infinite=infinite,
        infinite_sum=infinite_sum,
    )
