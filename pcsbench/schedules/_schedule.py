"""A schedule: the sampled indels in the order of acquisition, and the files that hold one."""

import math
import os
from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pcsbench._arrays import Mask, Shape, as_mask
from pcsbench._errors import PcsbenchError, unknown
from pcsbench._notebook import shown_by
from pcsbench._values import grid_label, parse_seed, parse_shape
from pcsbench.sampling import generator, words

FORMATS = ("bruker", "varian", "rnmrtk", "partial", "partial-long")


def component_labels(ndim: int) -> list[str]:
    """Letter j belongs to dimension j, so IR is component 1 and RI is component 2."""
    return ["".join("RI"[c >> j & 1] for j in range(ndim)) for c in range(2**ndim)]


def find_format(typed: str, *, partial: bool) -> str:
    """Check a format's name, and that it can hold a `partial`-component schedule."""
    name = typed.strip().lower()
    if (name := {"nuslist": "bruker", "agilent": "varian"}.get(name, name)) not in FORMATS:
        raise PcsbenchError(unknown("format", typed, FORMATS))
    if partial and not name.startswith("partial"):
        raise PcsbenchError(
            f"a {name} file cannot hold a partial-component schedule; use --format partial or partial-long"
        )
    return name


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """The sampled indels of the indirect dimensions, in the order of acquisition.

    Attributes
    ----------
    grid
        The lengths of the indirect dimensions.
    points
        Shape (n, d): distinct 0-based indices.
    components
        Shape (n, 2**d): which components each point takes.
    notes
        What reading a file had to assume, and any repeats that it found.
    grid_is_inferred
        Whether the grid is only the least that holds the points of a file.
    base, repeats
        The first index in that file, 0 or 1, and how many of its lines repeated a point.
    """

    grid: Shape
    points: NDArray[np.intp]
    components: Mask
    notes: tuple[str, ...] = ()
    grid_is_inferred: bool = False
    base: int = 0
    repeats: int = 0

    _repr_html_ = shown_by("schedule_view")

    def __post_init__(self) -> None:
        object.__setattr__(self, "grid", tuple(np.atleast_1d(self.grid).tolist()))
        points = _as_points(self.points, self.grid)
        object.__setattr__(self, "points", points)
        object.__setattr__(self, "components", _as_components(self.components, *points.shape))

    @classmethod
    def from_points(
        cls, points: ArrayLike, grid: int | str | Sequence[int], *, components: ArrayLike | None = None
    ) -> "Schedule":
        """The schedule that takes `points` in the given order.

        Parameters
        ----------
        points
            Distinct 0-based indices, such as [0, 1, 5] or [(0, 0), (3, 1)].
        grid
            The lengths of the indirect dimensions, such as 64, (48, 128) or "48x128".
        components
            Booleans of shape (n, 2**d). By default each point takes all its components.
        """
        shape = parse_shape(grid.tolist() if isinstance(grid, np.ndarray) else grid)
        indices = _as_points(points, shape)
        if not len(indices):
            raise PcsbenchError("a schedule needs at least one point")
        distinct, counts = np.unique(indices, axis=0, return_counts=True)
        if counts.max() > 1:
            raise PcsbenchError(f"the point {distinct[counts.argmax()].tolist()} is repeated; list each point once")
        if components is None:
            components = True
        return cls(shape, indices, _as_components(components, *indices.shape))

    @classmethod
    def from_mask(cls, mask: ArrayLike, *, shuffle: int | None = None) -> "Schedule":
        """The schedule of a mask, with t1 varying fastest. A `shuffle` seed mixes all points but the first."""
        mask = as_mask(mask)
        points = np.argwhere(mask.any(axis=-1).T)[:, ::-1]
        schedule = cls(mask.shape[:-1], points, mask[tuple(points.T)])
        return schedule if shuffle is None else schedule.shuffled(shuffle)

    def shuffled(self, seed: int = 0, *, keep: int = 1) -> "Schedule":
        """The same points in an order that the `seed` mixes. The first `keep` stay where they are."""
        order = np.arange(len(self.points))
        keys = words(generator("shuffle", parse_seed(seed)), (len(order[keep:]),))
        order[keep:] = order[keep:][np.argsort(keys, kind="stable")]
        return replace(self, points=self.points[order], components=self.components[order])

    @cached_property
    def mask(self) -> Mask:
        """Booleans of shape (*grid, 2**d)."""
        mask = np.zeros((*self.grid, self.components.shape[1]), np.bool_)
        mask[tuple(self.points.T)] = self.components
        return mask

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Mask:
        """A schedule can stand wherever a mask can."""
        return np.array(self.mask, dtype, copy=copy)

    def __repr__(self) -> str:
        share = self.components.sum() / (math.prod(self.grid) * self.components.shape[1])
        partial = "" if self.components.all() else " with partial components"
        return f"<Schedule: {len(self.points):,} points{partial} on {grid_label(self.grid)}, coverage {share:.1%}>"

    def write(self, path: str | os.PathLike[str], format: str = "bruker") -> None:
        """Save `to_text` in that `format`, with LF line ends on every system, as spectrometers need."""
        Path(path).write_text(self.to_text(format), encoding="ascii", newline="\n")

    def to_text(self, format: str = "bruker") -> str:
        """The schedule as a bruker, varian, rnmrtk, partial or partial-long file.

        Raises
        ------
        PcsbenchError
            If the schedule has partial components, and the format cannot hold them.
        """
        name = find_format(format, partial=not self.components.all())
        labels = np.array(component_labels(len(self.grid)))
        lines = []
        for point, taken in zip((self.points + (name == "rnmrtk")).tolist(), self.components, strict=True):
            indices = " ".join(f"{index:>{4 * (name == 'varian')}}" for index in point)
            if name == "partial-long":
                lines += [f"{indices} {label}" for label in labels[taken]]
            elif name == "partial":
                lines.append(" ".join([indices, *labels[taken]]))
            else:
                lines.append(indices)
        return "".join(f"{line}\n" for line in lines)


def _as_points(points: ArrayLike, grid: Shape) -> NDArray[np.intp]:
    wanted = f"give {len(grid)} whole number(s) for each point of the grid {grid_label(grid)}"
    try:
        array = np.asarray(list(points) if isinstance(points, Iterator | Set) else points)
    except ValueError:
        raise PcsbenchError(f"the points have different lengths; {wanted}") from None
    if array.dtype == np.bool_:
        raise PcsbenchError("the points are True and False; for a mask use Schedule.from_mask")
    if array.ndim == 1 and (len(grid) == 1 or not array.size):
        array = array.reshape(-1, len(grid))
    if array.shape[1:] != (len(grid),):
        raise PcsbenchError(f"the points have the shape {array.shape}; {wanted}")
    if array.dtype.kind not in "iuf" or (array != np.round(array)).any():
        raise PcsbenchError(f"some indices are not whole numbers; {wanted}")
    if (off := ((array < 0) | (array >= grid)).any(axis=1)).any():
        raise PcsbenchError(
            f"the point {array[off][0].tolist()} is off the grid {grid_label(grid)}; count from 0, or give a "
            "larger grid"
        )
    return array.astype(np.intp, copy=False)


def _as_components(components: ArrayLike, count: int, ndim: int) -> Mask:
    try:
        return np.array(np.broadcast_to(components, (count, 2**ndim)), np.bool_)
    except ValueError:
        raise PcsbenchError(f"components needs {2**ndim} booleans for each of the {count} points") from None
