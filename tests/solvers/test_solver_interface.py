"""What becomes of the errors that a user's solver states."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pcsbench import Context, Filled, PcsbenchError
from pcsbench._registry import Entry
from pcsbench._traits import SolverTraits
from pcsbench.solvers import Solver

MASK = np.ones((2048, 2), bool)  # 16 such traces make a block.


def solver(function, **traits):
    return Solver(Entry("mine", function, SolverTraits(**traits)), {})


@pytest.mark.parametrize("neighbours", [False, True])
@pytest.mark.parametrize("road", ["solve", "solve_in_place"])
def test_errors_keep_their_traces_across_blocks_and_empty_traces(road, neighbours):
    def mine(data, mask):
        return Filled(-data, lambda: data**2, lambda phases: abs(data).reshape(len(data), -1) * phases[0][0])

    time = np.random.default_rng(0).normal(size=(40, *MASK.shape))
    time[[0, 7, 39]] = 0
    filled = getattr(solver(mine, neighbours=neighbours), road)(time.copy(), MASK, Context(threads=2))
    assert_array_equal(filled.data, -time)
    assert_array_equal(filled.variance, time**2)
    assert_array_equal(filled.deviation([(2, 0)]), 2 * abs(time).reshape(40, -1))


@pytest.mark.parametrize("road", ["solve", "solve_in_place"])
def test_a_plain_solver_states_no_error(road):
    time = np.ones((3, *MASK.shape))
    time[1] = 0
    filled = getattr(solver(lambda data, mask: data), road)(time, MASK, Context())
    assert (filled.variance, filled.deviation) == (None, None)


def test_a_variance_is_computed_once_and_only_if_it_is_read():
    calls = []
    mine = solver(lambda data, mask: Filled(data, lambda: calls.append(1) or data))
    filled = mine.solve(np.ones((1, *MASK.shape)), MASK, Context())
    assert not calls
    assert filled.variance is filled.variance
    assert calls == [1]


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (lambda data: Filled(data, data[0]), r"real variances in the shape \(1, 2048, 2\)"),
        (lambda data: Filled(data, -data), "negative variances"),
        (lambda data: Filled(data, np.nan * data), "NaN or infinite values in its variances"),
        (lambda data: Filled(data, deviation=data), "no function"),
        (lambda data: Filled(data, deviation=lambda phases: data), r"real deviations in the shape \(1, 4096\)"),
        (lambda data: (data, data[0]), "real time data in the shape"),
    ],
)
def test_a_wrong_result_is_named(result, message):
    def use_all():
        filled = solver(lambda data, mask: result(data)).solve(np.ones((1, *MASK.shape)), MASK, Context())
        return filled.variance, filled.deviation([(0, 0)])

    with pytest.raises(PcsbenchError, match=f"solver mine .*{message}"):
        use_all()
