"""The acquisition matrix A of Monajemi et al., section 5, without the matrix."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pcsbench._arrays import Floats, as_mask
from pcsbench.hypercomplex._fourier import fft, ifft

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


def acquisition_operator(mask: ArrayLike) -> "LinearOperator":
    """The map from a flattened spectrum to the values that `mask` samples: A x = ifft(x)[mask].

    Its rows are orthonormal, A Aᵀ = I, and Aᵀ y is the spectrum of the zero-filled data.
    """
    from scipy.sparse.linalg import LinearOperator

    sampled = as_mask(mask).copy()

    def acquire(spectrum: Floats) -> Floats:
        return ifft(spectrum.reshape(sampled.shape))[sampled]

    def transpose(values: Floats) -> Floats:
        data = np.zeros(sampled.shape)
        data[sampled] = values.ravel()
        return fft(data).ravel()

    return LinearOperator((int(sampled.sum()), sampled.size), acquire, transpose, dtype=np.float64)
