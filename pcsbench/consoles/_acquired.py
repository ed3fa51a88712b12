"""Which point of the grid each stored FID belongs to."""

import contextlib
import math
from pathlib import Path

import numpy as np

from pcsbench._arrays import Mask, Shape
from pcsbench._errors import PcsbenchError
from pcsbench._notes import TakenAsNonuniform
from pcsbench._values import grid_label, parse_shape
from pcsbench.acquisition import declared_grid, declared_nonuniform
from pcsbench.consoles._recording import Numbers, Recording
from pcsbench.schedules import LIST_NAMES, Rows, Schedule, place, read_rows

ABSENT = -1


def find_points(recording: Recording, nuslist: str, grid: object, base: int | None) -> tuple[Schedule, Numbers]:
    """The acquired points, and the numbers of their FIDs in an array of shape (repeats, n, 2**d).

    A component that was not taken, or not so often, has the number ABSENT.
    """
    held = np.concatenate([recording.read(block).any(axis=1) for block in recording.blocks(np.arange(recording.count))])
    if not held.any():
        raise PcsbenchError(f"{recording.files[0]}: it holds only zeros; was the experiment run?")
    held = held[: np.flatnonzero(held)[-1] + 1]
    is_refused = nuslist.lower() == "none"
    path = None
    if not is_refused:
        path = Path(nuslist).expanduser() if nuslist else _list_beside(recording)
    if path:
        recording.nuslist = path.absolute()
    if recording.count < recording.acquired:
        return _cut_down_to_list(recording, path, grid, base)
    if is_refused:
        return _on_full_grid(recording, held, grid)
    if path and (rows := _read_list(recording, path, certain=bool(nuslist or recording.nonuniform))):
        listed = _listed_fids(rows)
        if held.sum() <= listed < len(held):  # Zeros already stand for what was skipped.
            if rows.labelled:
                return _expanded_components(recording, path, rows, base)
        elif nuslist or recording.nonuniform or _applies(recording, path, rows, listed):
            return _as_listed(recording, path, rows, len(held), grid, base)
    elif recording.converted and not recording.nonuniform:
        return _converted_without_list(recording, held, grid)
    schedule, numbers = _on_full_grid(recording, held, grid)
    if recording.nonuniform and schedule.mask.all():
        raise _no_list(recording, recording.nonuniform)
    return schedule, numbers


def _listed_fids(rows: Rows) -> int:
    return sum(bits.bit_count() for bits in rows.components)


def _cut_down_to_list(
    recording: Recording, path: Path | None, grid: object, base: int | None
) -> tuple[Schedule, Numbers]:
    """Fewer FIDs than were acquired mean a broken copy, unless they are just those of a list."""
    shortfall = f"{recording.count:,} FIDs where {recording.acquired:,} were acquired"
    rows = _read_list(recording, path, certain=False) if path else None
    if path is None or rows is None or _listed_fids(rows) != recording.count:
        raise PcsbenchError(
            f"{recording.files[0]}: truncated: {shortfall}; copy it again, or if it was cut down to a schedule, "
            "name as nuslist the one that lists those FIDs"
        )
    recording.notes.append(TakenAsNonuniform(f"it has {shortfall}, so it is taken as cut down to {path.name}"))
    if grid is None:
        grid = tuple(axis.size for axis in recording.axes[1:])
    return _as_listed(recording, path, rows, recording.count, grid, base)


def _no_list(recording: Recording, reason: str) -> PcsbenchError:
    return PcsbenchError(
        f"{recording.files[0]}: it is nonuniform ({reason}), but no schedule that fits lies beside it; name its file "
        "as nuslist, or give nuslist none if the data is complete and in order"
    )


def _converted_without_list(recording: Recording, held: Mask, grid: object) -> tuple[Schedule, Numbers]:
    """The console's parameters may say that it was nonuniform. If it fills their grid, it was reconstructed since."""
    schedule, numbers = _on_full_grid(recording, held, grid)
    for folder in recording.folders if schedule.mask.all() else ():
        reason = ""
        declared = None
        with contextlib.suppress(PcsbenchError):
            reason = declared_nonuniform(folder)
            declared = declared_grid(folder)
        if reason and declared and math.prod(schedule.grid) < math.prod(declared[0]):
            raise _no_list(recording, reason)
        if reason:
            recording.notes.append(
                f"it is taken as uniform, although {reason}; unless it was filled since, name its schedule as nuslist"
            )
    return schedule, numbers


