"""Arrays for the kernels, which load a whole vector at a time."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Shape

_CACHE_LINE = 64


def aligned_zeros(shape: Shape, dtype: type) -> NDArray[Any]:
    """Zeros that start on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)
