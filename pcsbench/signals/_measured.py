"""The signal `data`: a user's own spectrum."""

import os
import weakref
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from annotated_types import Ge, Gt, Le

from pcsbench._arrays import Floats, Mask, Shape
from pcsbench._errors import NotApplicableError, PcsbenchError
from pcsbench._notes import TakenAsNonuniform
from pcsbench._registry import SIGNALS
from pcsbench._traits import SignalTraits
from pcsbench._values import grid_label
from pcsbench.sampling import smallest
from pcsbench.schedules import Schedule
from pcsbench.signals._signal import USUAL_THRESHOLD, Signal

if TYPE_CHECKING:
    from pcsbench.spectrum import Traces

_Share = Annotated[float, Ge(0), Le(1)]
Region = tuple[_Share, _Share] | str | tuple[str, str]

_BLOCK = 8  # measured points of the direct dimension

_in_use: "weakref.WeakValueDictionary[tuple[str, str], Traces]" = weakref.WeakValueDictionary()
_stamps: "weakref.WeakKeyDictionary[Traces, list[int]]" = weakref.WeakKeyDictionary()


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
    part: Literal["peaks", "search", "holdout"] | None = None,
) -> Signal:
    """Your own uniformly sampled data, in NMRPipe, Bruker or Varian form, phased as `reconstruct` does it.

    The parameters are those of `read_data` and `reconstruct`. Only the strongest `traces` are kept if given. A `part`
    keeps only the traces that hold peaks, or those of them that a design searches on or measures its gain on.
    """
    file = folder / Path(path).expanduser()
    read = read_shared(
        file, phases=phases, region=region, keep_solvent=keep_solvent, quadrature=quadrature, nuslist=nuslist
    )
    require_uniform(path, read.schedule, read.notes)
    time = read.time.astype(np.float64)
    if part is not None:
        time[~parts_of(Signal.from_traces(read, read.time))[part]] = 0
    if traces is not None:
        keep_strongest(time, traces)
    if part is not None:
        time = _closed_up(time)
    return Signal.from_traces(read, time)


def read_shared(file: Path, **options: Any) -> "Traces":
    """`read_traces`, but if traces that were read alike are still in use and their files unchanged, those."""
    from pcsbench.spectrum import read_traces

    options = {key: value for key, value in options.items() if value not in (None, False, (0, 1))}
    key = (os.path.abspath(file), repr(sorted(options.items())))
    traces = _in_use.get(key)
    if traces is None or _stamps.get(traces) != _stamp(traces):
        traces = read_traces(file, **options)
        _in_use[key] = traces
        traces.time.flags.writeable = False
        _stamps[traces] = _stamp(traces)
    return traces


def _stamp(traces: "Traces") -> list[int]:
    """Parameter files and lists lie beside the data, so all the files of its folder count."""
    return [file.stat().st_mtime_ns for file in sorted(traces.files[0].parent.iterdir()) if file.is_file()]


def parts_of(signal: Signal) -> dict[str, Mask]:
    """Which traces belong to each `part` of the signal `data`.

    Neighbours share their peaks, so traces are dealt out in blocks, and those beside a held-out block go to neither.
    """
    peaks = signal.holds_peaks(USUAL_THRESHOLD)
    blocks = np.arange(len(peaks)) // (_BLOCK * signal.zero_fill)
    energies = np.square(signal.data, dtype=np.float64).reshape(len(peaks), -1).sum(axis=1)
    by_strength = np.argsort(-np.bincount(blocks, energies * peaks), kind="stable")
    held_out = np.isin(blocks, by_strength[1::3])
    reach = 2 * signal.zero_fill
    near_held_out = np.convolve(held_out, np.ones(2 * reach + 1))[reach:-reach] > 0
    return {"peaks": peaks, "search": peaks & ~near_held_out, "holdout": peaks & held_out}


def _closed_up(time: Floats) -> Floats:
    """With one empty trace in place of each stretch of them."""
    used = time.reshape(len(time), -1).any(axis=1)
    if not used.any():
        raise PcsbenchError("that part of the data has no traces; choose another part, or a wider region")
    return time[used | np.roll(used, 1)]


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
