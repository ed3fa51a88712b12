import functools
import itertools

import dense
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pcsbench
from pcsbench import hypercomplex as h

close = functools.partial(assert_allclose, rtol=1e-9, atol=1e-9)
generators = st.integers(0, 2**32).map(np.random.default_rng)
dimensions = st.integers(1, 5)
grids = st.sampled_from([(1,), (6,), (5,), (3, 4), (4, 4), (2, 3, 4), (2, 2, 3, 2)])


def slow_product(x, y):
    """Multiply basis elements out: a unit that is in both squares to -1."""
    product = np.zeros(len(x))
    for a, b in itertools.product(range(len(x)), repeat=2):
        product[a ^ b] += (-1) ** bin(a & b).count("1") * x[a] * y[b]
    return product


@given(dimensions, generators)
def test_the_laws_of_the_algebra(d, rng):
    x, y, z = rng.normal(size=(3, 2**d))
    close(h.multiply(x, y), slow_product(x, y))
    close(h.multiply(x, y), h.multiply(y, x))
    close(h.multiply(h.multiply(x, y), z), h.multiply(x, h.multiply(y, z)))
    close(h.multiply(x, y + z), h.multiply(x, y) + h.multiply(x, z))
    close(h.conjugate(h.multiply(x, y)), h.multiply(h.conjugate(x), h.conjugate(y)))
    close(h.modulus(h.conjugate(x)), np.linalg.norm(x))


@given(dimensions, generators)
def test_the_matrix_isomorphism_and_the_exponential(d, rng):
    x, y = rng.normal(size=(2, 2**d)) / d
    close(h.matrix(x) @ y, slow_product(x, y))
    close(h.matrix(h.conjugate(x)), h.matrix(x).T)
    close(h.matrix(h.exp(x)), scipy.linalg.expm(h.matrix(x)))
    close(h.exp(x + y), h.multiply(h.exp(x), h.exp(y)))


@given(dimensions, generators, st.sampled_from([1e-200, 1, 1e200]))
def test_the_inverse_of_a_factorizable_element(d, rng, scale):
    x = scale * functools.reduce(np.kron, rng.normal(size=(d, 2)))
    close(h.multiply(x, h.inverse(x)), np.eye(2**d)[0])


@pytest.mark.parametrize("x", [[0, 0], [1, 0, 0, 1], [1, 0, 0, 0.5]])
def test_other_elements_are_refused_an_inverse(x):
    with pytest.raises(pcsbench.PcsbenchError, match="factorizable"):
        h.inverse(x)


@given(grids, generators)
def test_the_transforms_equal_the_explicit_matrix(grid, rng):
    x = rng.normal(size=(2, *grid, 2 ** len(grid)))
    before, matrix = x.copy(), dense.fourier_matrix(grid)
    close(h.ifft(x).reshape(2, -1), x.reshape(2, -1) @ matrix.T)
    close(h.fft(x).reshape(2, -1), x.reshape(2, -1) @ matrix)
    assert (x == before).all()


@given(st.sampled_from([(5,), (3, 4), (2, 3, 2)]), generators)
def test_convolution_equals_its_sum_and_obeys_the_theorem(grid, rng):
    x, y = rng.normal(size=(2, *grid, 2 ** len(grid)))
    k = tuple(rng.integers(grid))
    total = sum(slow_product(x[n], y[tuple(np.subtract(k, n) % grid)]) for n in np.ndindex(grid))
    close(h.convolve(x, y)[k], total / np.sqrt(np.prod(grid)))
    close(h.fft(h.multiply(x, y)), h.convolve(h.fft(x), h.fft(y)))


@given(grids, generators)
def test_the_modified_convolution_theorem(grid, rng):
    n = 2 ** len(grid)
    data, mask = rng.normal(size=(*grid, n)), rng.random((*grid, n)) < 0.5
    terms = [h.convolve(h.fft(data * unit), psf) for unit, psf in zip(np.eye(n), pcsbench.psf_set(mask), strict=True)]
    close(h.fft(h.hadamard(data, mask)), sum(terms))  # Eq. 17
    full = np.repeat(mask[..., :1], n, axis=-1)
    close(h.fft(h.hadamard(data, full)), h.convolve(h.fft(data), pcsbench.psf_set(full)[0]))  # Eq. 19


@given(grids, generators)
def test_the_operator_and_its_adjoint(grid, rng):
    mask = rng.random((*grid, 2 ** len(grid))) < 0.6
    operator = h.acquisition_operator(mask)
    x, y = rng.normal(size=mask.size), rng.normal(size=mask.sum())
    close(operator @ x, dense.acquisition_matrix(mask) @ x)
    close((operator @ x) @ y, x @ (operator.T @ y))
    close(operator @ (operator.H @ y), y)


@pytest.mark.parametrize("x", [np.ones((4, 3)), np.ones((4, 2), complex), np.ones(4), 1.0])
def test_bad_shapes_are_named(x):
    with pytest.raises(pcsbench.PcsbenchError, match="components"):
        h.fft(x)
