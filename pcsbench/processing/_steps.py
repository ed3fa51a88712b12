"""Phase the direct dimension, fill the real traces, and transform them, each in the memory of the step before."""

import time as clock
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from pcsbench._arrays import Floats, Mask, Singles
from pcsbench._errors import PcsbenchError
from pcsbench.cluster import Reporter
from pcsbench.consoles import Axis
from pcsbench.processing._compare import errors, peak_counts
from pcsbench.processing._echo import open_keys, with_phases, without_echo
from pcsbench.processing._result import Reconstruction
from pcsbench.schedules import Schedule
from pcsbench.scoring import Settings
from pcsbench.solvers import Solver
from pcsbench.spectrum import ZERO_FILL, Data, Phase, absorption, direct_phase, for_phasing, indirect_phases, turn

_LANES = 16  # A block is a multiple of this, and so of the 4 or 8 traces that IST solves at once.
_BLOCK_VALUES = 2**16
_MAX_BYTES = 2**32  # of a spectrum


@dataclass(frozen=True)
class Traces:
    """Real time data of shape (traces, T1, …, Td, 2**d), of which the solver may use `mask`.

    `axes` are those of the spectrum to come, and `phase` is the direct one's, over its whole width. `given` are
    the phases that the user chose. With `compare`, the values outside the mask are measured too.
    """

    time: Singles
    mask: Mask
    compare: bool
    axes: tuple[Axis, ...]
    phase: Phase
    given: list[Phase | None]
    direct_fill: int
    notes: tuple[str, ...]


def phase_direct(data: Data, cut: Schedule | None, given: list[Phase | None], whole_slope: float | None) -> Traces:
    """The real part of the data, on the grid of the schedule that it is `cut` down to, if any.

    `whole_slope` is the direct first-order phase, if it was found over the whole width.
    """
    schedule, count = cut or data.schedule, len(data.samples)
    if 4 * count * schedule.mask.size > _MAX_BYTES:
        raise PcsbenchError(f"the spectrum would pass the limit of {_MAX_BYTES:,} bytes; give a narrower region")
    if not data.samples.any():
        raise PcsbenchError(f"{data.files[0]}: the region holds no signal; choose another")
    (start, stop), (direct, *indirect) = data.region, data.axes
    p0, p1 = given[0] or direct_phase(data, None if whole_slope is None else whole_slope * (stop - start))
    time = np.empty((count, *schedule.mask.shape), np.float32)
    for trace, (real, imaginary), factor in zip(time, data.samples, turn((p0, p1), count), strict=True):
        trace[...] = data.on_grid(real * factor.real - imaginary * factor.imag)[tuple(map(slice, schedule.grid))]
    slope = p1 / (stop - start)
    axes = (direct, *(axis.resized(ZERO_FILL * n) for axis, n in zip(indirect, schedule.grid, strict=True)))
    notes = data.notes + (cut.notes if cut else ())
    return Traces(time, schedule.mask, cut is not None, axes, (p0 - slope * start, slope), given, data.zero_fill, notes)


def _phased_solver(traces: Traces, solver: Solver, chosen: Collection[str], threads: int) -> tuple[Solver, list[str]]:
    """A virtual echo gets the phases that are given, or found in the full data, or else after a fill without it."""
    if traces.mask.all() or not (keys := open_keys(solver, chosen)):
        return solver, []
    time, given, plain = for_phasing(traces.time), traces.given[1:], without_echo(solver)
    if None in given and not traces.compare:
        _by_blocks(lambda block: plain.fill(block, traces.mask), time, time, threads)
    return with_phases(solver, keys, indirect_phases(time, given)[0])


def process(
    traces: Traces, settings: Settings, chosen: Collection[str], threads: int, reporter: Reporter, *, keep_time: bool
) -> Reconstruction:
    """`chosen` names the settings that the user gave."""
    solver, echo_notes = _phased_solver(traces, settings.solver, chosen, threads)
    time, notes = traces.time, (*traces.notes, *echo_notes)
    full = time.copy() if traces.compare else time
    if not traces.mask.all():
        _by_blocks(lambda block: solver.fill(block, traces.mask), time, time, threads, reporter)
    indirect, negative = indirect_phases(full, traces.given[1:])
    phases = [traces.phase, *indirect]
    if negative and None in traces.given:
        free = traces.given.index(None)
        phases[free] = phases[free][0] + 180, phases[free][1]
        if free == 0:
            for values in (time, full) if traces.compare else (time,):
                values *= -1

    def spectrum_of(values: Singles) -> Singles:
        """It needs no more room, since 2**d components become twice the points along each of d axes."""
        spectrum = values.reshape([axis.size for axis in traces.axes])
        _by_blocks(lambda block: absorption(block, phases[1:]), values, spectrum, threads)
        return spectrum

    scores = errors(full, time) if traces.compare else {}
    spectrum = spectrum_of(time.copy() if keep_time else time)
    reference = spectrum_of(full) if traces.compare else None
    if reference is not None:
        scores |= peak_counts(reference, spectrum, settings, traces.direct_fill)
    wrapped = tuple((float(180 - (180 - p0) % 360), float(p1)) for p0, p1 in phases)
    return Reconstruction(spectrum, traces.axes, wrapped, notes, time if keep_time else None, reference, scores)


def _by_blocks(
    function: Callable[[Floats], Floats],
    source: Singles,
    target: Singles,
    threads: int,
    reporter: Reporter | None = None,
) -> None:
    """Set each trace of `target` from that of `source`, which may be the same memory. Empty traces stay so."""
    used = np.flatnonzero([trace.any() for trace in source])
    size = _BLOCK_VALUES // source[0].size
    size = max(size // _LANES, 1) * _LANES if reporter else max(size, 1)

    def work(block: np.ndarray) -> int:
        target[block] = function(source[block].astype(np.float64))
        return len(block)

    pool, done, began = ThreadPoolExecutor(threads), 0, clock.monotonic()
    try:
        if reporter:
            reporter.update(0, len(used), None, threads)
        for count in pool.map(work, [used[start : start + size] for start in range(0, len(used), size)]):
            done += count
            if reporter:
                reporter.update(
                    done, len(used), (clock.monotonic() - began) * threads * (len(used) / done - 1), threads
                )
    finally:
        pool.shutdown(cancel_futures=True)
        if reporter:
            reporter.close()
