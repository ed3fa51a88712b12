"""What the spectrometer needs to know of a schedule, and what is plainly wrong with one."""

import math

from pcsbench._arrays import Shape
from pcsbench._values import grid_label
from pcsbench.advice._experiment import Experiment
from pcsbench.advice._units import PerAxis, duration_text, milliseconds, sweep_widths
from pcsbench.schedules import Schedule, find_format

NO_ORIGIN = (
    "the first increment is not sampled: it holds the most signal, the direct dimension is phased on it, and "
    "processing programs may assume that it is there"
)
_SHORT = 0.75  # A schedule is short if it ends before this share of an axis.


def spectrometer_notes(
    schedule: Schedule, *, sw: PerAxis | None = None, format: str | None = None, experiment: Experiment | None = None
) -> list[str]:
    """The count, the longest evolution times, the measuring time, and what to set at the console, as lines of text.

    Parameters
    ----------
    schedule
        From `design`, `read_schedule` or `Schedule.from_mask`.
    sw
        The sweep width of each indirect axis, such as "2000Hz". Without it, times are in dwell times.
    format
        That of the file. By default the experiment's console, or else "bruker".
    experiment
        Gives the sweep widths, and the timing from which the measuring time follows.
    """
    grid = schedule.grid
    count = len(schedule.points)
    format = find_format(format or (experiment and experiment.console) or "bruker", partial=False)
    last = schedule.points.max(axis=0).tolist()
    if sw is None and experiment is not None:
        sw = experiment.sw
    if widths := sweep_widths(sw, len(grid)):
        times = ", ".join(milliseconds(index / width) for index, width in zip(last, widths, strict=True))
    else:
        times = f"{', '.join(map(str, last))} dwell times (--sw gives them in ms)"
    real_points = ", ".join(str(2 * length) for length in grid)
    extent = f"longest evolution time: {times}"
    if format != "varian":
        extent = f"full grid as TD: {real_points}; {extent}"
    lines = [
        f"{count:,} point{'s' * (count > 1)} of {grid_label(grid)}: "
        f"{int(schedule.components.sum()):,} FIDs, {100 * schedule.mask.mean():.3g}% of all",
        extent,
    ]
    if experiment is not None and (hours := measuring_times(schedule, experiment)):
        lines.append(hours)
    match format:
        case "bruker":
            lines.append(
                "TopSpin: put the list in exp/stan/nmr/lists/vc/ and name it in NUSLIST; set FnTYPE to non-uniform "
                f"sampling, and check that NusTD is {real_points} and NusPOINTS {count}"
            )
        case "varian":
            lines += _for_vnmrj(grid, count)
        case "partial" | "partial-long" if not schedule.components.all():
            lines.append("partial components need a pulse program that takes the quadrature phases from the list")
    return lines


def measuring_times(schedule: Schedule, experiment: Experiment) -> str:
    """That of the schedule beside that of the full grid, or no text without the timing."""
    return _times(int(schedule.components.sum()), schedule.grid, experiment)


def planned_amount(count: int, grid: Shape, experiment: Experiment) -> list[str]:
    """The size and the measuring time of a schedule that is yet to be designed."""
    lines = [f"{count:,} points of {grid_label(grid)}, {100 * count / math.prod(grid):.3g}% of all"]
    if hours := _times(count * 2 ** len(grid), grid, experiment):
        lines.append(hours)
    return lines


def still_to_measure(schedule: Schedule, measured: Schedule, experiment: Experiment) -> list[str]:
    """Which lines of an extended `schedule` are new, and how long they take."""
    new = len(schedule.points) - len(measured.points)
    lines = [f"only the last {new:,} line(s) are still to be measured"]
    if seconds := experiment.measuring_time(new * 2 ** len(schedule.grid)):
        lines[0] += f", in about {duration_text(seconds)}"
    if measured.repeats:
        lines.append(
            f"warning: this list lacks the {measured.repeats} repeated line(s) of the measured one; to process both "
            "runs together, add the new lines to that one"
        )
    return lines


def _times(fids: int, grid: Shape, experiment: Experiment) -> str:
    own = experiment.measuring_time(fids)
    full = experiment.measuring_time(math.prod(grid) * 2 ** len(grid))
    if own is None or full is None:
        return ""
    return f"measuring time: about {duration_text(own)}, against {duration_text(full)} for the full grid"


def _for_vnmrj(grid: tuple[int, ...], count: int) -> list[str]:
    """The console takes the grid in complex points, and reads as many lines as the product of ni, ni2 and ni3."""
    names = ["ni", "ni2", "ni3"][: len(grid)]
    full = [f"{name}max={length}" for name, length in zip(names, grid, strict=True)]
    lines_read = f"ni={count}"
    if len(grid) > 1:
        lines_read = f"make {'*'.join(names)} equal {count}"
    return [
        f"VnmrJ: put the list in the experiment's folder as sampling.sch; set SPARSE='y', {', '.join(full)} and "
        f"{lines_read}",
        "VnmrJ: stype must not start with a or y, or the console overwrites sampling.sch with a list of its own",
    ]


def flaws(schedule: Schedule) -> list[str]:
    """Faults that no score is needed to see."""
    found = []
    if schedule.points.any(axis=1).all():
        found.append(NO_ORIGIN)
    for axis, (last, length) in enumerate(zip(schedule.points.max(axis=0), schedule.grid, strict=True), 1):
        if last + 1 < _SHORT * length:
            found.append(
                f"the longest time along t{axis} is short: the schedule ends at {last + 1} of {length} increments, "
                "so it lacks the resolution of the grid"
            )
    return found
