"""Ask a cube for summaries, raw rows, or its best and worst realizations."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pcsbench._arrays import Floats
from pcsbench._axes import Labels
from pcsbench._errors import PcsbenchError
from pcsbench._values import parse_whole
from pcsbench.analysis._pile import Piles
from pcsbench.analysis._samples import metric_identities, pieces
from pcsbench.store import (
    Status,
    cell_axes,
    distinct,
    find_axis,
    find_metrics,
    for_frame,
    gather,
    identities,
    metric_bit,
    parts,
    select,
    worse_sign,
)

Names = str | Sequence[str] | None

_ASKED = (Status.PENDING, Status.DONE, Status.FAILED)


def summary(
    cube: xr.Dataset,
    metrics: Names = None,
    *,
    by: Names = None,
    quantiles: Sequence[float] = (0.05, 0.5, 0.95),
    **where: Any,
) -> pd.DataFrame:
    """The count, mean, standard deviation, standard error and quantiles of each metric.

    An infinite value makes the mean infinite; `finite_mean` is that of the others. The columns `infinite`,
    `undefined`, `unfinished` and `failed` count every realization that is not a finite number. Values
    that only repeat along an axis count once, in a row that has NaN for that axis.

    Parameters
    ----------
    cube
        From `run` or `open_results`.
    metrics
        All by default.
    by
        The axes to group by; all by default. The others are pooled, and their values treated as one sample.
    quantiles
        Shares from 0 to 1. The column for 0.05 is `q5`.
    **where
        A value or a list of values for any axis, such as `method="pcs", coverage="25%"`.
    """
    cube = select(cube, where)
    axes = cell_axes(cube)
    kept = axes if by is None else list(dict.fromkeys(find_axis(cube, a) for a in np.atleast_1d(by)))
    if not all(0 <= share <= 1 for share in quantiles):
        raise PcsbenchError(f"quantiles {list(quantiles)} must lie from 0 to 1; write the median as 0.5")
    records = [record for metric in find_metrics(cube, metrics) for record in _summarise(cube, metric, kept, quantiles)]
    columns = [*kept, "metric", "count", "mean", "std", "se", *(f"q{100 * share:g}" for share in quantiles)]
    return pd.DataFrame(records, columns=[*columns, "infinite", "finite_mean", "undefined", "unfinished", "failed"])


def _summarise(cube: xr.Dataset, metric: str, kept: list[str], shares: Sequence[float]) -> Iterator[tuple[Any, ...]]:
    (labels, counted), places = _counted(cube, metric), [cell_axes(cube).index(axis) for axis in kept]
    deterministic = cube["deterministic"].values.reshape(-1)
    others: dict[Labels, NDArray[np.intp]] = {}
    cells: dict[Labels, set[int]] = {}
    with contextlib.closing(Piles()) as piles:
        for piece in (piece for piece in pieces(cube, metric) if counted[piece.cell]):
            piles.add(group := tuple(labels[piece.cell][place] for place in places), piece.values)
            others[group] = others.get(group, 0) + piece.others
            cells.setdefault(group, set()).add(piece.cell)
        for group, members in cells.items():
            described = piles.describe(group, shares, deterministic=len(members) == 1 and deterministic[min(members)])
            yield *for_frame(group), metric, *described, *others[group].tolist()


def _counted(cube: xr.Dataset, metric: str) -> tuple[list[Labels], NDArray[np.bool_]]:
    """The identity of each cell's values, and which cell stands for each: the one that has the most of them."""
    labels = metric_identities(cube, metric)
    amounts = np.zeros(len(labels), np.int64)
    for first, _, part in parts(cube, ["computed", "status"]) if len(set(labels)) < len(labels) else ():
        computed = np.count_nonzero(part["computed"] & metric_bit(cube, metric), axis=1)
        amounts[first : first + len(computed)] += 2 * computed + np.isin(part["status"], _ASKED).any(axis=1)
    return labels, distinct(labels, amounts)


def metric_values(cube: xr.Dataset, metric: str) -> Floats:
    """Every value of a metric that is defined, with those that only repeat along an axis taken once."""
    _, counted = _counted(cube, metric)
    return np.concatenate([np.zeros(0), *(piece.values for piece in pieces(cube, metric) if counted[piece.cell])])


