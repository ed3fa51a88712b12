"""Turn the `path` of the method `file` into the points that a cube keeps."""

import glob
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pcsbench._notes import GridInferred
from pcsbench._registry import ParameterError, Params
from pcsbench._values import parse_shape
from pcsbench.schedules import Schedule, read_schedule

_MAX_FILES = 10_000
_MAX_POINTS = 2_000_000  # of all the files of one pattern, which the cube's metadata holds


def read_files(params: Params, folder: Path, notes: list[str]) -> Params:
    """The parameters with `schedules` as plain values. Where those are given, no file is read."""
    if unusable := params.keys() - {"path", "grid", "base", "schedules"}:
        raise ParameterError(min(unusable), f"file: {min(unusable)} cannot change a given schedule; remove it")
    grid = parse_shape(params["grid"]) if "grid" in params else None
    if "schedules" in params:
        if not isinstance(params["schedules"], list | tuple | np.ndarray):
            raise ParameterError("schedules", "file: schedules is a list of schedules, each a list of points")
        schedules = (_given(each, grid) for each in params["schedules"])
    elif "path" in params:
        files = _matches(folder, params["path"])
        schedules = (read_schedule(file, grid, base=params.get("base")) for file in files)
    else:
        raise ParameterError("path", "file needs the parameter 'path'; write {name: file, path: nuslist}")

    kept: list[dict[str, Any]] = []
    points = 0
    for schedule in schedules:
        points += len(schedule.points)
        if points > _MAX_POINTS:
            raise ParameterError("path", f"file: the schedules are past the limit of {_MAX_POINTS:,} points; use fewer")
        if not kept:  # The grid comes from the cell, so that it had to be inferred is no news.
            notes += [
                f"{params.get('path', 'file')}: {note}" for note in schedule.notes if not isinstance(note, GridInferred)
            ]
        kept.append(_plain(schedule))
    if not kept:
        raise ParameterError("schedules", "file: schedules is an empty list; give at least one")
    if "path" in params:
        return {"path": params["path"], "schedules": kept}
    return {"schedules": kept}


def _matches(folder: Path, path: str) -> list[Path]:
    """The file of that name or else those of the pattern, with list2 before list10."""
    if (named := folder / Path(path).expanduser()).exists() or not re.search(r"[*?\[]", path):
        return [named]
    found = glob.glob(str(Path(path).expanduser()), root_dir=folder, recursive=True)
    if not 1 <= len(found) <= _MAX_FILES:
        raise ParameterError("path", f"file: {len(found):,} files match {path}; it has to be 1 to {_MAX_FILES:,}")
    return [folder / name for name in sorted(found, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(30), name))]


def _given(value: Any, grid: tuple[int, ...] | None) -> Schedule:
    """A Schedule, a mask, a list of points, or what `_plain` made of one."""
    if isinstance(value, Schedule):
        return value
    if isinstance(value, np.ndarray) and value.dtype == np.bool_:
        return Schedule.from_mask(value)
    described = value if isinstance(value, Mapping) else {"points": value}
    try:
        points = np.array(described["points"], np.intp).reshape(len(described["points"]), -1)
        shape = described.get("grid") or grid
        schedule = Schedule.from_points(points, shape or (points.max(axis=0) + 1).tolist())
        bits = np.broadcast_to(np.array(described.get("components", -1), np.intp), len(points))
    except (KeyError, TypeError, ValueError) as error:
        raise ParameterError("schedules", f"file: each of schedules is a list of points ({error})") from None
    components = (bits[:, None] >> np.arange(2 ** points.shape[1]) & 1).astype(np.bool_)
    return Schedule(schedule.grid, schedule.points, components, grid_is_inferred=not shape)


def _plain(schedule: Schedule) -> dict[str, Any]:
    """In a fixed order, since the order of acquisition changes no score."""
    order = np.lexsort(schedule.points.T)
    plain = {"points": schedule.points[order].tolist()}
    if not schedule.grid_is_inferred:
        plain["grid"] = list(schedule.grid)
    if not schedule.components.all():
        plain["components"] = (schedule.components[order] @ 2 ** np.arange(schedule.components.shape[1])).tolist()
    return plain
