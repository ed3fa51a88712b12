"""Iterative soft thresholding."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pcsbench._arrays import Floats, Mask, Shape
from pcsbench._errors import PcsbenchError
from pcsbench._values import parse_whole
from pcsbench.solvers._problem import sampled_data

_PRECISIONS = {"double": np.float64, "single": np.float32}


def ist(
    data: ArrayLike,
    mask: ArrayLike,
    *,
    iterations: int = 400,
    factor: float = 0.98,
    pad: int = 2,
    precision: Literal["double", "single"] = "double",
) -> Floats:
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
    precision
        Of the arithmetic. Single is twice as fast, and agrees to better than 1e-3. The result is float64 either way.

    Returns
    -------
    numpy.ndarray
        The spectra, of shape (…, pad·T1, …, pad·Td, 2**d).
    """
    data, mask = sampled_data(data, mask, batched=True)
    iterations = parse_whole("iterations", iterations, 1, 10**7)
    pad = parse_whole("pad", pad, 1, 16)
    if not 0 < factor < 1:
        raise PcsbenchError(f"factor {factor} is not allowed; give a number between 0 and 1, such as 0.98")
    if precision not in _PRECISIONS:
        raise PcsbenchError(f"precision {precision!r} is not known; choose single or double")
    grid = tuple(pad * length for length in mask.shape[:-1])
    spectra = _iterate(
        data.reshape(-1, mask.size)[:, mask.ravel()], mask, grid, iterations, factor, _PRECISIONS[precision]
    )
    return spectra.reshape(*data.shape[: -mask.ndim], *grid, mask.shape[-1])


def _iterate(reads: Floats, mask: Mask, grid: Shape, iterations: int, factor: float, dtype: type) -> Floats:
    from pcsbench.solvers._machine import Machine  # It loads numba.

    machine = Machine(mask, grid, dtype)
    plan = machine.plan
    lanes = len(machine.level)
    start = machine.program([], plan.forward[-1] + plan.largest)
    cycle = machine.program([], plan.threshold)
    finish = machine.program([], plan.forward[-1] + plan.shrink)

    scales = abs(reads).max(axis=1, keepdims=True, initial=0)
    reads = reads / np.where(scales > 0, scales, 1)
    scales *= plan.gain / math.sqrt(math.prod(grid))
    spectra = np.empty((len(reads), plan.slots.size))
    for first in range(0, len(reads), lanes):
        block = slice(first, first + lanes)
        used = len(reads[block])
        machine.values[:, :used] = reads[block].T
        machine.x[:] = machine.level[:] = 0
        machine.run(start)
        machine.x[:] = 0
        machine.run(cycle, iterations - 1, float(factor))
        machine.run(finish)
        np.multiply(machine.x.take(plan.slots.ravel(), axis=0).T[:used], scales[block], out=spectra[block])
    return spectra
