"""Read a metric once, in bounded memory, into a sample for each cell. Every analysis starts from those."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from pcsbench._axes import Labels as Labels
from pcsbench._errors import PcsbenchError
from pcsbench.analysis._copies import find_copies
from pcsbench.analysis._sample import Sample
from pcsbench.analysis._spool import spool
from pcsbench.analysis._tally import Tally, add_up, tally_rows
from pcsbench.store import Cubes, Status, Where, cell_axes, cell_labels, find_metrics, metric_bit, parts, select

Names = str | Sequence[str] | None


@dataclass(frozen=True)
class Samples:
    """One metric of a selection. `cells` has each cell in which it was asked for, and copies share their sample."""

    cube: xr.Dataset
    metric: str
    cells: dict[Labels, Sample]

    def series(self, along: str) -> dict[Labels, dict[Any, Sample]]:
        """The samples along one axis, for each combination of the other axes."""
        place = cell_axes(self.cube).index(along)
        grouped: dict[Labels, dict[Any, Sample]] = {}
        for labels, sample in self.cells.items():
            grouped.setdefault(labels[:place] + labels[place + 1 :], {})[labels[place]] = sample
        return grouped


Source = Cubes | Samples


def samples(cube: Source, metric: Names = None, *, where: Where = None, **axes: Any) -> Samples:
    """Read one metric of a selection. An analysis takes the result in place of a cube, and then reads nothing."""
    if isinstance(cube, Samples):
        return next(each_metric(cube, metric, where, axes))
    chosen, names = choose(cube, metric, where, axes)
    return _read(chosen, only_one(names))


def each_metric(cube: Source, metric: Names, where: Where, axes: Mapping[str, Any]) -> Iterator[Samples]:
    """The arguments that every analysis takes, as the samples of one metric after another."""
    if not isinstance(cube, Samples):
        chosen, names = choose(cube, metric, where, axes)
        return (_read(chosen, name) for name in names)
    if where or axes or find_metrics(cube.cube, metric or cube.metric) != [cube.metric]:
        raise PcsbenchError("samples hold one metric of one selection; pass the cube to choose another")
    return iter([cube])


def choose(cube: Cubes, metric: Names, where: Where, axes: Mapping[str, Any]) -> tuple[xr.Dataset, list[str]]:
    """The selection and its metrics. `metrics` may stand for `metric`."""
    axes = dict(axes)
    if (plural := axes.pop("metrics", None)) is not None:
        if metric is not None:
            raise PcsbenchError("`metric` and `metrics` mean the same; give one")
        metric = plural
    chosen = select(cube, where, **axes)
    if not (names := find_metrics(chosen, metric)):
        raise PcsbenchError("this dataset has no metric; pass the result of open_results(path), or a selection of it")
    return chosen, names


def only_one(metrics: Sequence[str]) -> str:
    if len(metrics) > 1:
        raise PcsbenchError(f"name one metric; choose from {', '.join(metrics)}")
    return metrics[0]


def series(cube: Source, metric: str, along: str) -> dict[Labels, dict[Any, Sample]]:
    """The samples along one axis, for each combination of the other axes."""
    return samples(cube, metric).series(along)


def other_axes(cube: xr.Dataset, along: str) -> list[str]:
    return [axis for axis in cell_axes(cube) if axis != along]


def _read(cube: xr.Dataset, metric: str) -> Samples:
    labels = cell_labels(cube)
    values = spool(len(labels), cube.sizes["realization"])
    pieces: list[list[Tally]] = [[] for _ in labels]
    counts = np.zeros((len(labels), 3), np.int64)  # the computed, unfinished and failed realizations
    bit = metric_bit(cube, metric)
    for first, _, part in parts(cube, ["status", "computed", "failed", metric]):
        computed = part["computed"] & bit > 0
        failed = part["failed"] & bit > 0
        unfinished = (part["status"] == Status.PENDING) & ~computed & ~failed
        for column, flags in enumerate((computed, unfinished, failed)):
            if flags.any():
                counts[first : first + len(flags), column] += np.count_nonzero(flags, axis=1)
        values.append(part[metric])
        for cell, tally in enumerate(tally_rows(part[metric]), first):
            pieces[cell].append(tally)

    copies = find_copies(cube, [metric])
    asked = np.flatnonzero(counts.any(axis=1)).tolist()
    tallies = {cell: add_up(pieces[cell]) for cell in asked}
    kind = {
        "binary": bool(cube[metric].attrs["binary"]),
        "whole": all(tally.whole and tally.low >= 0 for tally in tallies.values()),
    }

    def sample(cell: int) -> Sample:
        tally = tallies[cell]
        computed, unfinished, failed = counts[cell].tolist()
        fields: dict[str, Any] = kind | {
            "identity": copies.identities[cell],
            "row": copies.rows[cell],
            "masks": copies.masks[cell],
            "signals": copies.signals[cell],
        }
        if copies.single[cell]:
            return _single(tally, computed, unfinished, fields)
        undefined = computed - tally.finite - tally.infinite
        return Sample(tally, functools.partial(values.read, cell), undefined, unfinished, failed, **fields)

    by_row: dict[Labels, Sample] = {}
    for cell in sorted(asked, key=lambda cell: -counts[cell, 0]):  # Copies may have got unequally far.
        if copies.rows[cell] not in by_row:
            by_row[copies.rows[cell]] = sample(cell)
    return Samples(cube, metric, {labels[cell]: by_row[copies.rows[cell]] for cell in asked})


def _single(tally: Tally, computed: int, unfinished: int, fields: dict[str, Any]) -> Sample:
    """A cell whose realizations are all the same, as the one that has got furthest."""
    value = math.nan
    if tally.finite:
        value = tally.low
    elif tally.infinite:
        value = tally.infinite_sum
    elif computed:
        fields["undefined"] = 1
    elif unfinished:
        fields["unfinished"] = 1
    else:
        fields["failed"] = 1
    return Sample.of(np.array([value]), deterministic=True, **fields)
