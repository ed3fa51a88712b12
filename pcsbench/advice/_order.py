"""What a design is asked for, checked: its grid, its count, and the points that it has to keep."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pcsbench._arrays import Mask, Shape
from pcsbench._errors import PcsbenchError
from pcsbench._values import grid_label, parse_coverage, parse_shape, parse_whole
from pcsbench.advice._experiment import Experiment
from pcsbench.advice._units import duration_text, parse_duration
from pcsbench.schedules import Schedule, read_schedule

Grid = int | str | Sequence[int]
Extend = Schedule | str | os.PathLike[str]

_TOLERANCE = 0.25
_MAX_EFFORT = 100


@dataclass(frozen=True)
class Order:
    """With no `count`, the fewest points that meet the `tolerance` are wanted. `measured` is the list to extend."""

    grid: Shape
    count: int | None
    tolerance: float
    partial: bool
    effort: float
    measured: Schedule | None

    @property
    def is_whole_grid(self) -> bool:
        return self.count == math.prod(self.grid) and not self.partial

    @property
    def notes(self) -> tuple[str, ...]:
        """What reading the list to extend had to assume."""
        return () if self.measured is None else self.measured.notes

    @property
    def measured_mask(self) -> Mask | None:
        return None if self.measured is None else self.measured.mask


def read_order(
    experiment: Experiment,
    grid: Grid | None,
    coverage: float | str | None = None,
    *,
    count: int | None = None,
    time: float | str | None = None,
    tolerance: float | None = None,
    extend: Extend | None = None,
    base: int | None = None,
    partial: bool = False,
    effort: float = 1.0,
) -> Order:
    if not isinstance(experiment, Experiment):
        raise PcsbenchError("describe the experiment, as in pcsbench.Experiment(decay=1.6, peaks=150)")
    if sum(value is not None for value in (coverage, count, time, tolerance)) > 1:
        raise PcsbenchError("the coverage, the count, the time and the tolerance each say how much to sample; give one")
    grid = experiment.grid if grid is None else parse_shape(grid)
    measured = None
    if extend is not None:
        measured = _to_extend(extend, grid, base, partial=partial)
        grid = measured.grid
    elif base is not None:
        raise PcsbenchError("--base is the first index of the list to --extend; give both")
    if grid is None:
        raise PcsbenchError("give the grid, as in --grid 128 or --grid 40x64, or the --experiment that has it")
    if coverage is not None:
        count = math.ceil(parse_coverage(coverage) * math.prod(grid))
    if time is not None:
        count = _count_in(parse_duration("time", time), experiment, grid)
    if count is not None:
        count = parse_whole("count", count, 1, math.prod(grid))
    if measured is not None and (count or 0) <= len(measured.points):
        held = len(measured.points)
        raise PcsbenchError(
            f"the list to extend has {held:,} points, and the count, the coverage or the time is that of all points "
            f"together; give more, such as --count {min(held + math.ceil(held / 2), math.prod(grid))}"
        )
    tolerance = _TOLERANCE if tolerance is None else _positive("tolerance", tolerance, 1)
    return Order(grid, count, tolerance, partial, _positive("effort", effort, _MAX_EFFORT), measured)


def _to_extend(extend: Extend, grid: Shape | None, base: int | None, *, partial: bool) -> Schedule:
    schedule = extend
    if not isinstance(schedule, Schedule):
        schedule = read_schedule(schedule, grid, base=base)
    if partial or not schedule.components.all():
        raise PcsbenchError("only a list of full components can be extended, and by full ones; leave out --partial")
    if grid is not None:
        return replace(schedule, grid=grid)
    if schedule.grid_is_inferred:
        raise PcsbenchError(
            f"the list to extend reaches {grid_label(schedule.grid)}, but nothing says what its grid is; give --grid"
        )
    return schedule


def _count_in(seconds: float, experiment: Experiment, grid: Shape) -> int:
    for_a_point = experiment.measuring_time(2 ** len(grid))
    if for_a_point is None:
        raise PcsbenchError("a time needs the timing of the experiment; give --scans and --recycle, or --experiment")
    if seconds < for_a_point:
        raise PcsbenchError(f"one point takes {duration_text(for_a_point)}; give a longer time, or fewer scans")
    return min(math.floor(seconds / for_a_point + 1e-9), math.prod(grid))


def _positive(name: str, value: float, most: float) -> float:
    if not isinstance(value, int | float) or not 0 < value <= most:
        raise PcsbenchError(f"{name} {value} is not allowed; give a number above 0 and at most {most:g}")
    return value