def _list_beside(recording: Recording) -> Path | None:
    return next(
        (path for folder in recording.folders for name in LIST_NAMES if (path := folder / name).is_file()), None
    )


def _read_list(recording: Recording, path: Path, *, certain: bool) -> Rows | None:
    try:
        rows = read_rows(path)
    except PcsbenchError:
        if certain:
            raise
        recording.notes.append(f"{path.name} is not a schedule, and is ignored")
        return None
    if len(recording.modes) > 1 and len(rows.indices[0]) == 1 and not rows.labelled:
        rows.group(len(recording.modes))
    return rows


def _applies(recording: Recording, path: Path, rows: Rows, listed: int) -> bool:
    """A list beside data that is not marked as nonuniform may be a stray. It applies if it has as many FIDs."""
    in_order = rows.indices == sorted(rows.indices, key=lambda point: point[::-1])
    if in_order and len(rows.indices) == math.prod(np.ptp(rows.indices, axis=0) + 1):
        return False
    if applies := listed in (recording.planned, recording.count):
        note: str = TakenAsNonuniform(
            f"it is taken as nonuniform, since {path.name} lists as many FIDs as it has; nuslist none says otherwise"
        )
    else:
        note = (
            f"it is taken as uniform: it has {recording.planned:,} FIDs, and the {path.name} beside it lists {listed:,}"
        )
        if listed > recording.count:
            note += f"; if it is a nonuniform run that was stopped early, give --nuslist {path}"
    recording.notes.append(note)
    return applies


def _expanded_components(recording: Recording, path: Path, rows: Rows, base: int | None) -> tuple[Schedule, Numbers]:
    """A single empty FID could be a true zero, so only the list can tell which components were taken."""
    grid = [axis.size for axis in recording.axes[1:]]
    points, shape = place(path, rows, tuple(grid), recording.files[0].name, base)
    taken = np.array(rows.components)[:, None] >> np.arange(2 ** len(grid)) & 1
    return _merge(recording, shape, points, np.where(taken, _numbers(recording, grid)[tuple(points.T)], ABSENT))


def _grid_of_list(recording: Recording, rows: Rows, grid: object) -> tuple[Shape | None, str]:
    if grid is not None or rows.sizes:
        return parse_shape(rows.sizes if grid is None else grid), "--grid"
    for folder in recording.folders:
        with contextlib.suppress(PcsbenchError):
            # Software that knows nothing of the list declares the count of points, and not their grid.
            if (found := declared_grid(folder)) and (recording.nonuniform or math.prod(found[0]) > len(rows.indices)):
                return parse_shape(found[0]), found[1]
    return None, ""


def _as_listed(
    recording: Recording, path: Path, rows: Rows, count: int, grid: object, base: int | None
) -> tuple[Schedule, Numbers]:
    """The FIDs follow the list, with each point's components together."""
    ndim = len(recording.modes)
    if len(rows.indices[0]) != ndim:
        raise PcsbenchError(
            f"{path}: it has {len(rows.indices[0])} column(s), but {recording.files[0].name} has {ndim} indirect "
            "dimension(s); name the right list, or convert the data with all its dimensions"
        )
    declared, source = _grid_of_list(recording, rows, grid)
    points, shape = place(path, rows, declared, source, base)
    recording.notes += [f"{path.name}: {note}" for note in rows.notes]
    if declared is None:
        recording.notes.append(f"the grid {grid_label(shape)} is inferred from the largest indices in {path.name}")

    phases = [j for kind, j in recording.loops if kind == "phase"]
    if recording.files[0].name == "ser" and phases == [0, 1]:
        recording.notes.append(
            f"AQSEQ is 1: the first column of {path.name} is taken as acqu2s, and the phase of acqu3s as changing "
            "fastest. Both are assumptions; if the peaks come doubled or as noise, swap the columns or set AQSEQ to "
            "0, in a copy"
        )
    order = np.arange(2**ndim).reshape([2] * ndim).T.transpose(phases).ravel()  # the components, as they are stored
    taken = (np.array(rows.components)[:, None] >> order & 1).astype(np.bool_)
    if count > taken.sum():
        raise PcsbenchError(
            f"{path}: it lists {taken.sum():,} FIDs, but {recording.files[0].name} holds {count:,}; name the list "
            "that the experiment used as nuslist"
        )
    numbers = np.empty(taken.shape, np.intp)
    numbers[:, order] = np.where(taken, taken.cumsum().reshape(taken.shape) - 1, ABSENT)
    # A sine at time zero may well be empty, so it does not show that the run was stopped.
    vanishing = (points == 0) @ (1 << np.arange(ndim))
    needed = np.where(vanishing[:, None] & np.arange(2**ndim), ABSENT, numbers)
    complete = (needed.max(axis=1) < count) & (numbers.max(axis=1) < recording.count)
    if (done := int(np.logical_and.accumulate(complete).sum())) < len(points):
        _note_stop(recording, done, len(points), f"points in {path.name}")
    return _merge(recording, shape, points[:done], numbers[:done])


