"""The signal `data`: a user's own spectrum."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Gt, Le

from pcsbench._arrays import Floats, Shape
from pcsbench._errors import NotApplicableError, PcsbenchError
from pcsbench._notes import TakenAsNonuniform
from pcsbench._registry import SIGNALS
from pcsbench._traits import SignalTraits
from pcsbench._values import grid_label
from pcsbench.sampling import smallest
from pcsbench.schedules import Schedule
from pcsbench.signals._signal import Signal

_Share = Annotated[float, Ge(0), Le(1)]
Region = tuple[_Share, _Share] | str | tuple[str, str]


@SIGNALS.register("data", SignalTraits(measured=True, had_unphased_rule=True))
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
    """Your own uniformly sampled data, in NMRPipe, Bruker or Varian form, phased as `reconstruct` does it.

    The parameters are those of `read_data` and `reconstruct`. Only the strongest `traces` are kept if given.
    """
    from pcsbench.spectrum import read_traces

    file = folder / Path(path).expanduser()
    read = read_traces(file, phases, region=region, keep_solvent=keep_solvent, quadrature=quadrature, nuslist=nuslist)
    require_uniform(path, read.schedule, read.notes)
    time = read.time.astype(np.float64)
    if traces is not None:
        keep_strongest(time, traces)
    return Signal.from_traces(read, time)


def require_uniform(path: str, acquired: Schedule, notes: Sequence[str]) -> None:
    if acquired.mask.all():
        return
    why = "".join(f" ({note})" for note in notes if isinstance(note, TakenAsNonuniform))
    raise PcsbenchError(
        f"{path}: already nonuniform, with {len(acquired.points):,} points on the grid {grid_label(acquired.grid)}"
        f"{why}; subsampling needs fully sampled data, but `pcsbench reconstruct` takes this"
    )


def keep_strongest(traces: Floats, count: int) -> None:
    """Set the other traces to zero, so that those which stay keep their places."""
    energies = (traces.reshape(len(traces), -1) ** 2).sum(axis=1)
    traces[~smallest(-energies, min(count, len(traces)))] = 0


def truncate(signal: Signal, grid: Shape) -> Signal:
    """The first points of measured data."""
    held = signal.grid
    if len(grid) != len(held) or any(wanted > length for wanted, length in zip(grid, held, strict=True)):
        raise NotApplicableError(
            f"the data has the indirect grid {grid_label(held)}; set dimensions: {len(held) + 1} and a "
            "grid_size no larger than that"
        )
    return replace(signal, data=signal.data[(slice(None), slice(None), *map(slice, grid))])
