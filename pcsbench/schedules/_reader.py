"""Read a schedule file, and settle its base and its grid."""

import contextlib
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Shape
from pcsbench._errors import PcsbenchError, WrongGridError
from pcsbench._notes import GridInferred
from pcsbench._values import grid_label, parse_shape, parse_whole
from pcsbench.acquisition import declared_grid
from pcsbench.schedules._rows import Rows, read_rows
from pcsbench.schedules._schedule import Schedule

LIST_NAMES = ("nuslist", "sampling.sch", "nls.hdr_3")  # as Bruker, Varian and MddNMR call a schedule


def read_schedule(
    path: str | os.PathLike[str], grid: int | str | Sequence[int] | None = None, *, base: int | None = None
) -> Schedule:
    """Read a Bruker, Varian, RNMRTK, BioPack, NMRFx or partial-component schedule.

    Parameters
    ----------
    grid
        The lengths of the indirect dimensions, in the order of the columns. By default they come from a
        `sizes` line, or from Bruker, Varian or MddNMR parameter files beside the schedule, or else from the
        largest indices. A list with one coordinate a line is read if the grid has two or three lengths.
    base
        0 or 1. By default it follows from the indices and the file's name.

    Returns
    -------
    Schedule
        Its `notes` say what was assumed.

    Raises
    ------
    PcsbenchError
        With the line and the remedy.
    """
    return read_on_grid(Path(path), grid, base, "--grid")


def read_on_grid(path: Path, grid: object, base: int | None, grid_source: str) -> Schedule:
    """`read_schedule`, where messages say that a given grid comes from `grid_source`."""
    if path.is_dir():
        if not (inside := [path / name for name in LIST_NAMES if (path / name).is_file()]):
            raise PcsbenchError(f"{path}: this folder has no nuslist or sampling.sch; name the schedule's file")
        path = inside[0]
    rows = read_rows(path)
    shape, source = _given_grid(path, rows, grid, grid_source)
    _regroup(path, rows, shape, source)
    points, found = place(path, rows, shape, source, base)
    if shape is None:
        rows.notes.append(
            GridInferred(
                f"the grid {grid_label(found)} is inferred from the largest indices; the true one is often larger, "
                "and every score depends on it, so give --grid"
            )
        )
    elif grid is None:
        rows.notes.append(f"the grid {grid_label(shape)} is from {source}")
    first_index = int(rows.indices[0][0] - points[0, 0])
    return replace(_merge_repeats(rows, points, found), grid_is_inferred=shape is None, base=first_index)


def place(path: Path, rows: Rows, shape: Shape | None, source: str, base: int | None) -> tuple[NDArray[np.intp], Shape]:
    """The 0-based point of each row, and the grid: `shape`, or else the least that holds them."""
    indices = np.array(rows.indices, np.intp)
    if shape is None and rows.commas and indices.shape[1] == 2 and len(indices) > 1 and not indices[:, 1].any():
        raise PcsbenchError(
            f"{path}:{rows.lines[0]}: every row ends in ',0', which may be a decimal comma; remove it, or give "
            "--grid with two lengths"
        )
    if shape is not None and len(shape) != indices.shape[1]:
        raise WrongGridError(
            f"{path}:{rows.lines[0]}: {indices.shape[1]} column(s) of indices, but the grid {grid_label(shape)} "
            f"from {source} has {len(shape)}",
            "give --grid with one length for each column",
        )
    if base is None:
        base = _base(path, indices, shape, labelled=rows.labelled)
        if indices.min() > 0:
            rows.notes.append(f"no index is 0, and they are taken as {base}-based; --base says otherwise")
    points = indices - parse_whole("base", base, 0, 1)
    if shape is None:
        try:
            shape = parse_shape(np.maximum(points.max(axis=0) + 1, 1).tolist())
        except PcsbenchError as error:
            raise PcsbenchError(f"{path}:{rows.lines[points.max(axis=1).argmax()]}: {error}") from None
    _check_on_grid(path, rows, points, shape, base)
    return points, shape


def _regroup(path: Path, rows: Rows, shape: Shape | None, source: str) -> None:
    """Read a list with one coordinate a line if the grid shows that it is one, and refuse it if there is no grid."""
    if len(rows.indices[0]) > 1 or rows.labelled:
        return
    values = [index for (index,) in rows.indices]
    if shape is not None and len(shape) > 1:
        # A 1D schedule has no repeats, whereas the coordinates of different points nearly always have.
        if len(set(values)) < len(values) and max(values) <= max(shape) and not rows.group(len(shape)):
            raise WrongGridError(
                f"{path}:{rows.lines[-1]}: with one coordinate a line, {len(values)} lines are not a whole number of "
                f"points on the grid {grid_label(shape)} from {source}",
                "complete the last point",
            )
    elif ndim := _coordinates_per_point(values):
        layout = f"its repeats suggest one coordinate a line, and {ndim} lines for each point"
        if shape is None:
            raise PcsbenchError(f"{path}: {layout}; give --grid with {ndim} lengths, or with one if it is a 1D list")
        rows.notes.append(f"{layout}; if so, give --grid with {ndim} lengths")


