"""List the realizations of a cube: all of them, or the best and the worst."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pcsbench._axes import Labels
from pcsbench._errors import PcsbenchError
from pcsbench._values import parse_whole
from pcsbench.analysis._copies import find_copies
from pcsbench.analysis._samples import Names, choose, only_one
from pcsbench.store import (
    Cubes,
    Status,
    Where,
    cell_axes,
    find_metrics,
    for_frame,
    gather,
    metric_bit,
    parts,
    worse_sign,
)

_ASKED = (Status.PENDING, Status.DONE, Status.FAILED)


def rows(cube: Cubes, metric: Names = None, *, metrics: Names = None, where: Where = None, **axes: Any) -> pd.DataFrame:
    """One row for each realization that was asked for: its cell, number, status, metrics and message.

    A realization is left out if it is a copy of another in all the chosen metrics. So choose one metric to pool its
    values yourself.

    Parameters
    ----------
    cube, metric, metrics, where, **axes
        As for `summary`.
    """
    chosen, names = choose(cube, metric, where, axes | {"metrics": metrics})
    return pd.concat(stream_rows(chosen, names), ignore_index=True)


def stream_rows(cube: xr.Dataset, names: Sequence[str]) -> Iterator[pd.DataFrame]:
    """`rows`, a part at a time, with the metrics `names`. There is at least one part, which may be empty."""
    originals = _Originals(cube, names)
    cells = _cell_frame(cube, originals.rows)
    empty = True
    for first, realizations, part in parts(cube, ["status", "computed", "message", *names]):
        asked = np.isin(part["status"], _ASKED) & originals.within(first, realizations, len(part["status"]))
        row, column = np.nonzero(asked)
        numbers = cube.indexes["realization"][realizations].to_numpy()[column]
        values = {name: part[name][asked] for name in ("status", *names, "message")}
        frame = _rows(cells.iloc[first + row], numbers, values)
        if len(frame):
            empty = False
            yield frame
    if empty:
        yield frame


def best(
    cube: Cubes, metric: Names = None, count: int = 1, *, worst: bool = False, where: Where = None, **axes: Any
) -> pd.DataFrame:
    """The `count` best realizations by one `metric`, or the worst, as `rows` gives them.

    The cube knows whether a metric is better high or low. Infinite values take part, copies do not, and a tie goes
    to the earlier realization.

    Parameters
    ----------
    cube, metric, where, **axes
        As for `summary`.
    worst
        Rank from the other end.
    """
    chosen, names = choose(cube, metric, where, axes)
    metric = only_one(names)
    count = parse_whole("count", count, 1, 10**9)
    sign = worse_sign(chosen, metric) * (-1 if worst else 1)
    originals = _Originals(chosen, [metric])
    keys = np.zeros(0)  # of the best so far
    places = np.zeros((0, 2), np.intp)  # the cell and the realization of each
    for first, realizations, part in parts(chosen, [metric]):
        usable = ~np.isnan(part[metric]) & originals.within(first, realizations, len(part[metric]))
        if len(keys) == count:
            usable &= sign * part[metric] < keys[-1]
        keys = np.concatenate([keys, sign * part[metric][usable]])
        places = np.concatenate([places, np.add(np.argwhere(usable), (first, realizations.start))])
        order = np.argsort(keys, kind="stable")[:count]
        keys = keys[order]
        places = places[order]
    if not len(keys):
        raise PcsbenchError(f"no chosen realization has a value of {metric}; see `pcsbench status`")

    shown = find_metrics(chosen, None)
    index = (*np.unravel_index(places[:, 0], chosen[metric].shape[:-1]), places[:, 1])
    values = {name: gather(chosen, name, index) for name in ("status", *shown, "message")}
    labels = originals.rows
    if len(shown) > 1:  # The other metrics may belong to one signal or solver, which the row then has to name.
        labels = find_copies(chosen, shown).rows
    numbers = chosen.indexes["realization"][places[:, 1]].to_numpy()
    return _rows(_cell_frame(chosen, labels).iloc[places[:, 0]], numbers, values)


class _Originals:
    """The realizations that stand for their copies: those of the fullest cell, and of a single value the first."""

    def __init__(self, cube: xr.Dataset, metrics: Sequence[str]) -> None:
        copies = find_copies(cube, metrics)
        cells = len(copies.rows)
        self.rows = copies.rows
        self._counted = np.ones(cells, np.bool_)
        self._single = np.array(copies.single, np.bool_)
        self._furthest = np.zeros(cells, np.intp)  # the first realization of each cell that has got furthest
        if len(set(copies.identities)) == cells and not self._single.any():
            return

        amounts = self._survey(cube, metrics)
        order = sorted(range(cells), key=lambda cell: (-amounts[cell], copies.rows[cell].count(None)))
        standing: dict[int, int] = {}
        for cell in order:
            standing.setdefault(copies.identities[cell], cell)
        self._counted[:] = False
        self._counted[list(standing.values())] = True

    def within(self, first: int, realizations: slice, cells: int) -> NDArray[np.bool_]:
        """For a part of the cube, whether each realization is one of them."""
        own = slice(first, first + cells)
        is_furthest = self._furthest[own, None] == np.arange(realizations.start, realizations.stop)
        return self._counted[own, None] & (is_furthest | ~self._single[own, None])

    def _survey(self, cube: xr.Dataset, metrics: Sequence[str]) -> list[int]:
        """How much each cell holds. A value outweighs any number of realizations that were only asked for."""
        bits = np.uint64(sum(int(metric_bit(cube, metric)) for metric in metrics))
        amounts = np.zeros(len(self.rows), np.int64)
        most = np.zeros(len(self.rows), np.int64)
        for first, realizations, part in parts(cube, ["computed", "status"]):
            own = slice(first, first + len(part["status"]))
            values = np.bitwise_count(part["computed"] & bits)
            progress = 2 * values + np.isin(part["status"], _ASKED)
            further = progress.max(axis=1) > most[own]
            self._furthest[own][further] = realizations.start + progress.argmax(axis=1)[further]
            most[own] = np.maximum(most[own], progress.max(axis=1))
            amounts[own] += values.sum(axis=1, dtype=np.int64)
        return (2 * amounts + (most > 0)).tolist()


def _cell_frame(cube: xr.Dataset, labels: list[Labels]) -> pd.DataFrame:
    return pd.DataFrame(map(for_frame, labels), columns=cell_axes(cube))


def _rows(cells: pd.DataFrame, numbers: NDArray[np.intp], values: dict[str, NDArray[Any]]) -> pd.DataFrame:
    names = np.array([status.name.lower() for status in Status], object)
    columns = {axis: cells[axis].to_numpy() for axis in cells} | {"realization": numbers}
    return pd.DataFrame(columns | values | {"status": names[values["status"]]})
