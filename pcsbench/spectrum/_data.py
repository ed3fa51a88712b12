"""Measured data with its axes."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from pcsbench._arrays import Floats, Shape
from pcsbench._values import grid_label
from pcsbench.consoles import Axis, Quadrature
from pcsbench.schedules import Schedule


@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """Measured data, transformed along the direct dimension and in States form along the others.

    Attributes
    ----------
    samples
        Shape (traces, 2, n, 2**d): the values at the schedule's n points. The second axis holds the real and the
        imaginary part in the direct dimension.
    schedule
        The points that were acquired. Those of nonuniform data are in the order of acquisition.
    axes
        The direct dimension, and then t1, …, td.
    notes
        What reading had to assume or left out.
    region
        Where the traces start and end, as shares of the whole width from its left edge.
    zero_fill
        By what factor the direct dimension was zero-filled in reading.
    files
        The file with the FIDs, or the planes of a series.
    nuslist
        The list that was named or found beside them, if any.
    console_slope
        The direct first-order phase that the console saved, in our convention. It may be stale.
    modes
        How the FIDs of each indirect dimension were turned into States form.
    """

    samples: Floats
    schedule: Schedule
    axes: tuple[Axis, ...]
    notes: tuple[str, ...]
    region: tuple[float, float]
    zero_fill: int
    files: tuple[Path, ...]
    nuslist: Path | None = None
    console_slope: float | None = None
    modes: tuple[Quadrature, ...] = ()

    @property
    def grid(self) -> Shape:
        """The lengths of the indirect dimensions, in complex points."""
        return self.schedule.grid

    @property
    def uniform(self) -> bool:
        """Whether every value on the grid was acquired."""
        return bool(self.schedule.mask.all())

    @cached_property
    def values(self) -> Floats:
        """Shape (traces, 2, T1, …, Td, 2**d), with zeros where nothing was acquired."""
        return self.on_grid(self.samples)

    def on_grid(self, samples: Floats) -> Floats:
        """Put any array of shape (…, n, 2**d) on the grid, as `values` does for `samples`."""
        shape = (*samples.shape[:-2], *self.schedule.mask.shape)
        points = tuple(self.schedule.points.T)
        if self.uniform and (np.diff(np.ravel_multi_index(points, self.grid)) == 1).all():
            return samples.reshape(shape)
        values = np.zeros(shape, samples.dtype)
        values[(..., *points, slice(None))] = samples
        return values

    def __repr__(self) -> str:
        direct = self.axes[0]
        sampled = "uniform" if self.uniform else f"{len(self.schedule.points):,} sampled"
        return (
            f"<Data {'/'.join(axis.nucleus for axis in self.axes)}: {direct.size} traces from {direct.ppm[0]:.2f} to "
            f"{direct.ppm[-1]:.2f} ppm, grid {grid_label(self.grid)}, {sampled}>"
        )
