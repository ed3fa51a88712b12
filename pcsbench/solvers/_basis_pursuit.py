"""Basis pursuit in the hypercomplex 1-norm, by Douglas-Rachford splitting."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pcsbench._arrays import Floats, Mask
from pcsbench._errors import PcsbenchError
from pcsbench.hypercomplex import fft
from pcsbench.solvers._problem import moduli, sampled_data

_TEST_EVERY = 10  # iterations between tests of the duality gap


class ConvergenceWarning(UserWarning):
    """A solver reached its iteration limit before its tolerance."""


@dataclass(frozen=True)
class Solution:
    """A spectrum that fits the data exactly. Its weighted `norm` is within the share `gap` of the least."""

    spectrum: Floats
    norm: float
    gap: float


def basis_pursuit(
    data: ArrayLike,
    mask: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    tolerance: float = 1e-7,
    max_iterations: int = 20_000,
) -> Floats:
    """The spectrum x of least Σ weights[k]·|x[k]| that has the sampled data (Monajemi et al., section 6).

    Parameters
    ----------
    data
        Zero-filled time data, in the shape of the mask.
    mask
        Booleans of shape (T1, …, Td, 2**d).
    weights
        Positive, in the shape of the grid; all 1 by default. Theorem 6.2 uses `column_norms(mask)`.
    tolerance
        Stop when the duality gap proves the norm to be within this share of the least.
    max_iterations
        Each costs two transforms.

    Returns
    -------
    numpy.ndarray
        The spectrum, in the shape of the mask. It fits the data to rounding, converged or not.

    Warns
    -----
    ConvergenceWarning
        If the gap is still above the tolerance after `max_iterations`.
    """
    data, mask = sampled_data(data, mask, batched=False)
    grid = mask.shape[:-1]
    if weights is None:
        weights = np.ones(grid)
    weights = np.asarray(weights, np.float64)
    if weights.shape != grid or not (np.isfinite(weights) & (weights > 0)).all():
        raise PcsbenchError(f"weights must be positive and finite, in the shape of the grid, {grid}")
    if max_iterations < 1 or not tolerance > 0:
        raise PcsbenchError("max_iterations must be at least 1, and tolerance above 0")
    solution = solve(data, mask, weights, tolerance, max_iterations)
    if solution.gap > tolerance:
        warnings.warn(
            f"basis pursuit did not converge in {max_iterations} iterations: the duality gap is "
            f"{solution.gap:.1e}, above {tolerance:g}; raise max_iterations or the tolerance",
            ConvergenceWarning,
            stacklevel=2,
        )
    return solution.spectrum


def solve(
    data: Floats, mask: Mask, weights: Floats, tolerance: float, max_iterations: int, stop_below: float = 0.0
) -> Solution:
    """Iterate until the gap is within `tolerance`, or a spectrum that fits has a norm under `stop_below`."""
    scale = float(abs(data).max())
    if scale == 0:
        return Solution(np.zeros(mask.shape), 0.0, 0.0)
    from pcsbench.solvers._machine import Machine  # It loads numba.
    from pcsbench.solvers._splitting import reflect

    data = data / scale
    unit = float(weights.mean())
    weights = weights.ravel() / unit
    z = fft(data).reshape(weights.size, -1)
    thresholds = weights * np.sqrt((moduli(z) ** 2).mean())
    machine = Machine(mask, mask.shape[:-1], np.float64)
    plan = machine.plan
    lane = machine.x[:, 0]
    project = machine.program(plan.inverse[-1], plan.forward[-1])
    slots = plan.slots.reshape(z.shape)
    machine.values[:, 0] = data[mask] / np.sqrt(weights.size)
    lane[slots] = z / plan.gain
    for iteration in range(1, max_iterations + 1):
        machine.run(project)
        if iteration % _TEST_EVERY == 0 or iteration == max_iterations:
            # As A Aᵀ = I, putting the data back projects z onto A x = y. The correction lies in the range of Aᵀ, so
            # once it is scaled into the dual ball its product with x is a lower bound on the least norm.
            x = lane[slots]
            norm = float((weights * moduli(x)).sum())
            correction = x - z
            lower = float((x * correction).sum()) / max(float((moduli(correction) / weights).max()), 1e-300)
            if norm - lower <= tolerance * norm or norm * scale * unit < stop_below:
                break
        reflect(z, machine.x, slots, thresholds, 1 / plan.gain)
    return Solution(x.reshape(mask.shape) * scale, norm * scale * unit, 1 - lower / norm)
