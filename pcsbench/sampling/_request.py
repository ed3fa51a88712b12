"""What a sampling method is asked for."""

from dataclasses import dataclass

import numpy as np

from pcsbench._arrays import Shape


@dataclass(frozen=True)
class Request:
    """The first argument of a sampling method.

    Attributes
    ----------
    grid
        The shape of the grid of units: of the indels, under approach A2.
    count
        How many units to choose.
    rng
        The realization's own random stream.
    first_point
        Whether the origin must be among them. A method that ignores this has its earliest unit moved there.
    reads
        The number of reads in a full unit.
    read
        Under `+pcs`, the read that the units are for. Otherwise 0.
    """

    grid: Shape
    count: int
    rng: np.random.Generator
    first_point: bool = False
    reads: int = 1
    read: int = 0
