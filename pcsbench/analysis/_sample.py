"""The values of one metric in one cell or several, and plain words for whatever keeps them from having a mean."""

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pcsbench._arrays import Floats
from pcsbench._axes import Labels
from pcsbench.analysis._tally import Tally, add_up, tally


@dataclass(frozen=True, eq=False)
class Sample:
    """Values, which include infinite ones, and counts of the realizations that have none.

    Attributes
    ----------
    read
        Gives a number for each realization, in pieces, with NaN where there is no value.
    whole
        Whether the metric is a count: a whole number from 0 up in every cell.
    identity
        Equal for the cells that hold one and the same values.
    row
        Its labels in a table, with None on each axis along which it only repeats.
    masks, signals
        Equal for the cells that share their masks, or that saw the same random signals.
    """

    tally: Tally
    read: Callable[[], Iterable[Floats]] = tuple
    undefined: int = 0
    unfinished: int = 0
    failed: int = 0
    deterministic: bool = False
    binary: bool = False
    whole: bool = False
    identity: Hashable = None
    row: Labels | None = None
    masks: Hashable = None
    signals: Hashable = None

    @classmethod
    def of(cls, values: Floats, **fields: Any) -> "Sample":
        return cls(tally(values), functools.partial(tuple, [values]), **fields)

    def pieces(self) -> Iterator[Floats]:
        """The values, a bounded number at a time."""
        for piece in self.read():
            yield piece[~np.isnan(piece)]

    @property
    def values(self) -> Floats:
        """All at once. They are read anew each time."""
        return np.concatenate([np.zeros(0), *self.pieces()])

    @property
    def count(self) -> int:
        return self.tally.finite + self.tally.infinite

    @property
    def infinite(self) -> int:
        return self.tally.infinite

    @property
    def yes(self) -> int:
        """How many values of a yes-or-no metric are 1."""
        return round(self.mean * self.count)

    @property
    def mean(self) -> float:
        """Infinite if any value is."""
        return self.tally.infinite_sum if self.infinite else self.tally.mean

    @functools.cached_property
    def std(self) -> float:
        if self.problem:
            return math.nan
        return math.sqrt(self.tally.squares / (self.count - 1)) if self.tally.varies else 0.0

    @functools.cached_property
    def se(self) -> float:
        """The standard error of the mean. A deterministic method has none."""
        return self.std / math.sqrt(max(self.count, 1))

    @property
    def problem(self) -> str:
        """Why there is no mean with a standard error, if there is none."""
        if self.infinite:
            return f"{self.infinite} of {self.count} values are infinite"
        if not self.count:
            return "no values"
        if self.count == 1 and not self.deterministic:
            return "only one value"
        return ""

    @property
    def remark(self) -> str:
        """The problem, and whatever else a reader of the mean should know."""
        counts = {"unfinished": self.unfinished, "failed": self.failed, "undefined": self.undefined}
        parts = [self.problem, *(f"{count} {state}" for state, count in counts.items() if count)]
        return "; ".join(part for part in parts if part)


def pool(samples: Sequence[Sample]) -> Sample:
    """Distinct samples of one metric, as if they were one."""
    if len(samples) == 1:
        return samples[0]
    return Sample(
        add_up([sample.tally for sample in samples]),
        lambda: itertools.chain.from_iterable(sample.read() for sample in samples),
        undefined=sum(sample.undefined for sample in samples),
        unfinished=sum(sample.unfinished for sample in samples),
        failed=sum(sample.failed for sample in samples),
        binary=all(sample.binary for sample in samples),
        whole=all(sample.whole for sample in samples),
    )


def in_pairs(a: Sample, b: Sample) -> Iterator[tuple[Floats, Floats]]:
    """Pieces of two cells in which the same place is the same realization."""
    for x, y in zip(a.read(), b.read(), strict=False):  # One value stands for all those of a fixed mask.
        length = min(len(x), len(y))
        yield x[:length], y[:length]
