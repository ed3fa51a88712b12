"""How far filled time data is from the full data. Each function takes arrays of shape (…, T1, …, Td, 2**d)."""

import math

import numpy as np

from pcsbench._arrays import Floats, Shape


def relative_error(found: Floats, true: Floats) -> float:
    # Plain sums, because those of BLAS depend on its number of threads.
    return math.sqrt(((found - true) ** 2).sum() / (true**2).sum())


def windowed_error(found: Floats, true: Floats, grid: Shape) -> float:
    window = np.ones(())
    for length in grid:
        window = np.multiply.outer(window, np.cos(np.pi * np.arange(length) / (2 * length)) ** 2)
    return relative_error(found * window[..., None], true * window[..., None])


def time_errors(found: Floats, true: Floats, grid: Shape) -> dict[str, float]:
    """By the names of their metrics."""
    plain, windowed = relative_error(found, true), windowed_error(found, true, grid)
    return {"residual": plain, "windowed_residual": windowed, "combined_error": math.sqrt(plain * windowed)}