def _coordinates_per_point(values: list[int]) -> int:
    """2 or 3 if a single column has many repeats, but none when that many lines make a point. Otherwise 0."""
    repeats = len(values) - len(set(values))
    half = len(values) // 2
    if repeats < 3 or values[:half] == values[half:]:
        return 0
    for ndim in (3, 2):
        points = list(zip(*[iter(values)] * ndim, strict=False))
        from_origin = len(set(points[0])) == 1 and points[0][0] <= 1
        plausible = from_origin or (3 * repeats >= len(values) and (ndim == 2 or len(values) % 2))
        off_diagonal = any(len(set(point)) > 1 for point in points)
        if plausible and off_diagonal and len(set(points)) * ndim == len(values):
            return ndim
    return 0


def _given_grid(path: Path, rows: Rows, grid: object, grid_source: str) -> tuple[Shape | None, str]:
    if grid is not None:
        with contextlib.suppress(PcsbenchError):  # --grid is the remedy for bad parameter files.
            declared, source = _given_grid(path, rows, None, grid_source)
            if declared not in (None, parse_shape(grid)):
                rows.notes.append(f"{grid_source} differs from {grid_label(declared or ())} complex points by {source}")
        return parse_shape(grid), grid_source
    lengths: tuple[int | str, ...]
    if rows.sizes:
        lengths = tuple(rows.sizes)
        source = "the sizes line"
    else:
        lengths, source = declared_grid(path.parent) or ((), "")
    if "procpar" in source and path.suffix == ".sched":  # BioPack writes t2 before t1.
        lengths = lengths[::-1]
    try:
        return (parse_shape(lengths) if lengths else None), source
    except PcsbenchError as error:
        raise PcsbenchError(f"{path}: {source}: {error}") from None


def _base(path: Path, indices: NDArray[np.intp], shape: Shape | None, *, labelled: bool) -> int:
    """An index of 0 or of the full length settles it. Otherwise the name does, or a first increment at 1."""
    if indices.min() == 0:
        return 0
    if shape is not None and (indices == shape).any():
        return 1
    if "nuslist" in path.name.lower() or path.suffix.lower() == ".sch":
        return 0
    return int(path.suffix.lower() in (".sched", ".rnmrtk") or (not labelled and (indices == 1).all(axis=1).any()))


def _check_on_grid(path: Path, rows: Rows, points: NDArray[np.intp], shape: Shape, base: int) -> None:
    off = (points < 0) | (points >= shape)
    if not off.any():
        return
    row, column = np.argwhere(off)[0]
    needed = np.maximum(points.max(axis=0) + 1, shape).tolist()
    remedy = f"correct the file, or give --grid {grid_label(tuple(needed))} or larger"
    if points.min() < 0:
        remedy = "use --base 0"
    elif (points.max(axis=0) < shape[::-1]).all():
        remedy = f"the columns may be in the other order: --grid {grid_label(shape[::-1])}"
    elif base == 0 and (points <= shape).all():
        remedy = f"index 0 occurs too, so the file is not 1-based; {remedy}"
    raise WrongGridError(
        f"{path}:{rows.lines[row]}: index {points[row, column] + base} in column {column + 1} is off the grid "
        f"{grid_label(shape)}, which runs from {base} to {shape[column] - 1 + base} there",
        remedy,
    )


def _merge_repeats(rows: Rows, points: NDArray[np.intp], shape: Shape) -> Schedule:
    """Join the rows of one indel. Only a component that occurs again is a repeat."""
    taken: dict[tuple[int, ...], int] = {}
    repeats = []
    for line, point, bits in zip(rows.lines, map(tuple, points.tolist()), rows.components, strict=True):
        if taken.get(point, 0) & bits:
            repeats.append(line)
        taken[point] = taken.get(point, 0) | bits
    if repeats:
        listed = ", ".join(map(str, repeats[:5])) + ", …" * (len(repeats) > 5)
        rows.notes.append(f"{len(repeats)} repeated point(s), on line {listed}; each is scored once")
    components = np.array(list(taken.values()))[:, None] >> np.arange(2 ** len(shape)) & 1
    distinct = np.array(list(taken), np.intp)
    return Schedule(shape, distinct, components.astype(np.bool_), tuple(rows.notes), repeats=len(repeats))
