"""Which cells of a cube are one and the same computation, so that nothing is counted twice."""

import itertools
import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pcsbench._axes import Labels
from pcsbench._errors import PcsbenchError
from pcsbench.store._layout import axis_scopes, cell_axes


def cell_labels(cube: xr.Dataset) -> list[Labels]:
    """Of every cell, in the cube's order."""
    return list(itertools.product(*(cube[axis].values.tolist() for axis in cell_axes(cube))))


def identities(cube: xr.Dataset, *, masks: bool = False) -> list[Labels]:
    """For every cell, its labels with None on each axis along which it is only repeated.

    With `masks`, that includes the axes that leave the masks as they are. An axis with one value repeats nothing, and
    keeps its label. This is what was computed once; which values are copies depends on the metric too.
    """
    if "cubes" in cube.attrs:
        raise PcsbenchError("this takes one cube at a time, not several side by side")
    axes = cell_axes(cube)
    labels = cell_labels(cube)
    scopes = axis_scopes(cube.attrs)
    # Where the sparsity is part of the seed for only some signals, the masks differ between the signals too.
    seeding = {scope.owner for scope in scopes.values() if scope.masks and scope.touches is not None}
    varying = {axis: scope for axis, scope in scopes.items() if cube.sizes.get(axis, 1) > 1}
    idle = {axis for axis, scope in varying.items() if masks and not scope.masks and axis not in seeding}
    if not idle and all(scope.touches is None for scope in varying.values()):
        return labels

    def identity(cell: dict[str, Any]) -> Labels:
        repeated = idle | {axis for axis, scope in varying.items() if not scope.applies(cell)}
        return tuple(None if axis in repeated else label for axis, label in cell.items())

    return [identity(dict(zip(axes, each, strict=True))) for each in labels]


def distinct(labels: list[Labels], amounts: NDArray[np.int64] | None = None) -> NDArray[np.bool_]:
    """One cell of each identity: the first, or the first of those that hold the greatest amount."""
    order = range(len(labels)) if amounts is None else np.argsort(-amounts, kind="stable").tolist()
    first: dict[Labels, int] = {}
    for number in order:
        first.setdefault(labels[number], number)
    chosen = np.zeros(len(labels), np.bool_)
    chosen[list(first.values())] = True
    return chosen


def for_frame(labels: Labels) -> Labels:
    """In a data frame, an axis that does not touch a row is NaN."""
    return tuple(math.nan if label is None else label for label in labels)
