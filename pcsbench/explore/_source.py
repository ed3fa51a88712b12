"""The cubes that were named on the command line. The page opens no others, and writes to none."""

import os
from collections.abc import Hashable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from pcsbench import analysis
from pcsbench.store import Status, change_stamp, messages, open_unread, status

_KEPT_SAMPLES = 3


class Snapshot:
    """A cube as it was at one time, which remembers the last things that were read from it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.stamp: Hashable = change_stamp(path)
        self.cube: xr.Dataset = open_unread(path)
        self._samples: dict[str, Any] = {}

    def samples(self, metric: str, where: dict[str, list[Any]]) -> Any:
        """One reading of a selection, for all the analyses of it."""
        key = repr((metric, where))
        found = self._samples.pop(key, None)
        if found is None:
            found = analysis.samples(self.cube, metric, where=where)
        self._samples[key] = found
        if len(self._samples) > _KEPT_SAMPLES:
            del self._samples[next(iter(self._samples))]
        return found

    @cached_property
    def status(self) -> pd.DataFrame:
        return status(self.cube)

    @cached_property
    def failures(self) -> dict[str, int]:
        return messages(self.cube, Status.FAILED) if self.status["failed"].any() else {}

    @cached_property
    def obstacles(self) -> dict[str, int]:
        return messages(self.cube, Status.NOT_APPLICABLE) if self.status["not_applicable"].any() else {}


class Source:
    """A store that may be filling. `snapshot` is how it was when it was last looked at."""

    def __init__(self, path: Path) -> None:
        self.snapshot = Snapshot(path)

    def look_again(self) -> Snapshot:
        if change_stamp(self.snapshot.path) != self.snapshot.stamp:
            self.snapshot = Snapshot(self.snapshot.path)
        return self.snapshot


def open_sources(typed: Sequence[str | os.PathLike[str]]) -> dict[str, Source]:
    """Each cube by its file name, or by its path where two have the same."""
    paths = list(dict.fromkeys(Path(each).expanduser() for each in typed))
    names = [path.absolute().name for path in paths]
    sources = {}
    for name, path in zip(names, paths, strict=True):
        sources[name if names.count(name) == 1 else str(path)] = Source(path)
    return sources
