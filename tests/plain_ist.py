"""IST as a NumPy loop over SciPy's transforms: the slow twin of the kernel, and the baseline of its benchmark."""

import numpy as np

from pcsbench import hypercomplex as h


def plain_ist(data, mask, iterations=400, factor=0.98, pad=2):
    """For a batch along the first axis."""
    padding = [(0, (pad - 1) * length) for length in mask.shape[:-1]] + [(0, 0)]
    skipped = np.pad(~mask, padding, constant_values=True).astype(np.float64)
    measured = np.pad(data * mask, [(0, 0), *padding])
    threshold = h.modulus(h.fft(measured)).max(axis=tuple(range(1, mask.ndim)), keepdims=True)
    x = np.zeros_like(measured)
    for _ in range(iterations):
        x = h.fft(h.ifft(x) * skipped + measured)
        components, level = np.moveaxis(x, -1, 0), np.maximum(threshold, 1e-300)
        kept = 1 - level / np.maximum(np.sqrt(sum(each * each for each in components)), level)
        for each in components:
            each *= kept
        threshold = threshold * factor
    return x
