"""Notice a solver that does worse than none, as one with a wrong setting or a misread file does."""

import contextlib
import statistics
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pcsbench._registry import is_built_in
from pcsbench._traits import Stage
from pcsbench.metrics import Metric
from pcsbench.scoring import HARM, find_settings
from pcsbench.store import ChunkCache, Index
from pcsbench.sweep._job import Job

_REALIZATIONS = 6  # of each solver
_MOST_SOLVERS = 16  # counting each combination of its own swept parameters


def harm_warnings(job: Job, computed: Sequence[tuple[int, Index]], values: ChunkCache) -> list[str]:
    """Hold a few stored errors of each solver against those of zero-fill. `computed` has cells and their places."""
    metric = next((label for label, each in job.metrics.items() if _is_error(each)), None)
    if metric is None:
        return []
    by_solver: dict[tuple[str, str], list[tuple[int, Index]]] = {}
    for number, place in computed:
        cell = job.cells[number]
        if cell.settings and not cell.sampler.method.units.traits.slow:  # Its masks would have to be drawn again.
            solver = (cell.settings.entry.name, repr(cell.settings.entry.own(cell.settings.params)))
            by_solver.setdefault(solver, []).append((number, place))
    warnings = [_warning(job, metric, cells, values) for cells in list(by_solver.values())[:_MOST_SOLVERS]]
    return list(filter(None, warnings))


def _is_error(metric: Metric) -> bool:
    """Whether it is a distance between the true and the reconstructed data."""
    traits = metric.entry.traits
    of_solver = traits.depends_on == Stage.SOLVER and not traits.needs_variance
    return of_solver and traits.best == "low" and is_built_in(metric.entry.function)


def _warning(job: Job, metric: str, cells: list[tuple[int, Index]], values: ChunkCache) -> str:
    spread = cells[:: max(1, len(cells) // _REALIZATIONS)][:_REALIZATIONS]
    pairs = []
    for number, place in spread:
        stored = values.get(metric, place, 0, values.chunks[-1])
        realizations = np.flatnonzero(~np.isnan(stored))[: _REALIZATIONS // len(spread)]
        control = replace(job.cells[number], settings=find_settings("zero-fill", {}))
        for realization in realizations.tolist():
            with contextlib.suppress(Exception):  # A plug-in's signal may need what only the workers have.
                pairs.append((stored[realization], job.metrics[metric].score(job.trial(control, realization))))
    if not pairs:
        return ""
    own, unfilled = map(statistics.fmean, zip(*pairs, strict=True))
    if not own > HARM * unfilled:
        return ""
    cell = job.cells[spread[0][0]]
    assert cell.settings is not None
    return (
        f"the solver {cell.settings.entry.name} does worse than zero-fill: in {len(pairs)} realization(s) of "
        f"cells like {cell}, {metric} is {own:.3g} against {unfilled:.3g}; check its settings"
    )
