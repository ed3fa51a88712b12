"""Fill real traces, transform them, and score them, each in the memory of the step before."""

import functools
from dataclasses import replace

import numpy as np

from pcsbench._arrays import Singles
from pcsbench._blocks import Progress, by_blocks
from pcsbench._errors import PcsbenchError
from pcsbench.processing._result import Reconstruction
from pcsbench.schedules import Schedule
from pcsbench.scoring import Recovery, Settings, find_settings, scores_against_truth, scores_from_solver, warn_of_harm
from pcsbench.signals import Signal
from pcsbench.solvers import Context, Filled, Solver
from pcsbench.spectrum import ZERO_FILL, Traces, absorption, for_phasing


def process_as_acquired(
    traces: Traces, settings: Settings, threads: int, progress: Progress, *, keep_time: bool
) -> Reconstruction:
    """Fill the traces if they are nonuniform."""
    if traces.uniform:
        return _result(traces, Filled(traces.time), settings, threads, keep_time=keep_time)
    solver = settings.solver
    corrections = None
    if solver.uses_phases:
        traces = traces.with_indirect_phases(_quickly_filled(traces, threads))
        corrections = traces.found_phases[1:]
    context = Context.from_corrections(
        corrections, zero_fill=traces.zero_fill, sweep_widths=traces.sweep_widths, threads=threads, progress=progress
    )
    measured = traces.time[:, traces.schedule.mask]
    filled = solver.solve_in_place(traces.time, traces.schedule.mask, context)
    warnings = warn_of_harm(solver, filled.data[:, traces.schedule.mask], measured)
    del measured
    if corrections is None:
        traces = traces.with_indirect_phases(filled.data)
    notes = (*traces.notes, *solver.notes(context), *warnings)
    scores = scores_from_solver(filled, traces.grid)
    return replace(_result(traces, filled, settings, threads, keep_time=keep_time), notes=notes, scores=scores)


def process_cut_down(
    traces: Traces, schedule: Schedule, settings: Settings, threads: int, progress: Progress, *, keep_time: bool
) -> Reconstruction:
    """Sample uniform traces by a schedule, fill them, and score the result as a sweep does."""
    full = np.ascontiguousarray(traces.time[(slice(None), *map(slice, schedule.grid))])
    signal = Signal.from_traces(traces, full)
    solver = settings.solver
    notes = (*traces.notes, *schedule.notes)
    filled = Filled(full.copy())
    if not schedule.mask.all():
        context = replace(signal.context, threads=threads, progress=progress)
        filled = solver.solve_in_place(filled.data, schedule.mask, context)
        notes += (*solver.notes(context), *warn_of_harm(solver, filled.data, full, schedule.mask))
    scores = scores_against_truth(Recovery(signal, schedule.mask, settings, already_filled=filled))
    peak_traces = int(signal.holds_peaks(settings.threshold).sum())
    result = _result(traces, filled, settings, threads, keep_time=keep_time)
    return replace(
        result,
        notes=notes,
        scores=scores,
        peak_traces=peak_traces,
        schedule=schedule,
        full=_transform_in_place(full, traces, threads),
    )


def check_solver(traces: Traces, schedule: Schedule, solver: Solver, *, needs_deviation: bool) -> None:
    """Refuse before the work what the solver cannot do. Whether it knows its error shows on a single trace."""
    if schedule.mask.all():
        if needs_deviation:
            raise PcsbenchError(
                f"{traces.files[0]}: no point is missing, so filling adds no error; leave out --deviation, or give a "
                "--schedule that skips some"
            )
        return
    solver.check(schedule.grid, int(schedule.mask.sum()))
    if needs_deviation:
        trace = max(traces.time, key=np.linalg.norm)[tuple(map(slice, schedule.grid))]
        if solver.solve(trace[None], schedule.mask, Context()).deviation is None:
            raise PcsbenchError(
                f"the solver {solver.entry.name} does not know its error; use --solver bayes, or leave out --deviation"
            )


def _quickly_filled(traces: Traces, threads: int) -> Singles:
    """The strongest traces, filled well enough to show their phases."""
    solver = find_settings("ist", {"precision": "single"}).solver
    return solver.solve_in_place(for_phasing(traces.time), traces.schedule.mask, Context(threads=threads)).data


def _result(traces: Traces, filled: Filled, settings: Settings, threads: int, *, keep_time: bool) -> Reconstruction:
    time = None
    if keep_time:
        time = filled.data.copy()
    spectrum = _transform_in_place(filled.data, traces, threads)
    direct, *indirect = traces.axes
    axes = (direct, *(axis.resized(size) for axis, size in zip(indirect, spectrum.shape[1:], strict=True)))
    find_deviation = None
    if filled.deviation:
        find_deviation = functools.partial(filled.deviation, traces.found_phases[1:])
    return Reconstruction(
        spectrum=spectrum,
        axes=axes,
        phases=traces.found_phases,
        notes=traces.notes,
        time=time,
        full=None,
        scores={},
        schedule=traces.schedule,
        threshold=settings.threshold,
        _find_deviation=find_deviation,
    )


def _transform_in_place(time: Singles, traces: Traces, threads: int) -> Singles:
    """The spectrum needs no more room, since 2**d components become twice the points along each of d axes."""
    spectrum = time.reshape(len(time), *(ZERO_FILL * length for length in time.shape[1:-1]))
    by_blocks(lambda block: absorption(block, traces.found_phases[1:]), time, spectrum, threads=threads)
    return spectrum
