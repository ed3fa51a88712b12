"""How far filled time data is from the full data. Arrays have the shape (…, T1, …, Td, 2**d).

Sums are plain ones, because those of BLAS depend on its number of threads.
"""

import math

import numpy as np

from pcsbench._arrays import Floats, Shape


def relative_error(found: np.ndarray, true: np.ndarray) -> float:
    return math.sqrt(np.square(found - true, dtype=np.float64).sum() / np.square(true, dtype=np.float64).sum())


def windowed_error(found: np.ndarray, true: np.ndarray, grid: Shape) -> float:
    weights = window(grid).astype(true.dtype)
    return relative_error(found * weights, true * weights)


def combined_error(found: np.ndarray, true: np.ndarray, grid: Shape) -> float:
    return math.sqrt(relative_error(found, true) * windowed_error(found, true, grid))


def expected_combined_error(filled: np.ndarray, variance: np.ndarray, grid: Shape) -> float:
    """`combined_error` against a truth that scatters about `filled` with this `variance`."""
    shares = []
    for weights in (1, window(grid) ** 2):
        missed = (weights * variance).sum(dtype=np.float64)
        held = (weights * np.square(filled, dtype=np.float64)).sum()
        shares.append(missed / (held + missed))
    return math.prod(shares) ** 0.25


def window(grid: Shape) -> Floats:
    """cos²(πt/2T) along each axis, in the shape (*grid, 1)."""
    product = np.ones(())
    for length in grid:
        product = np.multiply.outer(product, np.cos(np.pi * np.arange(length) / (2 * length)) ** 2)
    return product[..., None]
