"""The hypercomplex Fourier transform and convolution.

The last d + 1 axes of an array are the grid and its 2**d components. Any axes before them are a batch.
"""

import functools
import math

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike, NDArray

from pcsbench._arrays import Floats, Shape, as_hypercomplex
from pcsbench._errors import PcsbenchError
from pcsbench.hypercomplex._algebra import as_pair, from_complex, to_complex


def fft(x: ArrayLike) -> Floats:
    """The spectrum of time data (Schuyler et al. 2013, Eq. 10).

    X[k] = Σ_t exp(-2π Σ_j i_j k_j t_j / T_j) · x[t] / sqrt(N), for x of shape (…, T1, …, Td, 2**d).
    """
    x = as_hypercomplex(x)
    grid = _grid(x)
    return from_complex(_mirror(scipy.fft.fftn(to_complex(x), axes=_axes(grid), norm="ortho"), grid))


def ifft(x: ArrayLike) -> Floats:
    """The time data of a spectrum: the inverse of `fft`, and its transpose."""
    x = as_hypercomplex(x)
    grid = _grid(x)
    return from_complex(scipy.fft.ifftn(_mirror(to_complex(x), grid), axes=_axes(grid), norm="ortho"))


def convolve(x: ArrayLike, y: ArrayLike) -> Floats:
    """The periodic convolution (x * y)[k] = Σ_n x[n]·y[k - n] / sqrt(N) (Schuyler et al. 2013, Eq. 12)."""
    x, y = as_pair(x, y)
    if _grid(x) != _grid(y):
        raise PcsbenchError(f"the grids {_grid(x)} and {_grid(y)} differ; pad them to the same shape")
    axes = _axes(_grid(x))
    first, second = (scipy.fft.fftn(to_complex(each), axes=axes, norm="ortho") for each in (x, y))
    return from_complex(scipy.fft.ifftn(first * second, axes=axes, norm="ortho"))


def _grid(x: Floats) -> Shape:
    d = x.shape[-1].bit_length() - 1
    if x.ndim <= d:
        raise PcsbenchError(f"{x.shape[-1]} components need {d} grid axes before them, not the shape {x.shape}")
    return x.shape[-1 - d : -1]


def _axes(grid: Shape) -> range:
    return range(-1 - len(grid), -1)


def _mirror(images: NDArray[np.complex128], grid: Shape) -> NDArray[np.complex128]:
    """Negate the frequency k_j in every image that maps i_j to -i."""
    if len(grid) == 1:
        return images
    order = _mirror_order(grid)
    return images.reshape(-1, len(order)).take(order, axis=1).reshape(images.shape)


@functools.lru_cache(maxsize=4)
def _mirror_order(grid: Shape) -> NDArray[np.intp]:
    shape = (*grid, 2 ** (len(grid) - 1))
    *k, s = np.indices(shape, sparse=True)
    mirrored = [np.where(s >> j & 1, -k[j] % length, k[j]) for j, length in enumerate(grid)]
    return np.ravel_multi_index((*mirrored, s), shape).reshape(math.prod(shape))
