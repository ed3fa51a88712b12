"""A spec's signal, ready to be sent to the workers."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pcsbench._arrays import Shape
from pcsbench._errors import NotApplicableError
from pcsbench._registry import Entry, Params, parameters
from pcsbench._values import MAX_POINTS, grid_label
from pcsbench.recovery import Settings, Signal, find_settings, truncate
from pcsbench.sampling import generator


@dataclass(frozen=True)
class SignalSource:
    """`redraw` gives each realization its own signal. `measured` is the user's data, which the driver read."""

    entry: Entry
    params: Params
    redraw: bool
    reconstruction: Params
    measured: Signal | None = None

    @cached_property
    def settings(self) -> Settings:
        given = dict(self.reconstruction)
        return find_settings(given.pop("solver", self.entry.traits["solver"]), given)

    def to_dict(self) -> dict[str, Any]:
        described = {"name": self.entry.name, **self.params, "redraw": self.redraw}
        if self.measured is not None:
            described["checksum"] = hashlib.sha256(self.measured.data.tobytes()).hexdigest()
        return described

    def check(self, grid: Shape, sparsity: int | None) -> None:
        """Raise NotApplicableError if the signal cannot exist on `grid`."""
        if self.measured is not None:
            truncate(self.measured, grid)
            return
        params, points = self._resolved(sparsity), math.prod(grid)
        if self.entry.name == "spikes" and params["sparsity"] > points:
            raise NotApplicableError(f"{params['sparsity']} spikes do not fit on the grid {grid_label(grid)}")
        if params.get("traces", 1) * points > MAX_POINTS:
            raise NotApplicableError(
                f"{params['traces']} traces of {grid_label(grid)} are past the limit of {MAX_POINTS:,} points"
            )

    def make(self, seed: int, grid: Shape, sparsity: int | None, realization: int) -> Signal:
        """The stream does not depend on the method, the coverage or the noise, so such comparisons are paired."""
        if self.measured is not None:
            return truncate(self.measured, grid)
        params = self._resolved(sparsity)
        rng = generator(
            "signal", seed, self.entry.name, grid, params.get("sparsity"), realization if self.redraw else 0
        )
        return self.entry.function(grid, rng, **params)

    def _resolved(self, sparsity: int | None) -> Params:
        defaults = {key: parameter.default for key, parameter in parameters(self.entry.function).items()}
        return defaults | self.params | ({} if sparsity is None else {"sparsity": sparsity})
