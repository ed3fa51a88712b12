"""The point-spread functions of Schuyler et al. 2013."""

import numpy as np
from numpy.typing import ArrayLike

from pcsbench._arrays import Floats, as_mask
from pcsbench.hypercomplex import fft


def psf_set(mask: ArrayLike) -> Floats:
    """The PSF set {F(S{φ})}: the spectrum of each component's sampling function (Schuyler et al. 2013, Eq. 18).

    Returns
    -------
    numpy.ndarray
        Shape (2**d, T1, …, Td, 2**d). The first axis is the sampled component φ.
    """
    mask = as_mask(mask)
    functions = np.zeros((mask.shape[-1], *mask.shape))
    functions[..., 0] = np.moveaxis(mask, -1, 0)
    return fft(functions)


def psf_power(mask: ArrayLike) -> Floats:
    """The PSF power: the sum of squares over the PSF set and its components (Schuyler et al. 2013, Eq. 20).

    Returns
    -------
    numpy.ndarray
        In the shape of the grid, with zero frequency at index 0.
    """
    mask = as_mask(mask)
    axes = range(mask.ndim - 1)
    power = (abs(np.fft.fftn(mask, axes=axes, norm="ortho")) ** 2).sum(axis=-1)
    for axis in axes:  # The squared hypercomplex modulus is the mean of the complex ones at ±k_j.
        power = (power + np.roll(np.flip(power, axis), 1, axis)) / 2
    return power
