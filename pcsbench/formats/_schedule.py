"""A schedule: the sampled indels in the order of acquisition, and the files that hold one."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pcsbench._arrays import Mask, Shape, as_mask
from pcsbench._errors import PcsbenchError, unknown
from pcsbench._values import parse_seed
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


@dataclass(frozen=True, eq=False)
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
    """

    grid: Shape
    points: NDArray[np.intp]
    components: Mask
    notes: tuple[str, ...] = ()

    @classmethod
    def from_mask(cls, mask: ArrayLike, *, shuffle: int | None = None) -> "Schedule":
        """The schedule of a mask, with t1 varying fastest. A `shuffle` seed mixes all points but the first."""
        mask = as_mask(mask)
        points = np.argwhere(mask.any(axis=-1).T)[:, ::-1]
        if shuffle is not None:
            keys = words(generator("shuffle", parse_seed(shuffle)), (len(points[1:]),))
            points[1:] = points[1:][np.argsort(keys, kind="stable")]
        return cls(mask.shape[:-1], points, mask[tuple(points.T)])

    @cached_property
    def mask(self) -> Mask:
        """Booleans of shape (*grid, 2**d)."""
        mask = np.zeros((*self.grid, self.components.shape[1]), np.bool_)
        mask[tuple(self.points.T)] = self.components
        return mask

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Mask:
        """A schedule can stand wherever a mask can."""
        return np.array(self.mask, dtype, copy=copy)

    def to_text(self, format: str = "bruker") -> str:
        """The schedule as a bruker, varian, rnmrtk, partial or partial-long file.

        Raises
        ------
        PcsbenchError
            If the schedule has partial components, and the format cannot hold them.
        """
        name = find_format(format, partial=not self.components.all())
        labels, lines = np.array(component_labels(len(self.grid))), []
        for point, taken in zip((self.points + (name == "rnmrtk")).tolist(), self.components, strict=True):
            indices = " ".join(f"{index:>{4 * (name == 'varian')}}" for index in point)
            if name == "partial-long":
                lines += [f"{indices} {label}" for label in labels[taken]]
            else:
                lines.append(" ".join([indices, *labels[taken]]) if name == "partial" else indices)
        return "".join(f"{line}\n" for line in lines)