def _merge(recording: Recording, grid: Shape, points: Numbers, numbers: Numbers) -> tuple[Schedule, Numbers]:
    """Bring together the FIDs of each point that the list has more than once."""
    found: dict[tuple[int, ...], list[Numbers]] = {}
    for point, row in zip(map(tuple, points.tolist()), numbers, strict=True):
        found.setdefault(point, []).append(row)
    table = np.full((max(map(len, found.values())), len(found), numbers.shape[1]), ABSENT)
    for index, repeats in enumerate(found.values()):
        table[: len(repeats), index] = repeats
    counts = (table != ABSENT).sum(axis=0)
    if repeated := (counts > 1).any(axis=1).sum():
        recording.notes.append(f"{repeated} point(s) were acquired more than once, and are averaged")
    return Schedule(grid, np.array(list(found)), counts > 0), table


def _on_full_grid(recording: Recording, held: Mask, typed: object) -> tuple[Schedule, Numbers]:
    """Every point of the grid has its place in the file. Those that were skipped or never reached are zero."""
    file = recording.files[0]
    grid = [axis.size for axis in recording.axes[1:]]
    ndim = len(grid)
    outer = recording.loops[0][1]
    total = math.prod(grid) * 2**ndim
    step = total // grid[outer]  # the FIDs of one increment of the outermost dimension
    if recording.planned not in (total, total + step // 2) and not recording.nonuniform:
        raise PcsbenchError(
            f"{file}: its headers give {recording.planned:,} FIDs, which is not two for each increment of the grid "
            f"{grid_label(tuple(grid))}; if it is nonuniform, name its schedule as nuslist"
        )
    if len(held) > total + step:
        raise PcsbenchError(
            f"{file}: longer than it should be: {len(held):,} FIDs where its parameters say {recording.planned:,}; "
            "copy the whole folder of the experiment again"
        )
    if typed is not None and list(parse_shape(typed)) != grid:
        raise PcsbenchError(f"{file}: it is stored on the grid {grid_label(tuple(grid))}; leave out grid")

    planned = max(total, recording.count) // step
    grid[outer] = min(grid[outer], math.ceil(len(held) / step))
    numbers = _numbers(recording, grid)
    acquired = np.isin(numbers, np.flatnonzero(held)).any(axis=-1)
    if not acquired.ravel()[numbers.min(axis=-1).ravel() < len(held)].all():
        recording.notes.append(TakenAsNonuniform("some increments are all zero, so it is taken as nonuniform"))
        grid[outer] = total // step
        points = np.argwhere(acquired & (numbers.max(axis=-1) < recording.count))
    else:
        grid[outer] = min(grid[outer], len(held) // step)
        if grid[outer] < planned:
            _note_stop(recording, grid[outer], planned, f"increments of t{outer + 1}")
        points = np.argwhere(np.ones(grid, np.bool_))
    return Schedule(tuple(grid), points, np.ones(2**ndim, np.bool_)), numbers[tuple(points.T)][None]


def _numbers(recording: Recording, grid: list[int]) -> Numbers:
    """Each FID's number in a uniform experiment, in an array of shape (*grid, 2**d)."""
    ndim = len(grid)
    loops = list(recording.loops)
    nested = np.arange(math.prod(grid) * 2**ndim).reshape([grid[j] if kind == "time" else 2 for kind, j in loops])
    wanted = [("time", j) for j in range(ndim)] + [("phase", j) for j in reversed(range(ndim))]
    return nested.transpose([loops.index(loop) for loop in wanted]).reshape(*grid, 2**ndim)


def _note_stop(recording: Recording, done: int, planned: int, what: str) -> None:
    if done < 2:
        raise PcsbenchError(f"{recording.files[0]}: the run was stopped after {done} of {planned} {what}; use another")
    recording.notes.append(f"the run was stopped early: it has {done} of {planned} {what}")
