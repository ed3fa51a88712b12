"""The array conventions that every package shares: a grid first, and 2**d components last."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pcsbench._errors import PcsbenchError

Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Shape = tuple[int, ...]

MAX_DIMENSIONS = 4


def as_mask(mask: ArrayLike) -> Mask:
    """Check that `mask` has the shape (T1, …, Td, 2**d) and holds only zeros and ones."""
    array = np.asarray(mask)
    d = array.ndim - 1
    if not 1 <= d <= MAX_DIMENSIONS or array.shape[-1] != 2**d or array.size == 0:
        raise PcsbenchError(
            f"a mask has the shape (T1, …, Td, 2**d) with d from 1 to {MAX_DIMENSIONS}, not {array.shape}; "
            "for full-component sampling use np.repeat(points[..., None], 2**points.ndim, axis=-1)"
        )
    if array.dtype != np.bool_ and (array.dtype.kind not in "iuf" or ((array != 0) & (array != 1)).any()):
        raise PcsbenchError("a mask holds only True and False, or 0 and 1; write mask != 0")
    return array.astype(np.bool_, copy=False)


def as_hypercomplex(x: ArrayLike) -> Floats:
    array = np.asarray(x)
    n = array.shape[-1] if array.ndim else 0
    if array.dtype.kind not in "biuf" or n < 2 or n & (n - 1):
        raise PcsbenchError(
            f"hypercomplex values are real, with 2**d components last, not {array.dtype} of shape "
            f"{array.shape}; for complex z use np.stack([z.real, z.imag], axis=-1)"
        )
    return array.astype(np.float64, copy=False)


def unbroadcast(mask: Mask) -> Mask:
    """Cut to length 1 every grid axis that is only broadcast, without looking at a value."""
    return mask[tuple(slice(None) if stride else slice(1) for stride in mask.strides[:-1])]


def per_dimension(values: float | tuple[float, ...], ndim: int) -> tuple[float, ...]:
    """One value for each of `ndim` dimensions, from a single value or a full list."""
    return tuple(np.broadcast_to(values, ndim).tolist())


def squared_cosine(length: int) -> Floats:
    """The usual window of an FID. Its first point is halved, or the spectrum's baseline would be offset."""
    window = np.cos(np.pi * np.arange(length) / (2 * length)) ** 2
    window[0] /= 2
    return window
