"""What the Bayesian solver believes of the lines along one indirect axis: their frequencies, decays and phase."""

import cmath
import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Floats

Complex = NDArray[np.complex128]

# Decays are the full length over T2. The solver learns what share of the lines has each of these. The last stands
# for a distorted first point, which is common and would otherwise be taken for noise in all points.
_RATES = (0.0, 0.5, 1.2, 2.5, 5.0, 12.0, 30.0, 1e6)
MOST_RATES = len(_RATES)
_FIRST_SHARES = (0.1, 0.2, 0.25, 0.25, 0.13, 0.05, 0.01, 0.01)
_LEAST_SHARES = (*[1e-5] * 7, 0.01)
# Around a given decay: the nodes and weights of Gauss's rule for a gamma distribution of mean 1 and shape 3.
_SPREAD = (0.5058, 1.4372, 3.0570)
_SPREAD_SHARES = (0.5187, 0.4529, 0.0284)
_TINY = 1e-30

_FIRST_TRUST = 0.2  # With more, the first steps would move the lines to suit a wrong phase.
_LEAST_TRUST = 1e-6  # The gradient is divided by it.
_MOST_TRUST = 0.97

_OVERSAMPLING = 4  # frequencies for each point of the grid
_BLUR = 0.12  # the standard deviation by which a step smooths the variances, in cycles over the full length


@dataclass(frozen=True, eq=False)
class Frequencies:
    """A grid of frequencies, with what the kernel's FFT needs. `angles` are in radians for each dwell."""

    angles: Floats
    roots: Complex
    order: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.angles)


class Waves(NamedTuple):
    """How the kernel makes a table's rows for the differences of times, and those for their sums.

    Each kind is `turns[kind]` times the FFT of the variances times `factors[kind]`, and the sums are read `shift`
    points on. A delay of 0, a half or a whole dwell is just such a shift, so then one row of factors serves both.
    """

    roots: Complex
    order: NDArray[np.int64]
    factors: Complex
    turns: Complex
    shift: int


@functools.lru_cache(maxsize=16)
def frequencies(least: int) -> Frequencies:
    """The smallest grid of at least so many points whose size is a small number times a power of 4."""
    order = np.zeros(1, np.int64)
    while 10 * len(order) < least:  # This reverses the digits.
        order = np.add.outer(np.arange(4), 4 * order).ravel()
    size = len(order) * math.ceil(least / len(order))
    if size == 8 * len(order):
        order = np.add.outer(np.arange(4), 4 * order).ravel()
    angles = 2 * np.pi * np.fft.fftfreq(size)
    return Frequencies(angles, np.exp(1j * angles), order)


