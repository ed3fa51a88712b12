import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from plain_ist import plain_ist

import pcsbench


def problem(grid, count, seed=0):
    rng = np.random.default_rng(seed)
    mask = rng.random((*grid, 2 ** len(grid))) < 0.3
    return rng.normal(size=(count, *mask.shape)), mask


grids = st.one_of(*(st.tuples(*[st.integers(1, most)] * d) for d, most in ((1, 300), (2, 24), (3, 6), (4, 3))))


@settings(max_examples=60)
@given(grids, st.integers(1, 3), st.integers(0, 99))
@example((182,), 2, 0)
@example((17, 11), 2, 0)
@example((3, 19, 2), 2, 0)
@example((1,), 1, 0)
def test_the_kernel_equals_the_plain_loop_on_any_grid(grid, pad, seed):
    data, mask = problem(grid, 2, seed)
    options = {"iterations": 12, "factor": 0.8, "pad": pad}
    expected = plain_ist(data, mask, **options)
    assert_allclose(pcsbench.ist(data, mask, **options), expected, atol=1e-12)
    assert_allclose(pcsbench.ist(data, mask, precision="single", **options), expected, atol=1e-4)


@pytest.mark.parametrize("grid", [(128,), (12, 16)])
@pytest.mark.parametrize("factor", [0.98, 0.1])
def test_errors_do_not_build_up_even_when_the_threshold_underflows(grid, factor):
    data, mask = problem(grid, 3)
    expected = plain_ist(data, mask, factor=factor)
    for precision, tolerance in (("double", 1e-9), ("single", 1e-3)):
        found = pcsbench.ist(data, mask, factor=factor, precision=precision)
        assert_allclose(found, expected, atol=tolerance * abs(expected).max())


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("grid", [(48,), (19,), (6, 8)])
def test_no_value_depends_on_the_batch_or_the_lane(grid, precision):
    data, mask = problem(grid, 19)
    data[3], data[4] = 0, data[4] * 1e200
    together = pcsbench.ist(data, mask, iterations=30, precision=precision)
    assert_array_equal(together, [pcsbench.ist(trace, mask, iterations=30, precision=precision) for trace in data])
    assert pcsbench.ist(data[:0], mask, precision=precision).shape == together[:0].shape


def test_the_kernel_needs_no_instruction_set():
    data, mask = problem((6, 14), 9)
    np.savez("problem.npz", data=data, mask=mask)
    code = (
        "import numpy as np, pcsbench; given = dict(np.load('problem.npz'));"
        "np.save('found.npy', [pcsbench.ist(**given, iterations=30, precision=p) for p in ('double', 'single')])"
    )
    subprocess.run([sys.executable, "-c", code], env={**os.environ, "NUMBA_CPU_NAME": "generic"}, check=True)
    double, single = np.load("found.npy")
    assert_allclose(double, plain_ist(data, mask, 30), atol=1e-12)
    assert_allclose(single, double, atol=1e-4)


def test_an_unknown_precision_is_refused():
    with pytest.raises(pcsbench.PcsbenchError, match="single or double"):
        pcsbench.ist(*problem((4,), 1), precision="half")
