"""What the spectrometer needs to know of a schedule, and what is plainly wrong with one."""

from pcsbench._values import grid_label
from pcsbench.advice._units import PerAxis, milliseconds, sweep_widths
from pcsbench.schedules import Schedule, find_format

NO_ORIGIN = (
    "the first increment is not sampled: it holds the most signal, the direct dimension is phased on it, and "
    "processing programs may assume that it is there"
)
_SHORT = 0.75  # A schedule is short if it ends before this share of an axis.


def spectrometer_notes(schedule: Schedule, *, sw: PerAxis | None = None, format: str = "bruker") -> list[str]:
    """The count, the grid as TD, the longest evolution times, and where the list goes, as lines of text.

    Parameters
    ----------
    schedule
        From `design`, `read_schedule` or `Schedule.from_mask`.
    sw
        The sweep width of each indirect axis, such as "2000Hz". Without it, times are in dwell times.
    format
        That of the file.
    """
    grid, count, share = schedule.grid, len(schedule.points), schedule.mask.mean()
    last = schedule.points.max(axis=0).tolist()
    if widths := sweep_widths(sw, len(grid)):
        times = ", ".join(milliseconds(index / width) for index, width in zip(last, widths, strict=True))
    else:
        times = f"{', '.join(map(str, last))} dwell times (--sw gives them in ms)"
    real_points = ", ".join(str(2 * length) for length in grid)
    lines = [
        f"{count:,} point{'s' if count > 1 else ''} of {grid_label(grid)}: "
        f"{int(schedule.components.sum()):,} FIDs, {100 * share:.3g}% of all",
        f"full grid as TD: {real_points}; longest evolution time: {times}",
    ]
    match find_format(format, partial=False):
        case "bruker":
            lines.append(
                "TopSpin: put the list in exp/stan/nmr/lists/vc/ and name it in NUSLIST; set FnTYPE to non-uniform "
                f"sampling, and check that NusTD is {real_points} and NusPOINTS {count}"
            )
        case "varian":
            lines.append("VnmrJ: the list is sampling.sch, in the experiment's folder")
        case "partial" | "partial-long" if not schedule.components.all():
            lines.append("partial components need a pulse program that takes the quadrature phases from the list")
    return lines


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
