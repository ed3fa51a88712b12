"""Real traces: data whose direct dimension is phased, and whose imaginary part there is dropped.

These are what a spectroscopist fills, so `reconstruct`, the signal `data` and `--like` all start from them.
"""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pcsbench._arrays import Shape, Singles
from pcsbench._errors import PcsbenchError
from pcsbench.consoles import Axis
from pcsbench.schedules import Schedule
from pcsbench.spectrum._data import Data
from pcsbench.spectrum._indirect import ZERO_FILL, absorption, turn
from pcsbench.spectrum._phase_fit import in_region
from pcsbench.spectrum._phasing import direct_phase, indirect_phases, phasing_traces
from pcsbench.spectrum._reading import read_region_and_whole
from pcsbench.spectrum._sign import is_upside_down
from pcsbench.spectrum._typed_phases import Phase, TypedPhases, parse_phases

_MAX_BYTES = 2**32  # of a spectrum


@dataclass(frozen=True, eq=False)
class Traces:
    """Real time data along the indirect dimensions.

    Attributes
    ----------
    time
        Shape (traces, T1, …, Td, 2**d), with zeros where nothing was acquired.
    schedule, axes, notes, zero_fill, files, nuslist
        As in `Data`.
    phases
        For each dimension, the direct one first and over its whole width. The direct one is already applied.
        An indirect one of nonuniform data is None until it is found in filled traces.
    automatic
        For each dimension, whether its phases are ours to find, and not the user's.
    """

    time: Singles
    schedule: Schedule
    axes: tuple[Axis, ...]
    phases: tuple[Phase | None, ...]
    automatic: tuple[bool, ...]
    notes: tuple[str, ...]
    zero_fill: int
    files: tuple[Path, ...]
    nuslist: Path | None

    @property
    def grid(self) -> Shape:
        return self.schedule.grid

    @property
    def uniform(self) -> bool:
        return bool(self.schedule.mask.all())

    @property
    def found_phases(self) -> tuple[Phase, ...]:
        """`phases`, once all of them are known."""
        found = tuple(phase for phase in self.phases if phase is not None)
        assert len(found) == len(self.phases), "call with_indirect_phases first"
        return found

    @property
    def sweep_widths(self) -> tuple[float, ...]:
        return tuple(axis.sweep_width for axis in self.axes[1:])

    def with_indirect_phases(self, filled: Singles) -> "Traces":
        """Find the missing phases in `filled`: these traces or `for_phasing` of them, best with their gaps filled.

        If that leaves the spectrum upside down, the first automatic phase turns by 180°. Where that is the direct
        one, `time` is negated in place.
        """
        direct = self.phases[0]
        assert direct is not None
        chosen = phasing_traces(self.time)
        if len(filled) == len(self.time):
            filled = filled[chosen]
        fits = indirect_phases(filled, self.phases[1:])
        phases = [direct, *(fit.phase for fit in fits)]
        notes = [_misfit_note(dimension, self.axes) for dimension, fit in enumerate(fits, 1) if not fit.is_good]
        if any(self.automatic):
            must_turn, sign_notes = is_upside_down(absorption(filled.astype(np.float64), phases[1:]), chosen, self.axes)
            notes += sign_notes
            if must_turn:
                turned = self.automatic.index(True)
                p0, p1 = phases[turned]
                phases[turned] = (p0 + 180, p1)
                if turned == 0:
                    np.negative(self.time, out=self.time)
        for dimension in np.flatnonzero(self.automatic):
            phases[dimension] = _in_whole_degrees(phases[dimension])
        return replace(self, phases=tuple(phases), notes=tuple(dict.fromkeys([*self.notes, *notes])))


def read_traces(source: str | os.PathLike[str] | Data, phases: TypedPhases = None, **reading: Any) -> Traces:
    """Read data, leave out its solvent, and phase it. `reading` holds the options of `read_data`."""
    traces = _phase_direct(source, phases, reading)
    if traces.uniform:
        return traces.with_indirect_phases(traces.time)
    return traces


def _phase_direct(source: str | os.PathLike[str] | Data, phases: TypedPhases, reading: dict[str, Any]) -> Traces:
    """The complex data is twice the size of the traces, and is let go on return."""
    whole = None
    if isinstance(source, Data):
        if reading:
            raise PcsbenchError(f"the data is already read; give {', '.join(reading)} to read_data")
        data = source
    else:
        reading = {"zero_fill": ZERO_FILL, "dtype": np.float32, **reading}
        data, whole = read_region_and_whole(source, **reading)
    if 4 * len(data.samples) * data.schedule.mask.size > _MAX_BYTES:
        raise PcsbenchError(f"the spectrum would pass the limit of {_MAX_BYTES:,} bytes; give a narrower region")
    if not data.samples.any():
        raise PcsbenchError(f"{data.files[0]}: the region holds no signal; choose another")

    given = parse_phases(phases, len(data.axes))
    direct = given[0]
    notes = list(data.notes)
    if direct is None:
        slope = None
        if whole is not None:  # The peaks of a region may be too few, or too close together, to show the slope.
            slope = direct_phase(whole).phase[1]
        fit = direct_phase(data, slope)
        direct = _in_whole_degrees(fit.phase)
        if not fit.is_good:
            notes.append(_misfit_note(0, data.axes))
    del whole
    return Traces(
        time=_real_part(data, direct),
        schedule=data.schedule,
        axes=data.axes,
        phases=(direct, *given[1:]),
        automatic=tuple(phase is None for phase in given),
        notes=tuple(notes),
        zero_fill=data.zero_fill,
        files=data.files,
        nuslist=data.nuslist,
    )


def _misfit_note(dimension: int, axes: tuple[Axis, ...]) -> str:
    nucleus = axes[dimension].nucleus
    if dimension == 0:
        where = f"the direct dimension ({nucleus})"
        causes = "a whole echo, a filter's delay that no header records, or antiphase multiplets"
    else:
        where = f"t{dimension} ({nucleus})"
        causes = "a wrong quadrature mode, or antiphase multiplets"
    return f"no phases were found that make the peaks absorptive in {where}, as with {causes}; give phases"


def _in_whole_degrees(phase: Phase) -> Phase:
    """So the printed phases give the same spectrum again, and rounding on another machine seldom changes them."""
    p0, p1 = phase
    return float(180 - (180 - round(p0)) % 360), float(round(p1))


def _real_part(data: Data, phase: Phase) -> Singles:
    factors = turn(in_region(phase, data.region), len(data.samples))
    time = np.empty((len(data.samples), *data.schedule.mask.shape), np.float32)
    for trace, (real, imaginary), factor in zip(time, data.samples, factors, strict=True):
        trace[...] = data.on_grid(real * factor.real - imaginary * factor.imag)
    return time
