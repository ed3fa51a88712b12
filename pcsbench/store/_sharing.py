"""Which cells of a cube are one and the same computation, so that nothing is counted twice."""

import itertools
import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pcsbench._axes import Labels
from pcsbench.store._layout import axis_scopes, cell_axes


def cell_labels(cube: xr.Dataset) -> list[Labels]:
    """Of every cell, in the cube's order."""
    return list(itertools.product(*(cube[axis].values.tolist() for axis in cell_axes(cube))))


def identities(cube: xr.Dataset, *, masks: bool = False) -> list[Labels]:
    """For every cell, its labels with None on each axis along which it is only repeated.

    With `masks`, that includes the axes that leave the masks as they are, and so every metric without a signal.
    An axis with one value repeats nothing, and keeps its label.
    """
    axes, labels = cell_axes(cube), cell_labels(cube)
    scopes = {
        axis: scope
        for axis, scope in axis_scopes(cube.attrs).items()
        if cube.sizes.get(axis, 1) > 1 and (scope.touches is not None or (masks and not scope.masks))
    }

    def identity(cell: dict[str, Any]) -> Labels:
        repeated = {axis for axis, scope in scopes.items() if (masks and not scope.masks) or not scope.applies(cell)}
        return tuple(None if axis in repeated else label for axis, label in cell.items())

    return [identity(dict(zip(axes, each, strict=True))) for each in labels] if scopes else labels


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
