"""Arithmetic in H_d.

Replacing each unit i_j by +i or -i maps H_d onto the complex numbers and respects products. With the last
sign fixed, the 2**(d-1) such maps determine an element, and turn every operation into a complex one.
"""

import functools

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pcsbench._arrays import Floats, as_hypercomplex
from pcsbench._errors import PcsbenchError


def as_pair(x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    x = as_hypercomplex(x)
    y = as_hypercomplex(y)
    if x.shape[-1] != y.shape[-1]:
        raise PcsbenchError(f"{x.shape[-1]} and {y.shape[-1]} components do not combine; use the same d")
    return x, y


@functools.cache
def _basis(n: int) -> Floats:
    """Row c holds the images of basis element c, as (real, imaginary) pairs. Bit j-1 of s means i_j → -i."""
    c, s = np.ogrid[:n, : n // 2]
    images = np.array([1, 1j, -1, -1j])[np.bitwise_count(c) % 4] * (-1.0) ** np.bitwise_count(c & s)
    return images.view(np.float64)


def to_complex(x: Floats) -> NDArray[np.complex128]:
    """The 2**(d-1) complex images of each element. For d = 1 that may be a view of x."""
    n = x.shape[-1]
    flat = np.ascontiguousarray(x) if n == 2 else (x.reshape(-1, n) @ _basis(n)).reshape(x.shape)
    return flat.view(np.complex128)


def from_complex(z: NDArray[np.complex128]) -> Floats:
    x = np.ascontiguousarray(z).view(np.float64)
    n = x.shape[-1]
    return x if n == 2 else (x.reshape(-1, n) @ (_basis(n).T * (2 / n))).reshape(x.shape)


def multiply(x: ArrayLike, y: ArrayLike) -> Floats:
    """The product x·y, with i_j² = -1 and i_j·i_k = i_k·i_j (Schuyler et al. 2013, Eq. 3). It broadcasts."""
    x, y = as_pair(x, y)
    return from_complex(to_complex(x) * to_complex(y))


def hadamard(x: ArrayLike, y: ArrayLike) -> Floats:
    """The component-wise product (x ⊙ y){φ} = x{φ}·y{φ} that applies a mask (Schuyler et al. 2013, Eq. 14)."""
    x, y = as_pair(x, y)
    return x * y


def conjugate(x: ArrayLike) -> Floats:
    """The conjugate x♯, in which every unit i_j is negated (Monajemi et al., section 4.1)."""
    x = as_hypercomplex(x)
    return x * (-1.0) ** np.bitwise_count(np.arange(x.shape[-1]))


def modulus(x: ArrayLike) -> Floats:
    """The modulus |x|: the Euclidean norm of the components (Monajemi et al., section 4.1)."""
    return np.hypot.reduce(as_hypercomplex(x), axis=-1)


def exp(x: ArrayLike) -> Floats:
    """The exponential Σ xⁿ/n!, so that exp(θ·i_j) = cos θ + i_j·sin θ (Monajemi et al., Eqs. 4 and 5)."""
    return from_complex(np.exp(to_complex(as_hypercomplex(x))))


def inverse(x: ArrayLike) -> Floats:
    """The inverse x♯/|x|² of factorizable elements Π(a_j + b_j·i_j) (Monajemi et al., section 4.1).

    Raises
    ------
    PcsbenchError
        If an element is zero, or x♯·x is not real, so that the formula does not hold.
    """
    size = modulus(x)[..., None]
    unit = as_hypercomplex(x) / np.where(size > 0, size, 1)
    if not np.allclose(abs(to_complex(unit)), 1, rtol=0, atol=1e-9):
        raise PcsbenchError(
            "only nonzero factorizable elements have the inverse x♯/|x|²; for others solve with matrix(x)"
        )
    return conjugate(unit) / size


def matrix(x: ArrayLike) -> Floats:
    """The real 2**d × 2**d matrices Φ(x), with Φ(x) @ y = x·y (Monajemi et al., Eq. 3)."""
    x = as_hypercomplex(x)
    rows, columns = np.ogrid[: x.shape[-1], : x.shape[-1]]
    return x[..., rows ^ columns] * (-1.0) ** np.bitwise_count((rows ^ columns) & columns)
