"""Time a few realizations, to say what a sweep will cost before it starts."""

import statistics
import time
import tracemalloc
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from pcsbench.cluster import duration
from pcsbench.metrics import FullComponent, sidelobes
from pcsbench.sampling import Sampler, find_method
from pcsbench.spec import Cell, search_size
from pcsbench.sweep._job import Job

_CALIBRATION_SECONDS = 3.0  # shared among the cells, though each is run at least once
_MOST_CALIBRATED_ALONE = 60
_MOST_CALIBRATED = 500
_SEARCH_SECONDS = 0.5  # of one all-pairs search, after which the rest is extrapolated
_WORTH_TIMING = 10**8  # operations in a search
_SLOW_SEARCH = 0.1  # seconds for one realization
_SLOW_CELL = 600.0  # seconds for all the realizations of a cell


@dataclass(frozen=True)
class Cost:
    """Of one realization. `error` is empty unless a trial raised one."""

    seconds: float
    memory: int
    error: str


def warm_up(job: Job, cells: Sequence[Cell]) -> None:
    """Compile the kernels that the cells need here, so that the workers find them in numba's cache."""
    searches = {metric.entry.traits.searches for metric in job.metrics.values()} - {None}
    for entry in {cell.sampler.method.units.name: cell.sampler.method.units for cell in cells}.values():
        if entry.traits.compiled or entry.traits.gap:
            Sampler(find_method(entry.name), 8, Fraction(1, 2), 2).draw(0, 0)
    solvers = {(id(cell.settings), cell.sampler.dimensions): cell.settings.solver for cell in cells if cell.settings}
    for (_, dimensions), solver in solvers.items():
        if solver.entry.traits.warm_up and any(each.entry.traits.needs_signal for each in job.metrics.values()):
            solver.entry.traits.warm_up(dimensions - 1, solver.params)
    samplers = [cell.sampler for cell in cells if searches and not cell.sampler.method.is_full_component]
    for dimensions, scheme, approach in {(each.dimensions, each.scheme, each.approach) for each in samplers}:
        small = Sampler(find_method("pcs"), 6, Fraction(5, 6), dimensions, scheme, approach)
        found = sidelobes(small.draw(0, 0))
        _ = found.coherence if searches & {"all pairs", "bounds"} else found.origin_coherence


def calibrate(job: Job, work: list[tuple[Cell, tuple[str, ...]]]) -> list[Cost]:
    """The cost of each cell's metrics. Among many cells, those that differ only in coverage share one."""
    keys = [(cell.values, metrics) for cell, metrics in work]
    if len(work) > _MOST_CALIBRATED_ALONE:
        keys = [(cell.values[:4] + cell.values[5:], metrics) for cell, metrics in work]
    chosen = dict(zip(keys, work, strict=True))
    if len(chosen) > _MOST_CALIBRATED:  # Then one cell stands for each method and grid.
        keys = [(cell.values[:4], metrics) for cell, metrics in work]
        chosen = dict(zip(keys, work, strict=True))
    budget = _CALIBRATION_SECONDS / max(len(chosen), 1)
    costs = {key: _cost(job, *each, budget) for key, each in chosen.items()}
    return [costs[key] for key in keys]


def _cost(job: Job, cell: Cell, metrics: tuple[str, ...], budget: float) -> Cost:
    tracemalloc.start()
    try:
        timings = [_time(job, cell, metrics, 0)]
        memory = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # Tracing and first imports slow that one down, so it counts only where there is no time for another.
    start = time.perf_counter()
    while timings[0][0] < 2 and (len(timings) < 2 or time.perf_counter() - start < budget):
        timings.append(_time(job, cell, metrics, len(timings)))
    seconds, _, errors = zip(*(timings[1:] or timings), strict=True)
    return Cost(statistics.fmean(seconds), memory, max(*errors, timings[0][2]))


def _time(job: Job, cell: Cell, metrics: tuple[str, ...], realization: int) -> tuple[float, float, str]:
    """The seconds in all, those of the exact search, and any error."""
    start = time.perf_counter()
    search = 0.0
    skipped = 0.0  # the part of the search that was only extrapolated
    failure = ""
    try:
        trial = job.trial(cell, realization)
        for metric in (job.metrics[label] for label in metrics):
            if metric.entry.traits.searches != "all pairs" or isinstance(trial.sidelobes, FullComponent):
                metric.score(trial)
            elif not search:
                _ = trial.sidelobes.origin_coherence
                before = time.perf_counter()
                search = trial.sidelobes.estimate_seconds(_SEARCH_SECONDS)
                skipped = search - (time.perf_counter() - before)
    except Exception as error:
        failure = job.failure("a trial failed", cell, error)
    return time.perf_counter() - start + skipped, search, failure


def slow_searches(job: Job, work: list[tuple[Cell, int]]) -> list[str]:
    """A warning for each grid on which the exact search will be slow, from the cells and their counts."""
    exact = tuple(label for label, each in job.metrics.items() if each.entry.traits.searches == "all pairs")
    large = {
        (cell.sampler.units, len(cell.sampler.mask_grid)): (cell, count)
        for cell, count in work
        if exact and search_size(cell.sampler) > _WORTH_TIMING
    }
    warnings = []
    for cell, count in large.values():
        # Searches differ severalfold from one mask to the next.
        seconds = statistics.fmean(_time(job, cell, exact, realization)[1] for realization in range(min(count, 3)))
        if seconds > _SLOW_SEARCH or seconds * count > _SLOW_CELL:
            warnings.append(
                f"the exact search for {exact[0]} takes about {duration(seconds)} a realization in cells like "
                f"{cell}, and {duration(seconds * count)} for the cell; the metrics coherence_lower_bound and "
                "coherence_upper_bound are faster"
            )
    return warnings
