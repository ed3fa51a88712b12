"""A spec's signal, ready to be sent to the workers."""

import math
import threading
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pcsbench import compat
from pcsbench._arrays import Shape
from pcsbench._errors import NotApplicableError, PcsbenchError
from pcsbench._registry import SIGNALS, Entry, Params, check_lengths, defaults, is_built_in, parameters
from pcsbench._values import MAX_POINTS, grid_label
from pcsbench.sampling import generator
from pcsbench.signals import Signal, add_peaks, truncate

_KEPT_BYTES = 2**26  # of fixed signals in one process
_kept: dict[tuple[object, ...], Signal] = {}
_keeping = threading.Lock()


def _signal_options(*, redraw: bool | None = None, checksum: str | dict[str, str] | None = None) -> None:
    """The parameters that every signal takes."""


def find_signal(name: str, rule: str = "") -> Entry:
    entry = SIGNALS.get(name)
    if entry.traits.had_unphased_rule and rule == compat.UNPHASED:
        return compat.unphased_signal(entry.name)
    return entry


def signal_signatures(entry: Entry) -> list[Callable[..., Any]]:
    """Peaks can be added to any signal but one with a true spectrum, which they would falsify."""
    if entry.traits.true_spectrum:
        return [entry.function, _signal_options]
    return [add_peaks, entry.function, _signal_options]


@dataclass(frozen=True)
class SignalSource:
    """`redraw` gives each realization its own signal. `measured` is the user's data, which the driver read."""

    entry: Entry
    params: Params
    redraw: bool
    measured: Signal | None = field(default=None, compare=False)
    _token: uuid.UUID = field(default_factory=uuid.uuid4, compare=False)

    @property
    def checksum(self) -> str:
        if self.measured is None:
            return ""
        return self.measured.checksum

    @property
    def notes(self) -> list[str]:
        """What reading measured data assumed or left out."""
        if self.measured is None:
            return []
        return [f"{self.params['path']}: {note}" for note in self.measured.notes]

    @property
    def added(self) -> Params:
        """The options of the peaks that are added to it."""
        own = parameters(self.entry.function)
        return {key: value for key, value in self.params.items() if key in parameters(add_peaks) and key not in own}

    def check(self, grid: Shape) -> None:
        """Raise NotApplicableError if the signal cannot exist on `grid`."""
        check_lengths(self.entry, self.params, len(grid))
        check_lengths(Entry(self.entry.name, add_peaks, None), self.added, len(grid))
        if self.measured is not None:
            truncate(self.measured, grid)
        elif is_built_in(self.entry.function):
            params = self._resolved(None)
            points = math.prod(grid)
            if self.entry.traits.true_spectrum and params["sparsity"] > points:
                raise NotApplicableError(f"{params['sparsity']} spikes do not fit on the grid {grid_label(grid)}")
            if (params.get("traces") or 1) * points > MAX_POINTS:
                raise NotApplicableError(
                    f"{params['traces']} traces of {grid_label(grid)} are past the limit of {MAX_POINTS:,} points"
                )

    def make(self, seed: int, grid: Shape, sparsity: int | None, realization: int) -> Signal:
        """The stream does not depend on the method, the coverage or the noise, so such comparisons are paired.

        A fixed signal is made once in each process, and so is whatever is derived from it.
        """
        if self.redraw:
            return self._make(seed, grid, sparsity, realization)
        with _keeping:
            key = (self._token, seed, grid, sparsity)
            signal = _kept.pop(key, None) or self._make(seed, grid, sparsity, 0)
            _kept[key] = signal  # as the last, so that the one longest unused goes first
            while len(_kept) > 1 and sum(each.data.nbytes for each in _kept.values()) > _KEPT_BYTES:
                del _kept[next(iter(_kept))]
            return signal

    def _make(self, seed: int, grid: Shape, sparsity: int | None, realization: int) -> Signal:
        signal = self._plain(seed, grid, sparsity, realization)
        if self.added:
            signal = add_peaks(signal, generator("added peaks", seed, grid, realization), **self.added)
        signal.data.flags.writeable = False
        return signal

    def _plain(self, seed: int, grid: Shape, sparsity: int | None, realization: int) -> Signal:
        if self.measured is not None:
            return truncate(self.measured, grid)
        params = self._resolved(sparsity)
        rng = generator("signal", seed, self.entry.name, grid, params.get("sparsity"), realization)
        made = self.entry.function(grid, rng, **params)
        if isinstance(made, Signal):
            return made
        return self._checked(np.asarray(made), (*grid, 2 ** len(grid)))

    def _checked(self, data: np.ndarray, shape: Shape) -> Signal:
        """What a plug-in returned."""
        name = f"{self.entry.place}signal {self.entry.name}"
        if data.dtype.kind not in "iuf" or shape not in (data.shape, data.shape[1:]):
            raise PcsbenchError(
                f"{name} returned {data.dtype} of shape {data.shape}; it must return real values of shape "
                f"{shape}, or traces of that. For complex z use np.stack([z.real, z.imag], axis=-1)"
            )
        if not (np.isfinite(data).all() and data.any()):
            raise PcsbenchError(f"{name} returned only zeros, or values that are not finite")
        return Signal(data.astype(np.float64).reshape(-1, 1, *shape))

    def _resolved(self, sparsity: int | None) -> Params:
        params = defaults(self.entry.function) | self.entry.own(self.params)
        if sparsity is not None:
            params["sparsity"] = sparsity
        return params
