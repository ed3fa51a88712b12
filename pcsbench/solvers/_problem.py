"""What the solvers share: their input, and the hypercomplex modulus."""

import numpy as np
from numpy.typing import ArrayLike

from pcsbench._arrays import Floats, Mask, as_hypercomplex, as_mask
from pcsbench._errors import PcsbenchError


def sampled_data(data: ArrayLike, mask: ArrayLike, *, batched: bool) -> tuple[Floats, Mask]:
    """The data with zeros wherever the mask does not sample, whatever stood there."""
    mask = as_mask(mask)
    data = as_hypercomplex(data)
    shape = data.shape
    batch = ""
    if batched:
        shape = shape[-mask.ndim :]
        batch = ", after any batch axes"
    if shape != mask.shape:
        raise PcsbenchError(f"the data has the shape {data.shape}; it needs the mask's, {mask.shape}{batch}")
    data = np.where(mask, data, 0)
    if not np.isfinite(data).all():
        raise PcsbenchError("a sampled value is NaN or infinite; repair it, or take it out of the mask")
    return data, mask


def moduli(x: Floats) -> Floats:
    """The hypercomplex modulus, quickly, for values that have been scaled to about 1."""
    squares = x * x
    total = squares[..., 0] + squares[..., 1]
    for component in range(2, x.shape[-1]):
        total += squares[..., component]
    return np.sqrt(total, out=total)
