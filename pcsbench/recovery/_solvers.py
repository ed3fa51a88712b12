"""Solvers by name. Each takes the sampled time data and its mask, and returns the filled time data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from annotated_types import Ge, Gt, Le, Lt

from pcsbench._arrays import Floats, Mask
from pcsbench._errors import PcsbenchError
from pcsbench._registry import SOLVERS, Entry, Params, check_parameters
from pcsbench.hypercomplex import ifft
from pcsbench.metrics import column_norms

Iterations = Annotated[int, Ge(1), Le(10**7)]
Share = Annotated[float, Gt(0), Lt(1)]


@dataclass(frozen=True)
class Solver:
    """A registered solver with its parameters set."""

    entry: Entry
    params: Params

    def fill(self, data: Floats, mask: Mask) -> Floats:
        """Fill `data` of shape (traces, T1, …, Td, 2**d). The solver gets zeros where the mask does not sample."""
        fixed = mask.view()
        fixed.flags.writeable = False
        filled = np.asarray(self.entry.function(np.where(mask, data, 0.0), fixed, **self.params))
        if filled.shape != data.shape or filled.dtype.kind not in "iuf":
            raise PcsbenchError(
                f"{self.entry.place}solver {self.entry.name} returned {filled.dtype} of shape {filled.shape}; it "
                f"must return real time data in the shape that it was given, {data.shape}"
            )
        if not np.isfinite(filled).all():
            raise PcsbenchError(f"{self.entry.place}solver {self.entry.name} returned NaN or infinite values")
        return filled.astype(np.float64, copy=False)


def find_solver(typed: str, params: Mapping[str, Any] | None = None) -> Solver:
    entry = SOLVERS.get(typed)
    return Solver(entry, check_parameters(entry.name, params or {}, entry.function))


@SOLVERS.register("zero-fill")
def zero_fill(data: Floats, mask: Mask) -> Floats:
    """Leave zeros where nothing was sampled: the control that any solver has to beat."""
    return data


@SOLVERS.register("ist")
def thresholding(data: Floats, mask: Mask, *, iterations: Iterations = 400, factor: Share = 0.98) -> Floats:
    """Iterative soft thresholding, with a threshold that falls by `factor` in each iteration."""
    from pcsbench.recovery._ist import ist

    return ifft(ist(data, mask, iterations=iterations, factor=factor))[(slice(None), *map(slice, mask.shape))]


@SOLVERS.register("basis-pursuit")
def pursuit(data: Floats, mask: Mask, *, iterations: Iterations = 50_000, tolerance: Share = 1e-6) -> Floats:
    """The spectrum of least weighted 1-norm that fits the data, to within a duality gap of `tolerance`."""
    from pcsbench.recovery._basis_pursuit import solve

    weights, spectra = theorem_weights(mask), []
    for trace in data:
        solution = solve(trace, mask, weights, tolerance, iterations)
        if solution.gap > tolerance:
            raise PcsbenchError(
                f"basis pursuit did not converge in {iterations} iterations; raise its iterations or its tolerance"
            )
        spectra.append(solution.spectrum)
    return ifft(np.array(spectra))


def theorem_weights(mask: Mask) -> Floats:
    """Those of Theorem 6.2. A singular mask has none, and gets the plain 1-norm."""
    norms = column_norms(mask)
    return norms if norms.all() else np.ones_like(norms)
