"""How a solver is called: what it may be told about the traces, and what it may say about its result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pcsbench._arrays import Floats, Mask
from pcsbench._blocks import Progress, by_blocks
from pcsbench._errors import PcsbenchError
from pcsbench._registry import Entry, Params, check_lengths
from pcsbench._traits import SolverTraits
from pcsbench.spectrum import Phase

_LANES = 16  # A block is a multiple of this, and so of the 4 or 8 traces that IST solves at once.


@dataclass(frozen=True, kw_only=True)
class Context:
    """What is known about the traces that a solver gets, and how it may work.

    Attributes
    ----------
    phases
        For each indirect axis, the phase in degrees that the peaks have at time zero, up to their sign. It is
        None if nothing is known of the phases. They may be wrong.
    delays
        With the phases, the time of each axis's first point in dwells. It is usually 0 or 0.5.
    zero_fill
        How many traces there are for each measured point of the direct dimension.
    sweep_widths
        Of the indirect axes in Hz, if the data is measured.
    threads
        How many a solver that gets all traces at once may use.
    progress
        Such a solver may call this with how many traces are done, and of how many.
    """

    phases: tuple[float, ...] | None = None
    delays: tuple[float, ...] | None = None
    zero_fill: int = 1
    sweep_widths: tuple[float, ...] | None = None
    threads: int = 1
    progress: Progress = lambda done, total: None

    @classmethod
    def from_corrections(cls, corrections: Sequence[Phase] | None, **others: Any) -> "Context":
        """Peaks of phase φ whose first point is δ dwells late are corrected by p0 = -φ - 180·δ and p1 = 360·δ."""
        if corrections is None:
            return cls(**others)
        phases = tuple(90 - (90 + p0 + p1 / 2) % 180 for p0, p1 in corrections)
        delays = tuple(p1 / 360 for _, p1 in corrections)
        return cls(phases=phases, delays=delays, **others)


@dataclass(frozen=True, eq=False)
class Filled:
    """Filled time data, with what the solver knows of its error.

    Attributes
    ----------
    data
        Shape (traces, T1, …, Td, 2**d).
    variance
        In the same shape, the expected square of the difference from what full sampling would have measured.
    deviation
        Given the phases (p0, p1) of the indirect axes, returns the standard deviation of each point of the spectrum.
    """

    data: np.ndarray
    variance: np.ndarray | None = None
    deviation: Callable[[Sequence[Phase]], np.ndarray] | None = None


@dataclass(frozen=True)
class Solver:
    """A registered solver with its parameters set."""

    entry: Entry[SolverTraits]
    params: Params

    @property
    def uses_phases(self) -> bool:
        trait = self.entry.traits.uses_phases
        if callable(trait):
            return trait(self.params)
        return trait

    def notes(self, context: Context) -> list[str]:
        """What the solver takes from the context, where the user should know."""
        if self.entry.traits.notes is None:
            return []
        return self.entry.traits.notes(self.params, context)

    def solve(self, time: np.ndarray, mask: Mask, context: Context) -> Filled:
        """Fill all the traces of a spectrum in one call. Empty ones stay so."""
        if self.entry.traits.neighbours:
            return self._call(time, mask, context)
        used = np.asarray(time.reshape(len(time), -1).any(axis=1))
        filled = self._call(time[used], mask, context)
        if used.all():
            return filled
        return _among_empty_traces(filled, used)

    def solve_in_place(self, time: np.ndarray, mask: Mask, context: Context) -> Filled:
        """As `solve`, but in the memory of `time`. A solver that needs no neighbours gets blocks, on threads."""
        if self.entry.traits.neighbours:
            filled = self._call(time, mask, context)
            time[...] = filled.data
            return Filled(time, filled.variance, filled.deviation)

        def fill(block: Floats) -> Floats:
            return self.fill(block, mask, context)

        by_blocks(fill, time, time, threads=context.threads, lanes=_LANES, progress=context.progress)
        return Filled(time)

    def fill(self, data: Floats, mask: Mask, context: Context | None = None) -> Floats:
        """Fill `data` of shape (traces, T1, …, Td, 2**d)."""
        return self._call(data, mask, context or Context()).data

    def _call(self, data: np.ndarray, mask: Mask, context: Context) -> Filled:
        """The solver gets zeros where the mask does not sample."""
        check_lengths(self.entry, self.params, mask.ndim - 1)
        read_only = mask.view()
        read_only.flags.writeable = False
        arguments: list[Any] = [np.where(mask, data, np.float64(0)), read_only]
        if self.entry.traits.takes_context:
            arguments.append(context)
        returned = self.entry.function(*arguments, **self.params)
        if not isinstance(returned, Filled):
            returned = Filled(returned)
        return Filled(self._checked(np.asarray(returned.data), data.shape), returned.variance, returned.deviation)

    def _checked(self, filled: np.ndarray, shape: tuple[int, ...]) -> Floats:
        name = f"{self.entry.place}solver {self.entry.name}"
        if filled.shape != shape or filled.dtype.kind not in "iuf":
            raise PcsbenchError(
                f"{name} returned {filled.dtype} of shape {filled.shape}; it must return real time data in the shape "
                f"that it was given, {shape}"
            )
        if not np.isfinite(filled).all():
            raise PcsbenchError(f"{name} returned NaN or infinite values")
        return filled.astype(np.float64, copy=False)


def _among_empty_traces(filled: Filled, used: Mask) -> Filled:
    data = np.zeros((len(used), *filled.data.shape[1:]))
    data[used] = filled.data
    return Filled(data)
