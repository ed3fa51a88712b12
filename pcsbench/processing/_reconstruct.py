"""From a path to files: what `pcsbench reconstruct` does."""

import contextlib
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pcsbench._blocks import Progress
from pcsbench._errors import PcsbenchError, WrongGridError
from pcsbench._values import grid_label, parse_shape, parse_whole
from pcsbench.cluster import Reporter, cores
from pcsbench.processing._outputs import File, check_inputs_stay, check_suffix, check_targets, write_values, write_whole
from pcsbench.processing._result import Reconstruction
from pcsbench.processing._steps import check_solver, process_as_acquired, process_cut_down
from pcsbench.schedules import Schedule, read_on_grid, read_schedule
from pcsbench.scoring import Settings, find_settings
from pcsbench.spectrum import Data, Traces, TypedPhases, read_traces

_SHORT = 0.6  # A schedule that ends before this share of the data's grid was probably made for another.


def reconstruct(
    data: File | Data,
    out: File | None = None,
    *,
    schedule: File | Schedule | None = None,
    solver: str = "ist",
    params: Mapping[str, Any] | None = None,
    phases: TypedPhases = None,
    time_domain: bool = False,
    plot: File | None = None,
    peaks: File | None = None,
    deviation: File | None = None,
    force: bool = False,
    workers: int | None = None,
    progress: bool = False,
    **reading: Any,
) -> Reconstruction:
    """Process measured data to a phased, real spectrum, and fill it first if it is nonuniform.

    Parameters
    ----------
    data
        What `read_data` takes or returns. Its other parameters, such as `region`, are passed on.
    out
        The spectrum to write: NMRPipe's .ft2 or .ft3, or Sparky's .ucsf.
    plot, peaks, deviation
        Other files to write: contours as .png, .pdf or .svg; a peak list as .csv or Sparky's .list; and the standard
        deviation of each point, in a format of `out`, if the solver knows it.
    force
        Replace files that exist.
    schedule
        Cut uniform data down to this schedule first, and compare the result with the full data. With a smaller
        `grid`, only the first increments count. `base` is then this schedule's too.
    solver, params
        A registered solver and its parameters. As in a spec, `threshold` and `window` are for counting peaks.
        A virtual echo takes its `echo_phase` and `echo_delay` from the phases, unless they are given.
    phases
        (p0, p1) in degrees or None for each dimension, the direct one first, or text such as "56,-173/auto".
        They mean what they do in NMRPipe. Those that are not given are found.
    time_domain
        Keep the filled time data too, and write it to `out` in place of the spectrum.
    workers
        The number of threads; one for each core by default.
    progress
        Show how far the filling is.
    """
    targets = check_targets({"spectrum": out, "plot": plot, "peak list": peaks, "deviation": deviation}, force=force)
    settings = _settings(solver, params or {})
    threads = _threads(workers)
    grid = base = None
    if schedule is not None:
        grid = reading.pop("grid", None)
        base = reading.pop("base", None)
    traces = read_traces(data, phases, **reading)
    lists = [Path(each) for each in (schedule, traces.nuslist) if isinstance(each, str | os.PathLike)]
    check_inputs_stay(targets, [*traces.files, *lists])
    if "spectrum" in targets:
        check_suffix(targets["spectrum"], len(traces.axes), time_domain=time_domain)
    if "deviation" in targets:
        check_suffix(targets["deviation"], len(traces.axes), time_domain=False)
    sampled = traces.schedule
    if schedule is not None:
        sampled = _schedule_for(traces, schedule, grid, base)
    check_solver(traces, sampled, settings.solver, needs_deviation="deviation" in targets)
    with _progress_bar(threads, enabled=progress) as advance:
        if schedule is None:
            result = process_as_acquired(traces, settings, threads, advance, keep_time=time_domain)
        else:
            result = process_cut_down(traces, sampled, settings, threads, advance, keep_time=time_domain)
        _write(result, targets)
    return result


def _write(result: Reconstruction, targets: Mapping[str, Path]) -> None:
    if path := targets.get("spectrum"):
        write_values(path, result.spectrum if result.time is None else result.time, result.axes)
    if path := targets.get("plot"):
        from pcsbench.processing._plot import contour_figure
        from pcsbench.report import save_figure

        write_whole(path, lambda partial: save_figure(contour_figure(result), partial))
    if path := targets.get("peak list"):
        result.write_peaks(path, force=True)
    if (path := targets.get("deviation")) and result.deviation is not None:
        write_values(path, result.deviation, result.axes)


@contextlib.contextmanager
def _progress_bar(threads: int, *, enabled: bool) -> Iterator[Progress]:
    """A solver may go through the traces again for its errors, even after the bar is closed."""
    reporter = Reporter("reconstruct", enabled=enabled, unit="traces")
    began = time.monotonic()
    is_open = True

    def advance(done: int, total: int) -> None:
        nonlocal began
        work_left = None
        if done:
            work_left = (time.monotonic() - began) * threads * (total / done - 1)
        else:
            began = time.monotonic()
        if is_open:
            reporter.update(done, total, work_left, threads)

    try:
        yield advance
    finally:
        is_open = False
        reporter.close()


def _settings(solver: str, params: Mapping[str, Any]) -> Settings:
    """The result is in single precision, so a solver that has the choice may be too."""
    settings = find_settings(solver, params)
    return find_settings(solver, {**settings.entry.own({"precision": "single"}), **params})


def _threads(workers: int | None) -> int:
    if workers is None:
        workers = cores()
    return max(parse_whole("workers", workers, 0, 1024), 1)


def _read_for(data: Traces, path: Path, grid: int | str | Sequence[int] | None, base: int | None) -> Schedule:
    if grid is not None:
        return read_schedule(path, parse_shape(grid), base=base)
    try:
        return read_on_grid(path, data.grid, base, "the data")
    except WrongGridError as error:
        raise PcsbenchError(
            f"{error.problem}; that is the data's grid, so use a schedule for it, or --nuslist if the data was "
            "acquired with this one"
        ) from None


def _schedule_for(
    data: Traces, schedule: File | Schedule, grid: int | str | Sequence[int] | None, base: int | None
) -> Schedule:
    if not data.uniform:
        raise PcsbenchError(
            f"{data.files[0]}: already nonuniform, so there is no full data to cut down; leave out --schedule, or "
            "name the list that it was acquired with as --nuslist"
        )
    if not isinstance(schedule, Schedule):
        schedule = _read_for(data, Path(schedule), grid, base)
        if grid is None and (schedule.points.max(axis=0) < _SHORT * np.array(data.grid)).any():
            reach = grid_label(tuple(schedule.points.max(axis=0) + 1))
            note = f"the schedule reaches only {reach} of {grid_label(data.grid)}; if its grid is smaller, give --grid"
            schedule = replace(schedule, notes=(*schedule.notes, note))
    if len(schedule.grid) != len(data.grid) or np.greater(schedule.grid, data.grid).any():
        raise PcsbenchError(
            f"the schedule's grid {grid_label(schedule.grid)} does not fit in the data's, {grid_label(data.grid)}; "
            "use a schedule for that grid or a smaller one"
        )
    return schedule
