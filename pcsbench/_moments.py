"""The mean and the spread of values that arrive in pieces."""

import math
from dataclasses import dataclass

import numpy as np

from pcsbench._arrays import Floats


@dataclass
class Moments:
    """`count`, `mean` and `squares`, the sum of squared deviations, are those of the finite values."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0
    infinite: int = 0
    binary: bool = True  # whether all are 0 or 1

    def add(self, values: Floats) -> "Moments":
        """Take in more values by the update of Chan, Golub and LeVeque. NaN is no value."""
        self.infinite += int(np.isinf(values).sum())
        values = values[np.isfinite(values)]
        if len(values):
            mean = float(values.mean())
            count = self.count + len(values)
            shift = mean - self.mean
            self.squares += float(((values - mean) ** 2).sum()) + shift * shift * self.count * len(values) / count
            self.mean += shift * len(values) / count
            self.count = count
            self.binary &= bool(((values == 0) | (values == 1)).all())
        return self

    @property
    def std(self) -> float:
        return math.sqrt(self.squares / (self.count - 1)) if self.count > 1 else math.nan

    @property
    def target_error(self) -> float:
        """The standard error that is held against a target, or infinity where there is none.

        A run of equal outcomes is no proof that there is no error, so zeros and ones count with two more of
        each, as Agresti and Coull do.
        """
        if self.count < 2 or self.infinite:
            return math.inf
        whole = Moments(self.count, self.mean, self.squares).add(np.array([0.0, 0, 1, 1])) if self.binary else self
        return whole.std / math.sqrt(whole.count)
