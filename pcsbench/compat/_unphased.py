"""The signals `data` and `model` as releases 1.0 and 1.1 made them: traces that are not phased.

Their dispersive tails make every trace crowded, so errors come out two to four times too high. They remain so that a
store of those releases can be reported on and grown by the rule that made it.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from annotated_types import Gt

from pcsbench._arrays import Floats
from pcsbench._errors import PcsbenchError
from pcsbench._registry import SIGNALS, Entry
from pcsbench._traits import SignalTraits
from pcsbench.compat._unphased_model import model
from pcsbench.compat._unphased_phasing import Complex, GivenPhases, absorption, find_turns
from pcsbench.signals import Region, Signal, keep_strongest, require_uniform
from pcsbench.spectrum import (
    Data,
    Phase,
    alternate,
    in_region,
    leave_out_at_carrier,
    mirror,
    neighbour_correlation,
    parse_phases,
    read_data,
)


@dataclass(frozen=True, eq=False)
class UnphasedSignal(Signal):
    """Its two parts are real and imaginary in the direct dimension. Only its spectrum is phased, by `turns`."""

    given: GivenPhases = ()
    # A copy with added peaks shares this, and so keeps the phases of the plain signal on its grid.
    _turns_by_grid: dict[tuple[int, ...], list[Complex]] = field(default_factory=dict, repr=False)

    @property
    def turns(self) -> list[Complex]:
        if self.grid not in self._turns_by_grid:
            self._turns_by_grid[self.grid] = find_turns(self.data, self.given)
        return self._turns_by_grid[self.grid]

    @property
    def checksum(self) -> str:
        return hashlib.sha256(self.data.tobytes()).hexdigest()

    def absorption_of(self, data: Floats) -> Floats:
        return absorption(data, self.turns)

    def phase_errors(self, traces: np.ndarray, point: np.ndarray) -> tuple[Floats, list[complex]]:
        direct, *indirect = self.turns
        weights = np.stack([direct[traces].real, -direct[traces].imag], axis=-1)
        return weights, [turn.take(index, mode="wrap").conj() for turn, index in zip(indirect, point[1:], strict=True)]


def measured(
    folder: Path,
    *,
    path: str,
    region: Region = (0.0, 1.0),
    traces: Annotated[int, Gt(0)] | None = None,
    keep_solvent: bool = False,
    quadrature: str | tuple[str, ...] | None = None,
    phases: str | None = None,
    nuslist: Literal["none"] | None = None,
) -> Signal:
    """Your own uniformly sampled data, not phased."""
    file = folder / Path(path).expanduser()
    data = read_data(file, region=region, keep_solvent=True, quadrature=quadrature, nuslist=nuslist)
    data = _as_released(data, keep_solvent)
    require_uniform(path, data.schedule, data.notes)
    values = data.values
    if not values.any():
        raise PcsbenchError(f"{path}: the region {region} holds no signal; choose another")
    if traces is not None:
        keep_strongest(values, traces)
    given: GivenPhases = ()
    if phases:
        mirrored = [mode.reversed and not mode.reversal_in for mode in data.modes]  # REVERSE was not read.
        given = _as_stored(parse_phases(phases, len(data.axes)), data.region, mirrored)
    return UnphasedSignal(values, notes=data.notes, given=given)


def _as_released(data: Data, keep_solvent: bool) -> Data:
    """Change data that still has its solvent, in place, to the bytes of which a store holds the checksum.

    No axis was mirrored. The solvent was sought only at the carrier, and inside the region. States-TPPI that a
    conversion did not record was undone after that, and only if the peaks lay towards the edges.
    """
    for dimension, mode in enumerate(data.modes):
        if mode.reversed:
            mirror(data, dimension)
        if mode.alternation_in and mode.alternating:
            alternate(data, dimension)
    notes = list(data.notes)
    if not keep_solvent:
        notes += leave_out_at_carrier(data, slice(0, len(data.samples)))
    for dimension, mode in enumerate(data.modes):
        if mode.alternation_in and neighbour_correlation(data, dimension) < 0:
            alternate(data, dimension)
    return replace(data, notes=tuple(notes))


def _as_stored(typed: Sequence[Phase | None], region: tuple[float, float], mirrored: Sequence[bool]) -> GivenPhases:
    """Phases are typed from high ppm to low, but these spectra run from low stored frequency to high."""
    direct, *indirect = typed
    stored = [direct and in_region(direct, region)]
    for phase, is_mirrored in zip(indirect, mirrored, strict=True):
        if phase is None:
            stored.append(None)
        elif is_mirrored:
            stored.append((-phase[0], -phase[1]))
        else:
            stored.append((phase[0] + phase[1], -phase[1]))
    return tuple(stored)


def unphased_signal(name: str) -> Entry[SignalTraits]:
    """The older version of a built-in signal that has the trait `had_unphased_rule`."""
    function = {"data": measured, "model": model}[name]
    return Entry(name, function, SIGNALS.built_in()[name].traits)  # type: ignore[arg-type]
