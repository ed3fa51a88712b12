"""A method under a scheme and an approach, on a grid, at a coverage: all that a mask depends on but the seed."""

import hashlib
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from pcsbench._arrays import Mask, Shape, unbroadcast
from pcsbench._errors import NotApplicableError, PcsbenchError
from pcsbench._registry import parameters
from pcsbench._values import GridSize, grid_shape, parse_coverage, parse_seed, parse_shape, parse_whole, unit_shape
from pcsbench.sampling._file import Given, fitting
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
class Sampler:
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
        return self.distinct_masks == 1

    @property
    def distinct_masks(self) -> float:
        """How many realizations can differ: infinitely many, unless the method is deterministic or its masks given."""
        if self.method.given:
            return sum(each.has(self.units, self.coverage) for each in self.method.given)
        return 1 if self.method.is_deterministic(len(self.units)) else math.inf

    @property
    def caution(self) -> str:
        """A known weakness of the method with these values, or nothing."""
        method = self.method
        if not method.units.traits.caution:
            return ""
        count = method.count(self.units, self.reads, self.coverage)
        return method.units.traits.caution(self.units, count, method.params)

    @cached_property
    def _given(self) -> list[Given]:
        if (self.scheme, self.approach) != ("S4", "A2"):
            raise NotApplicableError("a schedule file needs scheme S4 with approach A2")
        return fitting(self.method.given, self.units, self.coverage)

    def check(self) -> None:
        """Raise NotApplicableError if this combination cannot exist."""
        if self.scheme != "S4" and self.dimensions != 3:
            raise NotApplicableError(f"scheme {self.scheme} exists only in three dimensions")
        if self.approach == "A1" and isinstance(self.grid_size, tuple) and self.grid != self.grid_size:
            raise NotApplicableError("approach A1 needs the length of the direct dimension in the shape")
        if not (self.method.given and self._given):
            self.method.check(self.units, self.reads, self.coverage)

    def draw(self, seed: int, realization: int, *also: object) -> Mask:
        """The read-only mask of one realization. Constant dimensions are broadcast, and never built.

        The stream depends on the seed, the sampler's values, `also` and the realization, and on nothing else.
        """
        method = self.method
        if method.given:
            return self._given[realization % len(self._given)].mask(self.units)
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
    """A 64-bit digest of a mask from `Sampler.draw`: of its shape, and of its values less the broadcast ones."""
    digest = hashlib.blake2b(repr(mask.shape).encode() + np.packbits(unbroadcast(mask)).tobytes(), digest_size=8)
    return int.from_bytes(digest.digest(), "little")


def schedule_sampler(method: Method, shape: Shape, coverage: Fraction) -> Sampler:
    """The sampler of a schedule for the spectrometer: scheme S4 and approach A2 on the indirect `shape`."""
    sampler = Sampler(method, shape[0] if len(shape) == 1 else shape, coverage, len(shape) + 1)
    sampler.check()
    return sampler


def coverage_of_count(method: Method, shape: Shape, count: int) -> Fraction:
    """The coverage at which a method takes `count` indels; under `+pcs`, that many for each read."""
    reads = 2 ** len(shape)
    most = math.prod(shape) * (reads if method.units.traits.partial else 1)
    values = parse_whole("count", count, 1, most) * method.reads_taken(reads, Fraction(0))
    return Fraction(values, math.prod(shape) * reads)


def draw(
    method: str,
    grid: int | str | Sequence[int],
    coverage: float | str | None = None,
    *,
    count: int | None = None,
    seed: int = 0,
    **params: Any,
) -> Mask:
    """Draw one mask over the indirect dimensions. It is realization 0 of a sweep with the same values.

    Parameters
    ----------
    method
        A name such as "pcs", "poisson-gap" or "poisson-gap+rpd".
    grid
        The lengths of the one to three indirect dimensions: 1024, (48, 128) or "48x128".
    coverage
        The share of all real values to acquire: 0.25, "25%" or "1/4".
    count
        The number of indels, instead of a coverage. Under `+pcs` it is the number for each read.
    seed
        The root seed.
    **params
        The method's parameters. `first_point=True` forces the first increment.

    Returns
    -------
    numpy.ndarray
        Booleans of shape (*grid, 2**d).
    """
    if count is not None and "count" in parameters(find_method(method, complete=False).units.function):
        # A plug-in's own parameter of that name comes first.
        params = params | {"count": count}
        count = None
    if (coverage is None) == (count is None):
        raise PcsbenchError('say how much to sample: give either a coverage such as "10%", or count=300')
    chosen = find_method(method, params)
    shape = parse_shape(grid)
    share = parse_coverage(coverage) if count is None else coverage_of_count(chosen, shape, count)
    sampler = schedule_sampler(chosen, shape, share)
    if sampler.caution:
        logging.getLogger("pcsbench").warning(sampler.caution)
    return sampler.draw(parse_seed(seed), 0).copy()
