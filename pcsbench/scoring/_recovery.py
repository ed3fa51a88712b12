"""One signal, sampled by one mask and reconstructed."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from annotated_types import Gt, Le

from pcsbench._arrays import Floats, Mask
from pcsbench._errors import PcsbenchError
from pcsbench._registry import SOLVERS, Entry, Params, check_parameters, defaults, parameters
from pcsbench._traits import PEAK_KEYS
from pcsbench.signals import USUAL_THRESHOLD, Signal
from pcsbench.solvers import Filled, Iterations, Share, Solver
from pcsbench.spectrum import Matching, match, pick


def settings(
    *,
    solver: str | None = None,
    iterations: Iterations | None = None,
    factor: Share = 0.98,
    tolerance: Share = 1e-6,
    threshold: Share = USUAL_THRESHOLD,
    window: Annotated[float, Gt(0), Le(1000)] = 1.5,
) -> None:
    """The keys that a spec's `reconstruction` may hold whatever its solver. A solver's own parameters come first."""


@dataclass(frozen=True)
class Settings:
    """A spec's `reconstruction`. `params` are those of its keys, but `solver`, that are not at their defaults."""

    entry: Entry
    params: Params

    @cached_property
    def solver(self) -> Solver:
        return Solver(self.entry, self.entry.own(self.params))

    @cached_property
    def resolved(self) -> Params:
        """With the defaults of the common keys written out, as a cube stores them."""
        common = defaults(settings)
        own = defaults(self.entry.function)
        values = {key: own.get(key, common[key]) for key in common if key != "solver"} | self.params
        # The first two solvers have always recorded every common key, and `recovered` reads two of them.
        recorded = common if self.entry.name in ("ist", "basis-pursuit") else PEAK_KEYS
        return {key: value for key, value in values.items() if key in own or key in recorded}

    @property
    def threshold(self) -> float:
        return self._for_peaks("threshold")

    @property
    def window(self) -> float:
        return self._for_peaks("window")

    def _for_peaks(self, key: str) -> float:
        if key in parameters(self.entry.function):  # The value that was given is the solver's own.
            return defaults(settings)[key]
        return self.resolved[key]


def find_settings(solver: str, given: Mapping[str, Any]) -> Settings:
    entry = SOLVERS.get(solver)
    params = check_parameters(entry.name, {k: v for k, v in given.items() if v is not None}, settings, entry.function)
    return Settings(entry, params)


@dataclass(frozen=True)
class Recovery:
    """The solver runs when a metric first needs its result, unless that is given as `already_filled`."""

    signal: Signal
    mask: Mask
    settings: Settings
    already_filled: Filled | None = None

    @cached_property
    def filled(self) -> Filled:
        """Each part of a trace counts as a trace here."""
        if self.already_filled is not None:
            return self.already_filled
        traces = self.signal.data.reshape(-1, *self.mask.shape)
        return self.settings.solver.solve(traces, self.mask, self.signal.context)

    @cached_property
    def data(self) -> Floats:
        """The reconstructed time data, read-only and in the shape of the signal's."""
        data = self.filled.data.reshape(self.signal.data.shape)
        data.flags.writeable = False
        return data

    @cached_property
    def absorption(self) -> Floats:
        """The reconstructed spectrum, with the phases of the true one."""
        return self.signal.absorption_of(self.data)

    @cached_property
    def hits(self) -> Mask:
        """For each pick in the empty regions, by falling height, whether it is an added weak peak."""
        if not self.signal.added or not len(self.signal.added.weak):
            raise PcsbenchError("the signal has no weak peaks; give it some, as in weak_peaks: 50")
        return self.signal.added.hits(self.absorption)

    @cached_property
    def matching(self) -> Matching:
        threshold = self.settings.threshold
        found = pick(self.absorption, threshold * self.signal.absorption.max())
        return match(self.signal.peaks(threshold), found, self.signal.grid, self.settings.window, self.signal.zero_fill)
