"""A method under a scheme and an approach, on a grid, at a coverage: all that a mask depends on but the seed."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from pcsbench._arrays import Mask, Shape, unbroadcast
from pcsbench._errors import NotApplicableError
from pcsbench._values import GridSize, grid_shape, parse_coverage, parse_seed, parse_shape, unit_shape
from pcsbench.sampling._method import Method, find_method
from pcsbench.sampling._stream import generator

# The components of each read (Monajemi et al., section 7). S4 pairs each component with its partner in the
# direct dimension, and is the only scheme that exists for any number of dimensions.
_READS = {
    "S1": ((0, 1), (2, 3), (4, 5), (6, 7)),
    "S2": ((0, 2), (1, 3), (4, 7), (5, 6)),
    "S3": ((0, 3), (1, 5), (2, 6), (4, 7)),
}
SCHEMES = (*_READS, "S4")
APPROACHES = ("A1", "A2", "A3")


@dataclass(frozen=True)
class Design:
    """`grid_size` is a length, the shape of the indirect dimensions, or the shape of all `dimensions`."""

    method: Method
    grid_size: GridSize
    coverage: Fraction
    dimensions: int
    scheme: str = "S4"
    approach: str = "A2"

    @cached_property
    def grid(self) -> Shape:
        return grid_shape(self.grid_size, self.dimensions)

    @cached_property
    def units(self) -> Shape:
        """The grid that the method draws on: pixels, indels or planes."""
        return unit_shape(self.grid_size, self.dimensions, self.approach)

    @property
    def reads(self) -> int:
        return 2 ** (self.dimensions - 1)

    @property
    def is_indirect(self) -> bool:
        """Whether the direct dimension drops out, so that the mask covers only the indirect ones."""
        return self.scheme == "S4" and self.approach != "A1"

    @property
    def mask_grid(self) -> Shape:
        return self.grid[:-1] if self.is_indirect else self.grid

    @property
    def is_deterministic(self) -> bool:
        return self.method.is_deterministic(len(self.units))

    def check(self) -> None:
        """Raise NotApplicableError if this combination cannot exist."""
        if self.scheme != "S4" and self.dimensions != 3:
            raise NotApplicableError(f"scheme {self.scheme} exists only in three dimensions")
        if self.approach == "A1" and isinstance(self.grid_size, tuple) and self.grid != self.grid_size:
            raise NotApplicableError("approach A1 needs the length of the direct dimension in the shape")
        self.method.check(self.units, self.reads, self.coverage)

    def draw(self, seed: int, realization: int, *also: object) -> Mask:
        """The read-only mask of one realization. Constant dimensions are broadcast, and never built.

        The stream depends on the seed, the design's values, `also` and the realization, and on nothing else.
        """
        method = self.method
        values = (method.name, method.params, self.scheme, self.approach, self.dimensions, self.grid_size)
        rng = generator("mask", seed, *values, str(self.coverage), *also, realization)
        reads = method.draw(self.units, self.reads, self.coverage, rng)
        if not self.is_indirect:
            pairs = _READS.get(self.scheme) or [(read, read + self.reads) for read in range(self.reads)]
            reads = reads.take(np.argsort(np.ravel(pairs)) // 2, axis=-1)
        constant = (1,) * (len(self.mask_grid) - len(self.units))
        components = reads.shape[-1]
        return np.broadcast_to(reads.reshape(*self.units, *constant, components), (*self.mask_grid, components))


def checksum(mask: Mask) -> int:
    """A 64-bit digest of a mask from `Design.draw`: of its shape, and of its values less the broadcast ones."""
    digest = hashlib.blake2b(repr(mask.shape).encode() + np.packbits(unbroadcast(mask)).tobytes(), digest_size=8)
    return int.from_bytes(digest.digest(), "little")


def schedule_design(method: Method, shape: Shape, coverage: Fraction) -> Design:
    """The design of a schedule for the spectrometer: scheme S4 and approach A2 on the indirect `shape`."""
    design = Design(method, shape[0] if len(shape) == 1 else shape, coverage, len(shape) + 1)
    design.check()
    return design


def draw(method: str, grid: int | str | Sequence[int], coverage: float | str, *, seed: int = 0, **params: Any) -> Mask:
    """Draw one mask over the indirect dimensions. It is realization 0 of a sweep with the same values.

    Parameters
    ----------
    method
        A name such as "pcs", "poisson-gap" or "poisson-gap+rpd".
    grid
        The lengths of the one to three indirect dimensions: 1024, (48, 128) or "48x128".
    coverage
        The share of all real values to acquire: 0.25, "25%" or "1/4".
    seed
        The root seed.
    **params
        The method's parameters. `first_point=True` forces the first increment.

    Returns
    -------
    numpy.ndarray
        Booleans of shape (*grid, 2**d).
    """
    design = schedule_design(find_method(method, params), parse_shape(grid), parse_coverage(coverage))
    return design.draw(parse_seed(seed), 0).copy()