@dataclass(frozen=True, eq=False, kw_only=True)
class Lines:
    """A line is a·exp(i·phase + iω(t + delay) - rate·t/length), with a random amplitude a and a random rate.

    Attributes
    ----------
    rates, shares
        The decays that a line can have, and the probability of each.
    phase
        In radians.
    trust
        ρ = E[a²] / E[|a|²]: 0 if a line can have any phase, and 1 if every line has `phase` or its opposite.
    learns_decay, learns_phase
        Whether the shares, and the phase with its trust, follow the data.
    """

    length: int
    frequencies: Frequencies
    rates: Floats
    shares: Floats
    phase: float
    delay: float
    trust: float
    learns_decay: bool
    learns_phase: bool

    @classmethod
    def at_first(
        cls, length: int, phase: float | None, delay: float, decay: float | None, trust: float | None
    ) -> "Lines":
        """`phase` is in degrees. What is None is not known."""
        rates = np.array(_RATES)
        shares = np.array(_FIRST_SHARES)
        if decay is not None:
            rates = decay * np.array(_SPREAD)
            shares = np.array(_SPREAD_SHARES)
        first_trust = trust or 0.0
        if trust is None and phase is not None:
            first_trust = _FIRST_TRUST
        return cls(
            length=length,
            frequencies=frequencies(_OVERSAMPLING * length),
            rates=rates,
            shares=shares,
            phase=math.radians(phase or 0),
            delay=delay,
            trust=max(first_trust, _LEAST_TRUST),
            learns_decay=decay is None,
            learns_phase=trust is None,
        )

    @functools.cached_property
    def envelope(self) -> Floats:
        """The mean product of the decays at two times, for each sum of those."""
        return self._decays.sum(axis=0)

    @functools.cached_property
    def parts(self) -> Floats:
        """Each rate's part of the envelope."""
        return self._decays / self.envelope

    @functools.cached_property
    def _decays(self) -> Floats:
        exponents = np.multiply.outer(self.rates / self.length, np.arange(2 * self.length))
        return self.shares[:, None] * np.exp(-np.minimum(exponents, 200))  # Subnormal numbers would be slow.

    @functools.cached_property
    def waves(self) -> Waves:
        grid = self.frequencies
        turns = np.array([1, cmath.exp(2j * self.phase)])
        if self.delay in (0, 0.5, 1):
            return Waves(grid.roots, grid.order, np.ones((1, len(grid)), np.complex128), turns, int(2 * self.delay))
        factors = np.exp(np.multiply.outer([0, 2j * self.delay], grid.angles))
        return Waves(grid.roots, grid.order, factors, turns, 0)

    @property
    def blur(self) -> float:
        """The share of its variance that a frequency gives to each of the two beside it."""
        return (_BLUR * len(self.frequencies) / self.length) ** 2 / 2

    @property
    def typical_decay(self) -> float:
        """The median of the rates, by the energy that their lines have."""
        energies = self._decays[:, 2::2].sum(axis=1) + _TINY
        return float(np.interp(energies.sum() / 2, energies.cumsum() - energies / 2, self.rates))

    def after_step(self, by_rate: Floats, products: Floats) -> "Lines":
        """Move towards a higher likelihood. Both arguments have the two sides of its gradient along their first axis.

        `by_rate` has them for each rate, and `products` for the three parts of the table.
        """
        shares = self.shares
        if self.learns_decay:
            wanted, expected = np.maximum(by_rate, _TINY)
            shares = shares * (wanted / expected) ** 1.25
            shares = np.maximum(shares / shares.sum(), _LEAST_SHARES)
        trust = self.trust
        phase = self.phase
        if self.learns_phase:
            realness = _next_realness(trust, products)
            trust = min(max(abs(realness), _LEAST_TRUST), _MOST_TRUST)
            phase += cmath.phase(realness) / 2
        return replace(self, shares=shares, trust=trust, phase=phase)


def _next_realness(trust: float, products: Floats) -> complex:
    """E[a²] / E[|a|²] after one step, with the present phase divided out.

    The real and the imaginary part of an amplitude have the covariance A = diag(1 + ρ, 1 - ρ), and the two sides of the
    gradient by A are 2 x 2 matrices, Q and S. One variance would be multiplied by Q/S. Likewise A becomes G·A⁻¹·G,
    where G is the geometric mean of A·Q·A and S⁻¹. For a determinant of 1 that is their sum, up to a factor.
    """
    wanted, expected = (complex(sums, turned) / (trust * max(lags, _TINY)) for lags, sums, turned in products.tolist())
    covariance = _unit_matrix(trust)
    mean = covariance @ _unit_matrix(wanted) @ covariance + _unit_matrix(-expected)
    (real, mixed), (_, imaginary) = (mean @ _unit_matrix(-trust) @ mean).tolist()
    return complex(real - imaginary, 2 * mixed) / (real + imaginary)


def _unit_matrix(realness: complex) -> Floats:
    """The covariance of determinant 1 that has this realness. The opposite realness gives its inverse."""
    realness /= max(abs(realness) / 0.999, 1)
    matrix = np.array([[1 + realness.real, realness.imag], [realness.imag, 1 - realness.real]])
    return matrix / math.sqrt(1 - abs(realness) ** 2)
