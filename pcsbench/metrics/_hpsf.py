"""One whole column of the hypercomplex point-spread function, and the norms that scale it."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pcsbench._arrays import Floats, Mask, Shape, as_mask
from pcsbench._errors import PcsbenchError
from pcsbench.metrics._reduce import SINGULAR, collapse_constant

_BLOCK_ENTRIES = 1 << 20  # held at one time


def hpsf(mask: ArrayLike, spike: int | Sequence[int]) -> Floats:
    """The hypercomplex point-spread function of a spike (Monajemi et al., section 6).

    hPSF(k, l) = σmax(G(k, l)) / sqrt(λ(k) λ(l)), where G(k, l) is a block of AᵀA and λ(k) is the least
    eigenvalue of G(k, k).

    Parameters
    ----------
    mask
        Booleans of shape (T1, …, Td, 2**d).
    spike
        The frequency l, one index for each dimension. Negative indices count from the end.

    Returns
    -------
    numpy.ndarray
        hPSF(k, l) for every k, in the shape of the grid. It is infinite where λ(k) or λ(l) is zero.
    """
    mask = as_mask(mask)
    grid = mask.shape[:-1]
    l = as_spike(spike, grid)
    spectra = _spectra(mask)
    norms = _norms(spectra, grid)
    # Along a constant dimension only k = ±l couples to the spike.
    axes = [
        np.arange(length) if kept > 1 else np.unique([at, -at % length])
        for length, kept, at in zip(grid, spectra.shape, l, strict=False)
    ]
    largest = np.zeros(grid)
    largest[np.ix_(*axes)] = _over_grid(
        axes, lambda k: np.linalg.svd(_blocks(spectra, grid, k, np.array([l])), compute_uv=False)[:, 0]
    )
    return np.divide(largest, norms * norms[l], out=np.full(grid, np.inf), where=norms * norms[l] > 0)


def column_norms(mask: ArrayLike) -> Floats:
    """sqrt(λ(k)) for every frequency: the weights of the 1-norm for which Theorem 6.2 holds.

    Returns
    -------
    numpy.ndarray
        In the shape of the grid. For a full-component mask every entry is the root of the coverage.
    """
    mask = as_mask(mask)
    return _norms(_spectra(mask), mask.shape[:-1])


def _spectra(mask: Mask) -> NDArray[np.complex128]:
    """D_w(q), with w last and every constant dimension collapsed."""
    w, c = np.ogrid[: mask.shape[-1], : mask.shape[-1]]
    walsh = collapse_constant(mask) @ ((-1.0) ** np.bitwise_count(w & c) / mask.shape[-1])
    return np.fft.fftn(walsh, axes=range(mask.ndim - 1), norm="forward")


def _norms(spectra: NDArray[np.complex128], grid: Shape) -> Floats:
    # λ is even in each k_j. Along a constant dimension it depends only on whether 2k_j = 0.
    stand_ins = []
    for length, kept in zip(grid, spectra.shape, strict=False):
        k = np.arange(length)
        stand_ins.append(np.minimum(k, length - k) if kept > 1 else np.sign(2 * k % length))
    axes = [np.arange(k.max() + 1) for k in stand_ins]
    least = _over_grid(axes, lambda k: np.linalg.eigvalsh(_blocks(spectra, grid, k, k))[:, 0])
    return np.sqrt(np.where(least > SINGULAR * spectra.flat[0].real, least, 0))[np.ix_(*stand_ins)]


def _over_grid(axes: list[NDArray[np.intp]], function: Callable[[NDArray[np.intp]], np.ndarray]) -> Floats:
    """Apply `function` to every combination of the frequencies in `axes`, a bounded number at a time."""
    k = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    rows = k.reshape(-1, len(axes))
    parts = np.array_split(rows, 1 + len(rows) * 4 ** len(axes) // _BLOCK_ENTRIES)
    return np.concatenate([function(part) for part in parts]).reshape(k.shape[:-1])


def as_spike(spike: int | Sequence[int], grid: Shape) -> Shape:
    """Check a frequency against the grid, and make its indices non-negative."""
    indices = np.atleast_1d(spike).tolist()
    if len(indices) != len(grid) or not all(
        isinstance(index, int) and -length <= index < length for index, length in zip(indices, grid, strict=True)
    ):
        raise PcsbenchError(f"spike {spike!r} is not on the grid {grid}; give one whole index a dimension")
    return tuple(index % length for index, length in zip(indices, grid, strict=True))


def _blocks(
    spectra: NDArray[np.complex128], grid: Shape, k: NDArray[np.intp], l: NDArray[np.intp]
) -> NDArray[np.complex128]:
    """B[s, s'] = D_(s xor s')(s∘k - s'∘l) for each row of k. A collapsed dimension has only q = 0."""
    rows, columns = np.ogrid[: spectra.shape[-1], : spectra.shape[-1]]
    indices = []
    present = np.True_
    for j, length in enumerate(grid):
        row_sign = 1 - 2 * (rows >> j & 1)
        column_sign = 1 - 2 * (columns >> j & 1)
        q = (row_sign * k[:, j, None, None] - column_sign * l[:, j, None, None]) % length
        present = present & (q < spectra.shape[j])
        indices.append(q % spectra.shape[j])
    return spectra[(*indices, rows ^ columns)] * present
