"""Ask a cube for summaries, raw rows, or its best and worst realizations."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pcsbench._errors import PcsbenchError
from pcsbench._values import parse_whole
from pcsbench.analysis._samples import Labels, Sample, cell_samples, pooled
from pcsbench.store import Status, cell_axes, find_axis, find_metrics, has_value, select, worse_sign

Names = str | Sequence[str] | None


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
    `undefined`, `unfinished` and `failed` count every realization that is not a finite number.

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
    records = []
    for metric in find_metrics(cube, metrics):
        groups: dict[Labels, list[Sample]] = {}
        for labels, sample in cell_samples(cube, metric).items():
            groups.setdefault(tuple(labels[axes.index(axis)] for axis in kept), []).append(sample)
        for labels, members in groups.items():
            sample = pooled(members)
            finite = sample.values[np.isfinite(sample.values)]
            records.append(
                (
                    *(*labels, metric, len(sample.values), sample.mean, sample.std, sample.se),
                    *(sample.quantile(share) for share in quantiles),
                    *(sample.infinite, finite.mean() if len(finite) else math.nan),
                    *(sample.undefined, sample.unfinished, sample.failed),
                )
            )
    columns = [*kept, "metric", "count", "mean", "std", "se", *(f"q{100 * share:g}" for share in quantiles)]
    return pd.DataFrame(records, columns=[*columns, "infinite", "finite_mean", "undefined", "unfinished", "failed"])


def rows(cube: xr.Dataset, metrics: Names = None, **where: Any) -> pd.DataFrame:
    """One row for each realization that was asked for: its cell, number, status, metrics and message.

    `metrics` and `**where` are as for `summary`.
    """
    cube = select(cube, where)
    asked = np.isin(cube["status"].values, (Status.PENDING, Status.DONE, Status.FAILED))
    return _rows(cube, np.nonzero(asked), find_metrics(cube, metrics))


def best(cube: xr.Dataset, metric: str, count: int = 1, *, worst: bool = False, **where: Any) -> pd.DataFrame:
    """The `count` best realizations by `metric`, or the worst, as `rows` gives them.

    The cube knows whether a metric is better high or low. Infinite values take part, and a tie goes to the
    earlier realization. `**where` is as for `summary`.
    """
    cube = select(cube, where)
    (metric,) = find_metrics(cube, metric)
    values = cube[metric].values.reshape(-1)
    places = np.flatnonzero(has_value(cube, metric).reshape(-1) & ~np.isnan(values))
    if not len(places):
        raise PcsbenchError(f"no chosen realization has a value of {metric}; see `pcsbench status`")
    sign = worse_sign(cube, metric) * (-1 if worst else 1)
    order = np.argsort(sign * values[places], kind="stable")[: parse_whole("count", count, 1, 10**9)]
    return _rows(cube, np.unravel_index(places[order], cube[metric].shape), find_metrics(cube, None))


def tidy(cube: xr.Dataset, frame: pd.DataFrame) -> pd.DataFrame:
    """For people: without the axes that have one value, and without counts and notes that say nothing."""
    quiet = [name for name in ("infinite", "undefined", "unfinished", "failed", "note", "message") if name in frame]
    unused = [name for name in quiet if not frame[name].astype(bool).any()]
    unused += [axis for axis in cell_axes(cube) if cube.sizes[axis] == 1 and axis in frame]
    return frame.drop(columns=unused + ["finite_mean"] * ("infinite" in unused))


def _rows(cube: xr.Dataset, index: tuple[np.ndarray, ...], metrics: list[str]) -> pd.DataFrame:
    names = np.array([status.name.lower() for status in Status], object)
    columns = {axis: cube[axis].values[place] for axis, place in zip(cube["status"].dims, index, strict=True)}
    columns["status"] = names[cube["status"].values[index]]
    return pd.DataFrame(columns | {name: cube[name].values[index] for name in (*metrics, "message")})
