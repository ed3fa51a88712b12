"""The compiled half of a Douglas-Rachford step. `_kernel` does the other half, the projection."""

import math

from pcsbench._arrays import Floats
from pcsbench._jit import jit
from pcsbench.solvers._transforms import Indices

_RELAXATION = 1.5


@jit(_nrt=False)
def reflect(z: Floats, work: Floats, slots: Indices, thresholds: Floats, scale: float) -> None:
    """z ← z + ρ·(soft(2x - z) - x), for the projection x in the first lane of `work`. Then x ← scale·z."""
    for point in range(len(z)):
        first = slots[point, 0]
        square = 0.0
        for c in range(z.shape[1]):
            square += (2 * work[first + c, 0] - z[point, c]) ** 2
        kept = 1 - thresholds[point] / max(math.sqrt(square), thresholds[point])
        for c in range(z.shape[1]):
            x = work[first + c, 0]
            z[point, c] += _RELAXATION * (kept * (2 * x - z[point, c]) - x)
            work[first + c, 0] = scale * z[point, c]
