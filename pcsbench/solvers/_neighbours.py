"""How much each trace may learn from those near it. A peak spans several traces, and has one frequency in all."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pcsbench._arrays import Floats, Singles

_CUT = 2.5  # standard deviations
_LEAST_WEIGHT = 0.01


class Neighbours:
    """Traces count for each other if they are near, no empty trace parts them, and their reads are alike.

    Parameters
    ----------
    values
        The reads of the traces that hold something, each with a mean square of 1.
    positions
        Where those lie among all traces.
    width
        The standard deviation of the Gaussian that says what is near, in traces.
    """

    def __init__(self, values: Floats, positions: np.ndarray, width: float) -> None:
        runs = positions - np.arange(len(positions))  # This number rises at each empty trace.
        self.reach = min(math.floor(_CUT * width), int(np.bincount(runs).max()) - 1)
        self._nearness = np.zeros((len(values), 2 * self.reach + 1), np.float32)
        self._nearness[:, self.reach] = 1
        self._correlations = self._nearness.copy()
        for offset in range(1, self.reach + 1):
            nearness = math.exp(-((offset / width) ** 2) / 2) * (runs[offset:] == runs[:-offset])
            correlations = abs(np.einsum("nr,nr->n", values[offset:], values[:-offset])) / values.shape[1]
            for table, column in ((self._nearness, nearness), (self._correlations, correlations)):
                table[offset:, self.reach - offset] = column
                table[:-offset, self.reach + offset] = column

    def weights(self, noise: Floats) -> Singles:
        """For each trace, the weights of those within `reach`. `noise` is its share of each trace's mean square.

        Noise lowers the correlation of two traces that hold the same lines, so what it can account for is made up.
        """
        signal = np.sqrt(np.maximum(1 - noise, 0)).astype(np.float32)
        likeness = np.minimum(self._correlations + 1 - signal[:, None] * self._around(signal), 1)
        weights = self._nearness * likeness**2
        weights[weights < _LEAST_WEIGHT] = 0
        return weights

    def pooled(self, values: Floats, weights: Singles) -> Floats:
        """For each trace, the weighted sum of the values of its neighbours and itself."""
        return (weights * self._around(values)).sum(axis=1)

    def _around(self, values: np.ndarray) -> np.ndarray:
        padded = np.zeros(len(values) + 2 * self.reach, values.dtype)
        padded[self.reach : self.reach + len(values)] = values
        return sliding_window_view(padded, 2 * self.reach + 1)
