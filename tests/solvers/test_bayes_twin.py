"""The Bayesian solver's fast paths against explicit matrices, which are built from the lines that the model names."""

import itertools
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

from pcsbench.solvers import Context, _bayes_error, _bayes_fit
from pcsbench.solvers._bayes_error import spectrum_deviation, time_variance
from pcsbench.solvers._bayes_fit import Fit
from pcsbench.solvers._bayes_kernel import rescale
from pcsbench.solvers._bayes_lines import Lines, _next_realness
from pcsbench.solvers._bayes_system import System, places
from pcsbench.spectrum import absorption

pytestmark = pytest.mark.filterwarnings("error")


def axis_covariances(lines, rates=slice(None)):
    """Shape (frequencies, T, 2, T, 2): the covariance of the cosines and sines of a line of unit variance."""
    time = np.arange(lines.length)
    angles = 2 * np.pi * np.fft.fftfreq(len(lines.frequencies))
    total = 0
    for rate, share in zip(lines.rates[rates], lines.shares[rates], strict=True):
        for amplitude in (np.sqrt(1 + lines.trust), 1j * np.sqrt(1 - lines.trust)):
            fids = amplitude * np.exp(1j * lines.phase + 1j * np.outer(angles, time + lines.delay))
            fids *= np.exp(-rate * time / lines.length)
            parts = np.stack([fids.real, fids.imag], axis=-1)
            total = total + share * np.einsum("fta,fub->ftaub", parts, parts)
    return total


def covariance(axes, variances):
    """Of all the values of a trace, in the order of a flattened mask."""
    variances = variances.astype(float).reshape([len(axis) for axis in axes])
    if len(axes) == 1:
        whole = np.einsum("f,ftaub->taub", variances, *axes)
    else:
        whole = np.einsum("fg,ftaub,gvcwd->tvcauwdb", variances, *axes, optimize=True)
    return whole.reshape(2 * [int(np.sqrt(whole.size))])


@st.composite
def problems(draw):
    """A Fit whose prior is arbitrary, and its mask."""
    grid = draw(st.tuples(st.integers(1, 30)) | st.tuples(st.integers(1, 5), st.integers(1, 5)))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    mask = rng.random((*grid, 2 ** len(grid))) < draw(st.floats(0.05, 1))
    mask.flat[rng.integers(mask.size)] = True
    lines = []
    for length in grid:
        decay = draw(st.none() | st.floats(0, 5))
        trust = draw(st.floats(0, 1))
        delay = draw(st.sampled_from([0, 0.5, 1, -0.2, 0.3]))
        lines.append(Lines.at_first(length, draw(st.floats(-180, 180)), delay, decay, trust))
    values = rng.normal(size=(draw(st.integers(1, 10)), mask.sum())) * 3
    fit = Fit(values, mask, lines, 0.2, 1, Context())
    fit.variances *= rng.exponential(size=fit.variances.shape) ** 3
    fit.spare *= 0.64
    return fit, mask


def loaded(fit):
    system = System(fit.lines, fit.reads, len(fit.values))
    system.load(fit.lines, fit.variances, fit.values, fit.damping())
    return system


@settings(max_examples=20)
@given(problems(), st.floats(-180, 180), st.sampled_from([0, 180]))
def test_the_posterior_is_that_of_the_explicit_covariance(problem, p0, p1):
    fit, mask = problem
    read = mask.ravel()
    phases = [(p0, p1), (p0 / 2, 0)][: mask.ndim - 1]
    means = loaded(fit).mean(places(~mask))
    with mock.patch.multiple(_bayes_error, _CHUNK_VALUES=1, _HELD_VALUES=9 * mask.size * len(means)):
        variances = time_variance(fit, mask, len(means))
        deviations = spectrum_deviation(fit, mask, len(means), phases)

    axes = [axis_covariances(axis) for axis in fit.lines]
    transform = absorption(np.eye(mask.size).reshape(-1, *mask.shape), phases).reshape(mask.size, -1)
    for trace, values in enumerate(fit.values):
        prior = covariance(axes, fit.variances[trace]) + fit.damping()[trace] * np.eye(mask.size)
        inverse = np.linalg.inv(prior[read][:, read])
        assert means[trace] == pytest.approx(prior[~read][:, read] @ inverse @ values, abs=1e-8)

        factor = values @ inverse @ values / len(values) * fit.scales[trace] ** 2 / 0.8
        posterior = factor * (prior - prior[:, read] @ inverse @ prior[read])
        exact = posterior.diagonal().reshape(mask.shape)
        is_exact = abs(variances[trace] - exact) < 1e-8 * factor
        assert is_exact[mask].all()
        assert is_exact.all() or mask.ndim > 2
        assert ((is_exact & ~mask).any(axis=-1) | mask.all(axis=-1)).all()
        in_spectrum = np.einsum("ik,ij,jk->k", transform, posterior, transform, optimize=True)
        rounding = 1e-6 * factor * (transform * (prior @ transform)).sum(axis=0).max()
        assert deviations[trace].ravel() ** 2 == pytest.approx(in_spectrum, abs=rounding)


