"""What the data frames of all analyses have in common."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from pcsbench._errors import PcsbenchError
from pcsbench.store import cell_axes

_QUIET = ("infinite", "undefined", "unfinished", "failed", "note", "message")  # if they are zero or empty


def check_shares(**shares: Any) -> None:
    for name, share in shares.items():
        if not (isinstance(share, int | float) and 0 < share < 1):
            raise PcsbenchError(f"{name} {share!r} must be a number between 0 and 1; write 5% as 0.05")


def stack(frames: Mapping[str, pd.DataFrame], before: str) -> pd.DataFrame:
    """The frames of several metrics as one, with the column `metric` before another. One frame needs none."""
    if len(frames) == 1:
        return next(iter(frames.values()))
    for metric, frame in frames.items():
        frame.insert(list(frame.columns).index(before), "metric", metric)
    filled = [frame for frame in frames.values() if len(frame)]
    return pd.concat(filled or frames.values(), ignore_index=True)


def tidy(cube: xr.Dataset, frame: pd.DataFrame) -> pd.DataFrame:
    """For people: without the axes that have one value, and without counts and notes that say nothing."""
    unused = [name for name in _QUIET if name in frame and not frame[name].astype(bool).any()]
    if "infinite" in unused:
        unused.append("finite_mean")
    unused += [axis for axis in cell_axes(cube) if cube.sizes[axis] == 1 and axis in frame]
    return frame.drop(columns=unused)
