"""How a solver is called: what it may be told about the traces, and what it may say about its result."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pcsbench._arrays import Floats, Mask, Shape
from pcsbench._blocks import Progress, for_each_block
from pcsbench._errors import PcsbenchError
from pcsbench._registry import Entry, Params, check_lengths
from pcsbench._traits import SolverTraits
from pcsbench._values import parse_whole
from pcsbench.spectrum import ZERO_FILL, Phase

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

    def __post_init__(self) -> None:
        for name in ("phases", "delays"):
            object.__setattr__(self, name, _numbers(name, getattr(self, name)))
        for name in ("zero_fill", "threads"):
            object.__setattr__(self, name, parse_whole(name, getattr(self, name), 1, 2**16))

    @classmethod
    def from_corrections(cls, corrections: Sequence[Phase] | None, **others: Any) -> "Context":
        """Peaks of phase φ whose first point is δ dwells late are corrected by p0 = -φ - 180·δ and p1 = 360·δ."""
        if corrections is None:
            return cls(**others)
        phases = tuple(90 - (90 + p0 + p1 / 2) % 180 for p0, p1 in corrections)
        delays = tuple(p1 / 360 for _, p1 in corrections)
        return cls(phases=phases, delays=delays, **others)


def _numbers(name: str, given: Any) -> tuple[float, ...] | None:
    if given is None:
        return None
    with contextlib.suppress(TypeError, ValueError):
        numbers = np.atleast_1d(np.asarray(given, float))
        if numbers.ndim == 1 and np.isfinite(numbers).all():
            return tuple(numbers.tolist())
    raise PcsbenchError(f"{name} cannot be {given!r}; give a number for each indirect axis, or None")


class Filled:
    """Filled time data, with what the solver knows of its error.

    Parameters
    ----------
    data
        Shape (traces, T1, …, Td, 2**d).
    variance
        In the same shape, the expected square of the difference from what full sampling would have measured. If it
        is a function without arguments, that is called when the attribute is first read.
    deviation
        Given the phases (p0, p1) of the indirect axes, returns the standard deviation of each point of the real
        spectrum, as `reconstruct` makes it: shape (traces, 2·T1, …, 2·Td).
    found
        The settings that the solver found in the data, by name.
    """

    def __init__(
        self,
        data: np.ndarray,
        variance: np.ndarray | Callable[[], np.ndarray | None] | None = None,
        deviation: Callable[[Sequence[Phase]], np.ndarray] | None = None,
        found: Mapping[str, Any] | None = None,
    ) -> None:
        self.data = data
        self.deviation = deviation
        self.found = dict(found or {})
        self._variance = variance

    @property
    def variance(self) -> np.ndarray | None:
        """The expected squared error of each value, or None if the solver cannot tell."""
        if callable(self._variance):
            self._variance = self._variance()
        return self._variance

    def with_data(self, data: np.ndarray) -> "Filled":
        """The same result in other memory. It does not keep the old data alive."""
        return Filled(data, self._variance, self.deviation, self.found)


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
        data = np.zeros(time.shape)
        data[used] = filled.data
        return _joined(data, [(used, filled.with_data(data))])

    def solve_in_place(self, time: np.ndarray, mask: Mask, context: Context) -> Filled:
        """As `solve`, but in the memory of `time`. A solver that needs no neighbours gets blocks, on threads."""
        if self.entry.traits.neighbours:
            filled = self._call(time, mask, context)
            time[...] = filled.data
            return filled.with_data(time)

        parts: list[tuple[np.ndarray, Filled]] = []

        def fill(traces: np.ndarray) -> None:
            filled = self._call(time[traces], mask, context)
            time[traces] = filled.data
            parts.append((traces, filled.with_data(time)))

        for_each_block(fill, time, threads=context.threads, lanes=_LANES, progress=context.progress)
        return _joined(time, parts)

    def fill(self, data: Floats, mask: Mask, context: Context | None = None) -> Floats:
        """Fill `data` of shape (traces, T1, …, Td, 2**d)."""
        return self._call(data, mask, context or Context()).data

    def check(self, grid: Shape, reads: int) -> None:
        """Raise NotApplicableError if the solver cannot fill this grid from so many reads of each trace."""
        check_lengths(self.entry, self.params, len(grid))
        if self.entry.traits.check:
            self.entry.traits.check(grid, reads)

    def _call(self, data: np.ndarray, mask: Mask, context: Context) -> Filled:
        """The solver gets a copy of its own, with zeros where the mask does not sample."""
        self.check(mask.shape[:-1], int(mask.sum()))
        read_only = mask.view()
        read_only.flags.writeable = False
        arguments: list[Any] = [np.where(mask, data, np.float64(0)), read_only]
        if self.entry.traits.takes_context:
            arguments.append(context)
        returned = self.entry.function(*arguments, **self.params)
        if not isinstance(returned, Filled):
            returned = Filled(returned)
        return self._checked(returned, data.shape)

    def _checked(self, returned: Filled, shape: Shape) -> Filled:
        """What is computed on demand is checked on demand."""
        name = f"{self.entry.place}solver {self.entry.name}"
        data = _real_array(returned.data, shape, name, "time data").astype(np.float64, copy=False)
        errors = returned.with_data(np.empty(0))

        def variance() -> np.ndarray | None:
            if errors.variance is None:
                return None
            return _spread(errors.variance, shape, name, "variances")

        if errors.deviation is None:
            return Filled(data, variance, None, errors.found)
        if not callable(errors.deviation):
            raise PcsbenchError(f"{name} returned a deviation that is no function; give one of the phases, or None")
        unchecked = errors.deviation
        spectrum_shape = (shape[0], *(ZERO_FILL * length for length in shape[1:-1]))

        def deviation(phases: Sequence[Phase]) -> np.ndarray:
            return _spread(unchecked(phases), spectrum_shape, name, "deviations")

        return Filled(data, variance, deviation, errors.found)


def _real_array(returned: Any, shape: Shape, name: str, what: str) -> np.ndarray:
    try:
        array = np.asarray(returned)
    except ValueError:  # Its parts differ in shape.
        array = np.empty(len(returned), object)
    if array.shape != shape or array.dtype.kind not in "iuf":
        raise PcsbenchError(
            f"{name} returned {array.dtype} of shape {array.shape}; it must return real {what} in the shape {shape}"
        )
    if not np.isfinite(array).all():
        raise PcsbenchError(f"{name} returned NaN or infinite values in its {what}")
    return array


def _spread(returned: Any, shape: Shape, name: str, what: str) -> np.ndarray:
    array = _real_array(returned, shape, name, what)
    if array.min(initial=0) < 0:
        raise PcsbenchError(f"{name} returned negative {what}; clip them at 0")
    return array


def _joined(data: np.ndarray, parts: Sequence[tuple[np.ndarray, Filled]]) -> Filled:
    """Give `data` the errors of the results for some of its traces. The other traces are empty, and have none."""

    def gather(arrays: Sequence[np.ndarray | None]) -> Any:
        known = [array for array in arrays if array is not None]
        if not known or len(known) < len(parts):
            return None
        whole = np.zeros((len(data), *known[0].shape[1:]))
        for (traces, _), array in zip(parts, known, strict=True):
            whole[traces] = array
        return whole

    def variance() -> Any:
        return gather([filled.variance for _, filled in parts])

    deviations = [filled.deviation for _, filled in parts if filled.deviation]
    if not deviations or len(deviations) < len(parts):
        return Filled(data, variance)
    return Filled(data, variance, lambda phases: gather([deviation(phases) for deviation in deviations]))
