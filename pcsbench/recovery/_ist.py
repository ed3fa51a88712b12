"""Iterative soft thresholding."""

import math

import numpy as np
from numpy.typing import ArrayLike

from pcsbench._arrays import Floats
from pcsbench._errors import PcsbenchError
from pcsbench._values import parse_whole
from pcsbench.hypercomplex import fft, ifft
from pcsbench.recovery._problem import moduli, sampled_data, shrink

_BLOCK_VALUES = 2**15  # Traces are solved in blocks of about this many values, which stay in the cache.


def ist(data: ArrayLike, mask: ArrayLike, *, iterations: int = 400, factor: float = 0.98, pad: int = 2) -> Floats:
    """Reconstruct by iterative soft thresholding, as Worley and Powers did.

    From X = 0, repeat X ← soft(X + F M (y - F⁻¹X), λ) and λ ← factor·λ. The threshold acts on the
    hypercomplex modulus, and starts at the largest modulus of F M y in each trace or plane.

    Parameters
    ----------
    data
        Time data of shape (…, T1, …, Td, 2**d). Leading axes are a batch of traces or planes, and values
        that the mask does not sample are ignored.
    mask
        Booleans of shape (T1, …, Td, 2**d).
    iterations, factor
        The last threshold is factor**iterations of the first.
    pad
        Each axis is extended to this multiple of its length with unsampled points.

    Returns
    -------
    numpy.ndarray
        The spectra, of shape (…, pad·T1, …, pad·Td, 2**d).
    """
    data, mask = sampled_data(data, mask, batched=True)
    iterations, pad = parse_whole("iterations", iterations, 1, 10**7), parse_whole("pad", pad, 1, 16)
    if not 0 < factor < 1:
        raise PcsbenchError(f"factor {factor} is not allowed; give a number between 0 and 1, such as 0.98")
    padding = [(0, (pad - 1) * length) for length in mask.shape[:-1]] + [(0, 0)]
    skipped = np.pad(~mask, padding, constant_values=True).astype(np.float64)
    traces = data.reshape(-1, *mask.shape)
    axes = tuple(range(1, mask.ndim + 1))

    spectra = np.empty((len(traces), *skipped.shape))
    size = math.ceil(_BLOCK_VALUES / skipped.size)
    for start in range(0, len(traces), size):
        block = traces[start : start + size]
        scale = abs(block).max(axis=axes, keepdims=True)
        measured = np.pad(block / np.where(scale > 0, scale, 1), [(0, 0), *padding])
        threshold = moduli(fft(measured)).max(axis=axes[:-1], keepdims=True)
        x = np.zeros_like(measured)
        for _ in range(iterations):
            # X + F M (y - F⁻¹X) is the spectrum of F⁻¹X with the measured values put back.
            time = ifft(x)
            time *= skipped
            time += measured
            x = shrink(fft(time), np.maximum(threshold, 1e-300))
            threshold *= factor
        spectra[start : start + size] = x * scale
    return spectra.reshape(*data.shape[: -mask.ndim], *skipped.shape)
