"""The metrics straight from the papers' definitions. Nothing here is shared with the package."""

import functools
import itertools

import numpy as np


@functools.lru_cache(maxsize=16)
def fourier_matrix(grid):
    """From a spectrum to its time data. The block for t and k is R(θd) ⊗ … ⊗ R(θ1) / sqrt(N)."""
    points = np.array(list(itertools.product(*map(range, grid))))
    blocks = np.ones((len(points), len(points), 1, 1))
    for j, length in enumerate(grid):
        angle = 2 * np.pi * np.outer(points[:, j], points[:, j]) / length
        rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        blocks = np.einsum("actk,tkbd->tkabcd", rotation, blocks).reshape(*angle.shape, 2 << j, 2 << j)
    size = len(points) * 2 ** len(grid)
    return blocks.transpose(0, 2, 1, 3).reshape(size, size) / np.sqrt(len(points))


def acquisition_matrix(mask):
    return fourier_matrix(mask.shape[:-1])[mask.reshape(-1)]


def gram_blocks(mask):
    """G[k, l], each a 2**d × 2**d block of AᵀA."""
    a, n = acquisition_matrix(mask), mask.shape[-1]
    size = mask.size // n
    return (a.T @ a).reshape(size, n, size, n).transpose(0, 2, 1, 3)


def least_eigenvalues(mask):
    return np.linalg.eigvalsh(np.einsum("kkij->kij", gram_blocks(mask)))[:, 0]


def hpsf_matrix(mask):
    least = least_eigenvalues(mask)
    least[least < 1e-12] = 0
    norms = np.sqrt(np.outer(least, least))
    largest = np.linalg.svd(gram_blocks(mask), compute_uv=False)[..., 0]
    return np.where(norms > 0, largest / np.where(norms > 0, norms, 1), np.inf)


def coherences(mask):
    """The coherence over all pairs, and over the origin's column."""
    matrix = hpsf_matrix(mask)
    if np.isinf(matrix).any():
        return np.inf, np.inf
    np.fill_diagonal(matrix, 0)
    return matrix.max(), matrix[:, 0].max()


def psr(mask):
    norms = np.linalg.norm(gram_blocks(mask)[:, 0], axis=(1, 2))
    sidelobe = norms[1:].max(initial=0)
    return norms[0] / sidelobe if sidelobe > 1e-12 else np.inf
