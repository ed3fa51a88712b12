"""Iteratively reweighted least squares."""

import math

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Floats, Mask
from pcsbench._errors import PcsbenchError
from pcsbench._jit import helper, jit
from pcsbench.hypercomplex import fft, ifft, matrix

MAX_READS = 4096  # A step solves for them all at once, at a cost that grows as their cube.

_BLOCK_VALUES = 2**15  # Traces are solved in blocks of about this many values, which stay in the cache.


def irls(
    data: Floats, mask: Mask, envelope: Floats, iterations: int, power: float, damping: float, smoothing: float
) -> Floats:
    """Fill traces on a periodic grid, where they are `envelope` times the inverse transform of a sparse X.

    With A the map from X to the reads, repeat X ← D Aᵀ (A D Aᵀ + λI)⁻¹ y and D ← (|X|² + ε)^(1 - power/2). D is
    scaled to a mean of 1, λ is `damping`, and ε is `smoothing` times the mean of |X|².
    """
    if (count := np.count_nonzero(mask)) > MAX_READS:
        raise PcsbenchError(f"irls takes at most {MAX_READS:,} values in a trace, not {count:,}; use the solver ist")
    grid = mask.shape[:-1]
    axes = tuple(range(1, mask.ndim + 1))
    gains = np.broadcast_to(envelope[..., None], mask.shape)[mask]
    entries = _entries(mask)
    filled = np.empty_like(data)
    size = math.ceil(_BLOCK_VALUES / mask.size)
    for start in range(0, len(data), size):
        block = data[start : start + size]
        scale = np.maximum(abs(block).max(axis=axes, keepdims=True), np.finfo(float).tiny)
        reads = np.ascontiguousarray((block / scale)[:, mask] / gains)
        spectra = fft(block / scale)
        weights = np.zeros_like(block)
        duals = np.zeros_like(block)
        for _ in range(iterations):
            powers = (spectra**2).sum(axis=-1, keepdims=True)
            sizes = (powers + smoothing * powers.mean(axis=axes, keepdims=True) + 1e-100) ** (1 - power / 2)
            weights[..., :1] = sizes / sizes.mean(axis=axes, keepdims=True)
            lags = ifft(weights).reshape(len(block), -1) / math.sqrt(math.prod(grid))
            duals[:, mask] = _solve(np.hstack([lags, -lags]), entries, damping / gains**2, reads)
            spectra = weights[..., :1] * fft(duals)
        filled[start : start + size] = np.where(mask, block, ifft(spectra) * envelope[..., None] * scale)
    return filled


def _entries(mask: Mask) -> NDArray[np.int32]:
    """Where each entry of A D Aᵀ stands in the inverse transform of D, or in the negative that follows it.

    Multiplying by D is a convolution in time, so an entry depends only on the lag between its two reads.
    """
    *times, components = (each.astype(np.int32) for each in np.nonzero(mask))
    entries = np.bitwise_xor.outer(components, components)
    for axis, time in enumerate(times):
        entries += np.subtract.outer(time, time) % mask.shape[axis] * math.prod(mask.shape[axis + 1 :])
    entries[(matrix(np.ones(mask.shape[-1])) < 0)[np.ix_(components, components)]] += mask.size
    return entries


@helper(fastmath={"reassoc", "contract"})
def _dot(a: Floats, b: Floats, length: int) -> float:
    total = 0.0
    for k in range(length):
        total += a[k] * b[k]
    return total


@jit()
def _solve(lags: Floats, entries: NDArray[np.int32], ridge: Floats, reads: Floats) -> Floats:
    """Solve (lags[entries] + diag ridge)·x = reads for each trace, by Cholesky's method.

    LAPACK's result would depend on its number of threads.
    """
    n = len(ridge)
    solutions = reads.copy()
    lower = np.empty((n, n))
    for trace in range(len(reads)):
        x = solutions[trace]
        for i in range(n):
            for j in range(i):
                lower[i, j] = (lags[trace, entries[i, j]] - _dot(lower[i], lower[j], j)) / lower[j, j]
            lower[i, i] = math.sqrt(lags[trace, entries[i, i]] + ridge[i] - _dot(lower[i], lower[i], i))
            x[i] = (x[i] - _dot(lower[i], x, i)) / lower[i, i]
        for i in range(n - 1, -1, -1):
            x[i] /= lower[i, i]
            for j in range(i):
                x[j] -= lower[i, j] * x[i]
    return solutions
