"""A count of realizations that each cell finds by itself."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Target:
    """Stop a cell at the first checkpoint where the standard error of `metric` is at most `standard_error`."""

    standard_error: float
    metric: str
    min: int
    max: int

    def checkpoints(self) -> list[int]:
        """Fixed counts, each a quarter above the last, so that the stop does not depend on the workers."""
        counts = [self.min]
        while counts[-1] < self.max:
            counts.append(min(math.ceil(counts[-1] * 1.25), self.max))
        return counts
