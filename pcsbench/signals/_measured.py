"""The signal `data`: a user's own spectrum."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

from annotated_types import Ge, Gt, Le

from pcsbench._arrays import Shape
from pcsbench._errors import NotApplicableError, PcsbenchError
from pcsbench._notes import TakenAsNonuniform
from pcsbench._registry import SIGNALS
from pcsbench._traits import SignalTraits
from pcsbench._values import grid_label
from pcsbench.sampling import smallest
from pcsbench.signals._signal import Signal

_Share = Annotated[float, Ge(0), Le(1)]


@SIGNALS.register("data", SignalTraits(measured=True))
def measured(
    folder: Path,
    *,
    path: str,
    region: tuple[_Share, _Share] | str | tuple[str, str] = (0.0, 1.0),
    traces: Annotated[int, Gt(0)] | None = None,
    keep_solvent: bool = False,
    quadrature: str | tuple[str, ...] | None = None,
    phases: str | None = None,
    nuslist: Literal["none"] | None = None,
) -> Signal:
    """Your own uniformly sampled data, in NMRPipe, Bruker or Varian form.

    The parameters are those of `read_data` and `reconstruct`. Only the strongest `traces` are kept if given.
    """
    from pcsbench.spectrum import parse_phases, read_as_stored

    # Cubes hold a checksum, which would change if an axis were mirrored, or a solvent outside the region fitted.
    file = folder / Path(path).expanduser()
    data, mirrored = read_as_stored(file, region, keep_solvent, quadrature, nuslist, cut_first=True)
    if not data.uniform:
        why = "".join(f" ({note})" for note in data.notes if isinstance(note, TakenAsNonuniform))
        raise PcsbenchError(
            f"{path}: already nonuniform, with {len(data.schedule.points):,} points on the grid "
            f"{grid_label(data.grid)}{why}; "
            "subsampling needs fully sampled data, but `pcsbench reconstruct` takes this"
        )
    values = data.values
    if not values.any():
        raise PcsbenchError(f"{path}: the region {region} holds no signal; choose another")
    if traces is not None:
        values[~smallest(-(values.reshape(len(values), -1) ** 2).sum(axis=1), min(traces, len(values)))] = 0
    direct, *indirect = parse_phases(phases, data)
    return Signal(values, notes=data.notes, phases=(direct, *map(_as_stored, indirect, mirrored)) if phases else ())


def _as_stored(phase: tuple[float, float] | None, mirrored: bool) -> tuple[float, float] | None:
    """Phases are typed from high ppm to low, but a signal's spectrum runs from low stored frequency to high."""
    if phase is None:
        return None
    return (-phase[0], -phase[1]) if mirrored else (phase[0] + phase[1], -phase[1])


def truncate(signal: Signal, grid: Shape) -> Signal:
    """The first points of measured data."""
    held = signal.data.shape[2:-1]
    if len(grid) != len(held) or any(wanted > length for wanted, length in zip(grid, held, strict=True)):
        raise NotApplicableError(
            f"the data has the indirect grid {grid_label(held)}; set dimensions: {len(held) + 1} and a "
            "grid_size no larger than that"
        )
    return replace(signal, data=signal.data[(slice(None), slice(None), *map(slice, grid))])
