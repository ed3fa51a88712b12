"""A sampling method is a way of choosing units, composed with a way of choosing their reads."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Annotated, Any

import numpy as np
from annotated_types import Ge, Le

from pcsbench._arrays import Mask, Shape
from pcsbench._errors import NotApplicableError, PcsbenchError, unknown
from pcsbench._registry import METHODS, Entry, Params, check_lengths, check_parameters
from pcsbench.sampling._file import Given
from pcsbench.sampling._request import Request
from pcsbench.sampling._stream import integers

# The ways of choosing reads. Each is also a method, which chooses its units uniformly.
PARTIAL = {
    "pcs": "Units drawn separately for each read.",
    "fcpcs": "The same number of reads at each unit, chosen uniformly.",
    "rpd": "Random phase detection: one random read at each unit.",
}


def _common_options(*, first_point: bool = False) -> None:
    """The parameters that every method takes."""


def _fcpcs_options(*, reads: Annotated[int, Ge(1), Le(8)] | None = None) -> None:
    """The parameters that `fcpcs` adds."""


@dataclass(frozen=True)
class Method:
    """`units` chooses the units, and `components` is "nus" (every read) or a key of `PARTIAL`."""

    units: Entry
    components: str
    params: Params

    @property
    def name(self) -> str:
        if self.components == "nus":
            return self.units.name
        return self.components if self.units.name == "nus" else f"{self.units.name}+{self.components}"

    @property
    def signatures(self) -> list[Callable[..., Any]]:
        """The functions whose keyword parameters the method accepts."""
        return [self.units.function, *[_fcpcs_options] * (self.components == "fcpcs"), _common_options]

    @property
    def is_full_component(self) -> bool:
        partial = self.units.traits.partial or any(each.components for each in self.given)
        return self.components == "nus" and not partial

    @functools.cached_property
    def given(self) -> list[Given]:
        """The schedules of the method `file`. Any other method has none."""
        listed = self.params.get("schedules", ()) if self.units.traits.listed else ()
        return [Given(**each) for each in listed]

    def is_deterministic(self, ndim: int) -> bool:
        trait = self.units.traits.deterministic
        return self.components in ("nus", "pcs") and (trait(ndim, self.params) if callable(trait) else trait)

    def reads_taken(self, reads: int, coverage: Fraction) -> int:
        """How many of its `reads` a chosen unit gets. Under `pcs` a unit counts once for each read."""
        taken = reads
        if self.components == "rpd" or self.units.traits.partial:
            taken = 1
        elif self.components == "fcpcs":
            taken = self.params.get("reads", max(1, math.ceil(coverage * reads)))
        if taken > reads:
            raise NotApplicableError(f"{self.name} asks for {taken} reads, but a unit has only {reads}")
        if coverage.numerator * reads > taken * coverage.denominator and not self.units.traits.partial:
            raise NotApplicableError(
                f"{self.name} takes {taken} of {reads} reads, so its coverage is at most {Fraction(taken, reads)}"
            )
        return taken

    def count(self, grid: Shape, reads: int, coverage: Fraction) -> int:
        """The number of units to choose, rounded up in exact arithmetic."""
        values = coverage.numerator * math.prod(grid) * reads
        return -(-values // (coverage.denominator * self.reads_taken(reads, coverage)))

    def check(self, grid: Shape, reads: int, coverage: Fraction) -> None:
        """Raise NotApplicableError if the method cannot give this coverage on this grid."""
        count = self.count(grid, reads, coverage)
        check_lengths(self.units, self.params, len(grid))
        if self.units.traits.check:
            self.units.traits.check(grid, count, self.params)

    def draw(self, grid: Shape, reads: int, coverage: Fraction, rng: np.random.Generator) -> Mask:
        """Booleans of shape (*grid, reads)."""
        taken = self.reads_taken(reads, coverage)
        count = self.count(grid, reads, coverage)
        request = Request(grid, count, rng, self.params.get("first_point", False), reads)
        if self.units.traits.partial:
            return self._choose(request, (*grid, reads))
        if self.components == "pcs":
            return np.stack([self._choose(replace(request, read=r), grid) for r in range(reads)], axis=-1)
        # A unit's reads are looked up as one machine word, which is much faster than as a row of booleans.
        subsets = _subsets(reads, taken)
        units = self._choose(request, grid)
        which = units * (1 + integers(rng, len(subsets) - 1, grid)) if taken < reads else units.view(np.uint8)
        if request.first_point:  # The first increment of an in-phase signal lies wholly in the real read.
            which = which.copy()
            which.flat[0] = 1
        return subsets.take(which)[..., None].view(np.bool_)

    @functools.cached_property
    def _unit_params(self) -> Params:
        return self.units.own(self.params)

    def _choose(self, request: Request, shape: Shape) -> Mask:
        chosen = np.asarray(self.units.function(request, **self._unit_params))
        found = np.count_nonzero(chosen)
        if chosen.dtype != np.bool_ or chosen.shape != shape or found != (request.count or found):
            raise PcsbenchError(
                f"method {self.units.name} returned {found} points in {chosen.dtype} of shape {chosen.shape}; "
                f"it must return exactly {request.count} in bool of shape {shape}"
            )
        if request.first_point and not chosen[(0,) * len(request.grid)].any():
            indices = np.argwhere(chosen)
            chosen = chosen.copy()
            chosen[tuple(indices[indices.sum(axis=1).argmin()])] = False
            chosen.flat[0] = True
        return chosen


@functools.cache
def _subsets(reads: int, taken: int) -> np.ndarray:
    """No reads, and then every subset of `taken` reads, each packed into one word."""
    subsets = [(), *itertools.combinations(range(reads), taken)]
    return np.array([[read in subset for read in range(reads)] for subset in subsets]).view(f"u{reads}")[:, 0]


def find_method(typed: str, params: Mapping[str, Any] | None = None, *, complete: bool = True) -> Method:
    """Resolve a name such as `pcs`, `poisson-gap` or `poisson-gap+rpd`, and check its parameters if `complete`."""
    units, plus, components = (METHODS.canonical(part) for part in str(typed).partition("+"))
    if not plus:
        units, components = ("nus", units) if units in PARTIAL else (units, "nus")
    entry = METHODS.find(units)
    if units in PARTIAL and METHODS.find(components):
        raise PcsbenchError(f"{typed}: the choice of reads comes last; write {components}+{units}")
    if entry is None and units in ("random", "uniform"):
        raise PcsbenchError(f"unknown method {units!r}; uniform random sampling is called nus")
    if entry is None:
        raise PcsbenchError(unknown("method", units, [*METHODS.all(), *([] if plus else PARTIAL)]))
    if components not in ("nus", *PARTIAL):
        raise PcsbenchError(f"{typed}: {unknown('choice of components', components, PARTIAL)}")
    if (entry.traits.partial or entry.traits.listed) and components != "nus":
        raise PcsbenchError(f"{units} chooses its own reads; write it without +{components}")
    method = Method(entry, components, {})
    if not complete:
        return method
    return replace(method, params=check_parameters(method.name, params or {}, *method.signatures))