def rows(cube: xr.Dataset, metrics: Names = None, **where: Any) -> pd.DataFrame:
    """One row for each realization that was asked for: its cell, number, status, metrics and message.

    `metrics` and `**where` are as for `summary`.
    """
    cube = select(cube, where)
    return pd.concat(stream_rows(cube, find_metrics(cube, metrics)), ignore_index=True)


def stream_rows(cube: xr.Dataset, names: Sequence[str]) -> Iterator[pd.DataFrame]:
    """`rows`, a part at a time, with the variables `names`. There is at least one part, which may be empty."""
    labels, empty = identities(cube), True
    cells, counted = _cell_frame(cube, labels), distinct(labels)
    for first, realizations, part in parts(cube, ["status", "computed", "message", *names]):
        asked = np.isin(part["status"], _ASKED) & counted[first : first + len(part["status"]), None]
        row, column = np.nonzero(asked)
        numbers = cube.indexes["realization"][realizations].to_numpy()[column]
        frame = _rows(
            cells.iloc[first + row], numbers, {name: part[name][asked] for name in ("status", *names, "message")}
        )
        if len(frame):
            empty = False
            yield frame
    if empty:
        yield frame


def best(cube: xr.Dataset, metric: str, count: int = 1, *, worst: bool = False, **where: Any) -> pd.DataFrame:
    """The `count` best realizations by `metric`, or the worst, as `rows` gives them.

    The cube knows whether a metric is better high or low. Infinite values take part, and a tie goes to the
    earlier realization. `**where` is as for `summary`.
    """
    cube = select(cube, where)
    (metric,) = find_metrics(cube, metric)
    count, sign = parse_whole("count", count, 1, 10**9), worse_sign(cube, metric) * (-1 if worst else 1)
    (labels, counted), names = _counted(cube, metric), find_metrics(cube, None)
    keys, places = np.zeros(0), np.zeros((0, 2), np.intp)  # the best so far, and the cell and realization of each
    for first, realizations, part in parts(cube, [metric]):
        usable = ~np.isnan(part[metric]) & counted[first : first + len(part[metric]), None]
        if len(keys) == count:
            usable &= sign * part[metric] < keys[-1]
        keys = np.concatenate([keys, sign * part[metric][usable]])
        places = np.concatenate([places, np.add(np.argwhere(usable), (first, realizations.start))])
        order = np.argsort(keys, kind="stable")[:count]
        keys, places = keys[order], places[order]
    if not len(keys):
        raise PcsbenchError(f"no chosen realization has a value of {metric}; see `pcsbench status`")

    index = (*np.unravel_index(places[:, 0], cube[metric].shape[:-1]), places[:, 1])
    values = {name: gather(cube, name, index) for name in ("status", *names, "message")}
    if len(names) > 1 and any(cube[name].attrs["uses_signal"] for name in names):  # Those belong to one signal.
        labels = identities(cube)
    numbers = cube.indexes["realization"][places[:, 1]].to_numpy()
    return _rows(_cell_frame(cube, labels).iloc[places[:, 0]], numbers, values)


def tidy(cube: xr.Dataset, frame: pd.DataFrame) -> pd.DataFrame:
    """For people: without the axes that have one value, and without counts and notes that say nothing."""
    quiet = [name for name in ("infinite", "undefined", "unfinished", "failed", "note", "message") if name in frame]
    unused = [name for name in quiet if not frame[name].astype(bool).any()]
    unused += [axis for axis in cell_axes(cube) if cube.sizes[axis] == 1 and axis in frame]
    return frame.drop(columns=[*unused, "finite_mean"] if "infinite" in unused else unused)


def _cell_frame(cube: xr.Dataset, labels: list[Labels]) -> pd.DataFrame:
    return pd.DataFrame(map(for_frame, labels), columns=cell_axes(cube))


def _rows(cells: pd.DataFrame, numbers: NDArray[np.intp], values: dict[str, NDArray[Any]]) -> pd.DataFrame:
    names = np.array([status.name.lower() for status in Status], object)
    columns = {axis: cells[axis].to_numpy() for axis in cells} | {"realization": numbers}
    return pd.DataFrame(columns | values | {"status": names[values["status"]]})
