"""One dimension of a spectrum."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pcsbench._arrays import Floats


@dataclass(frozen=True)
class Axis:
    """One dimension of a spectrum, whose points run from high ppm to low.

    Attributes
    ----------
    nucleus
        As the header names it.
    size
        The number of points. In a dimension that is not yet transformed, they are complex.
    sweep_width
        In Hz, of those points.
    frequency
        The spectrometer's, in MHz.
    carrier
        In ppm.
    centre
        The index at which the carrier lies. It can be outside a region that was cut out.
    """

    nucleus: str
    size: int
    sweep_width: float
    frequency: float
    carrier: float
    centre: float

    @property
    def step(self) -> float:
        """The distance between points, in ppm."""
        return self.sweep_width / self.size / self.frequency

    @property
    def ppm(self) -> Floats:
        """The chemical shift of each point of the spectrum."""
        return self.ppm_at(np.arange(self.size))

    def ppm_at(self, indices: ArrayLike) -> Floats:
        """The chemical shifts at some indices, which may lie between the points."""
        return self.carrier + (self.centre - np.asarray(indices, float)) * self.step

    def resized(self, size: int) -> "Axis":
        """The whole sweep width in `size` points, with the carrier where NMRPipe puts it."""
        return replace(self, size=size, centre=size // 2)

    def cut(self, part: slice) -> "Axis":
        size = part.stop - part.start
        return replace(
            self, size=size, sweep_width=self.sweep_width * size / self.size, centre=self.centre - part.start
        )
