"""All that can be said of one reconstruction, as `reconstruct` prints it."""

import numpy as np

from pcsbench._arrays import Mask, Shape
from pcsbench._registry import METRICS
from pcsbench.metrics import Metric, Trial
from pcsbench.scoring._distances import expected_combined_error, relative_error
from pcsbench.scoring._recovery import Recovery
from pcsbench.solvers import Filled, Solver

HARM = 1.05  # A solver does harm if its error is more than this many times that of zero-fill.


def scores_against_truth(recovery: Recovery) -> dict[str, float]:
    """The value of every built-in metric of a reconstruction that measured data can have."""
    trial = Trial(recovery.mask, lambda: recovery)
    scores = {}
    for name, entry in METRICS.built_in().items():
        traits = entry.traits
        if not traits.needs_signal or traits.needs_true_spectrum or traits.needs_option or traits.needs_variance:
            continue
        scores[name] = Metric(entry, {}).score(trial)
        if traits.is_count:
            scores[name] = int(scores[name])
    return scores | scores_from_solver(recovery.filled, recovery.signal.grid)


def scores_from_solver(filled: Filled, grid: Shape) -> dict[str, float]:
    """Those that need no full data."""
    if filled.variance is None:
        return {}
    return {"estimated_error": expected_combined_error(filled.data, filled.variance, grid)}


def warn_of_harm(solver: Solver, filled: np.ndarray, true: np.ndarray, mask: Mask | None = None) -> list[str]:
    """A note if `filled` is further from the `true` values than zeros outside the `mask` are.

    With no mask, the values are only the measured ones, and a solver has to come nearer to them than zeros do.
    """
    error = relative_error(filled, true)
    if mask is None:
        if error <= HARM:
            return []
        evidence = f"it misses even the measured values by {error:.3g} times their size"
    else:
        control = relative_error(true * mask, true)
        if error <= HARM * control:
            return []
        evidence = f"its residual is {error:.3g}, against {control:.3g}"
    return [f"the solver {solver.entry.name} does worse than zero-fill: {evidence}; check its settings"]
