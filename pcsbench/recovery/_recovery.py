"""One signal, sampled by one mask and reconstructed."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from annotated_types import Ge, Gt, Le, Lt

from pcsbench._arrays import Floats, Mask
from pcsbench._errors import PcsbenchError
from pcsbench.hypercomplex import ifft
from pcsbench.metrics import column_norms
from pcsbench.recovery._absorption import absorption_spectra
from pcsbench.recovery._basis_pursuit import solve
from pcsbench.recovery._ist import ist
from pcsbench.recovery._signals import Signal

if TYPE_CHECKING:
    from pcsbench.recovery._peaks import Matching


@dataclass(frozen=True)
class Settings:
    solver: str
    iterations: int
    factor: float
    tolerance: float
    threshold: float
    window: float


def settings(
    usual_solver: str,
    *,
    solver: Literal["ist", "basis-pursuit"] | None = None,
    iterations: Annotated[int, Ge(1), Le(10**7)] | None = None,
    factor: Annotated[float, Gt(0), Lt(1)] = 0.98,
    tolerance: Annotated[float, Gt(0), Lt(1)] = 1e-6,
    threshold: Annotated[float, Gt(0), Lt(1)] = 0.05,
    window: Annotated[float, Gt(0), Le(1000)] = 1.5,
) -> Settings:
    """The `reconstruction` section of a spec."""
    chosen = solver or usual_solver
    iterations = iterations or (400 if chosen == "ist" else 50_000)
    return Settings(chosen, iterations, factor, tolerance, threshold, window)


@dataclass(frozen=True)
class Recovery:
    signal: Signal
    mask: Mask
    settings: Settings

    @cached_property
    def weights(self) -> Floats:
        """Those of Theorem 6.2. A singular mask has none, and gets the plain 1-norm."""
        norms = column_norms(self.mask)
        return norms if norms.all() else np.ones_like(norms)

    @cached_property
    def data(self) -> Floats:
        """The reconstructed time data, in the shape of the signal's."""
        full, options = self.signal.data, self.settings
        used = full.reshape(len(full), -1).any(axis=1)
        traces = full[used].reshape(-1, *self.mask.shape)
        if options.solver == "ist":
            spectra = ist(traces, self.mask, iterations=options.iterations, factor=options.factor)
        else:
            spectra = np.array([self._pursue(trace) for trace in traces])
        data = np.zeros_like(full)
        data[used] = ifft(spectra)[(slice(None), *map(slice, self.mask.shape))].reshape(full[used].shape)
        return data

    def _pursue(self, trace: Floats) -> Floats:
        options = self.settings
        solution = solve(trace * self.mask, self.mask, self.weights, options.tolerance, options.iterations)
        if solution.gap > options.tolerance:
            raise PcsbenchError(
                f"basis pursuit did not converge in {options.iterations} iterations; raise "
                "reconstruction.iterations or reconstruction.tolerance"
            )
        return solution.spectrum

    @cached_property
    def matching(self) -> "Matching":
        from pcsbench.recovery._peaks import match, pick

        true, found = absorption_spectra(self.signal.data, self.data)
        level = self.settings.threshold * true.max()
        return match(pick(true, level), pick(found, level), self.mask.shape[:-1], self.settings.window)