@settings(max_examples=20)
@given(problems())
def test_the_gradient_is_that_of_the_explicit_covariance(problem):
    fit, mask = problem
    read = mask.ravel()
    sides = np.empty((len(fit.values), 2, fit.variances.shape[1]), np.float32)
    gradient = loaded(fit).gradient(sides)

    axes = [axis_covariances(axis) for axis in fit.lines]
    variances = fit.variances[-1]
    inverse = np.linalg.inv(covariance(axes, variances)[read][:, read] + fit.damping()[-1] * np.eye(read.sum()))
    alpha = inverse @ fit.values[-1]

    def against(part):
        part = part[read][:, read]
        return pytest.approx([alpha @ part @ alpha, (inverse * part).sum()], rel=1e-5, abs=1e-8)

    assert gradient.noise[-1] == against(np.eye(mask.size))
    for f in range(0, len(variances), len(variances) // 4 + 1):
        assert sides[-1, :, f] == against(covariance(axes, variances * (np.arange(len(variances)) == f)))
    for number, axis in enumerate(fit.lines):

        def with_axis(changed, number=number):
            return covariance([*axes[:number], changed, *axes[number + 1 :]], variances)

        assert gradient.by_rate[-1, number, :, 1] == against(with_axis(axis_covariances(axis, slice(1, 2))))
        any_phase = axis_covariances(replace(axis, trust=0))
        turned = axis_covariances(replace(axis, phase=axis.phase + np.pi / 4))
        for found, part in enumerate([any_phase, axes[number] - any_phase, turned - any_phase]):
            assert gradient.products[-1, number, :, found] == against(with_axis(part))


@given(st.floats(0.01, 0.95), st.lists(st.floats(-0.6, 0.6), min_size=4, max_size=4))
def test_the_step_of_the_phase_is_the_matrix_form_of_a_ratio(trust, numbers):
    sides = np.reshape(numbers, (2, 2))
    wanted, expected = (np.array([[1 + x, y], [y, 1 - x]]) for x, y in sides)
    present = np.diag([1 + trust, 1 - trust])
    root = scipy.linalg.sqrtm(expected)
    mean = np.linalg.solve(root, scipy.linalg.sqrtm(root @ present @ wanted @ present @ root)) @ np.linalg.inv(root)
    after = mean @ np.linalg.solve(present, mean)
    realness = complex(after[0, 0] - after[1, 1], 2 * after[0, 1]) / after.trace()
    assert _next_realness(trust, 7 * np.column_stack([[1, 1], trust * sides])) == pytest.approx(realness, abs=1e-9)


@given(st.sampled_from([(1, 4), (1, 40), (4, 4), (12, 20)]), st.integers(0, 3), st.integers(0, 2**32))
def test_the_step_of_the_variances_pools_and_blurs(shape, reach, seed):
    rng = np.random.default_rng(seed)
    variances = rng.random((3, np.prod(shape)), np.float32) + 0.1
    sides = rng.random((3 + 2 * reach, 2, variances.shape[1]), np.float32) + 0.1
    weights = rng.random((3, 2 * reach + 1), np.float32)
    blurs = np.array([0.1, 0.2], np.float32)

    pooled = np.array([np.tensordot(row, sides[trace : trace + len(row)], 1) for trace, row in enumerate(weights)])
    slow = (variances * (pooled[:, 0] / pooled[:, 1]) ** 1.25).reshape(3, *shape)
    for axis, share in enumerate(blurs, 1):
        slow = (1 - 2 * share) * slow + share * (np.roll(slow, 1, axis) + np.roll(slow, -1, axis))
    rescale(variances, sides.reshape(len(sides), -1), reach, weights, shape[1], blurs, sides[0].flatten())
    assert variances.ravel() == pytest.approx(slow.ravel(), rel=1e-5)


def test_no_bit_depends_on_blocks_batches_or_threads():
    rng = np.random.default_rng(0)
    mask = rng.random((20, 2)) < 0.5
    values = rng.normal(size=(75, mask.sum())).cumsum(axis=0)
    values[[20, 21, 50]] = 0

    def learnt(block, batch_bytes, threads):
        with mock.patch.multiple(_bayes_fit, block_size=lambda *_: block, _BATCH_BYTES=batch_bytes):
            fit = Fit(values, mask, [Lines.at_first(20, 0, 0, None, None)], None, 4, Context(threads=threads))
            for _ in range(3):
                fit.step(lambda count: None)
        return fit.variances.tobytes() + time_variance(fit, mask, len(values)).tobytes()

    assert len({learnt(*way) for way in itertools.product([3, 8, 40], [1, 2**30], [1, 3])}) == 1
