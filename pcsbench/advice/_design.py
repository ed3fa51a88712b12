"""Design a schedule for an experiment: race, polish, and measure on signals that the search never saw."""

import contextlib
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pcsbench._arrays import Mask
from pcsbench._errors import PcsbenchError
from pcsbench._values import parse_whole
from pcsbench.advice._budget import Budget, polishing_rounds
from pcsbench.advice._counts import Curve, errors_at, find_fewest, traces_for_a_count, usual_number_of_counts
from pcsbench.advice._evidence import Evidence, Rule
from pcsbench.advice._experiment import Experiment
from pcsbench.advice._judge import Candidate, Judge
from pcsbench.advice._order import Extend, Grid, Order, read_order
from pcsbench.advice._progress import Callback, Progress
from pcsbench.advice._proposal import Proposal, describe_result
from pcsbench.advice._search import polish, race
from pcsbench.advice._verdict import Verdict
from pcsbench.cluster import Cluster, choose_cluster, duration
from pcsbench.schedules import Schedule

PathLike = str | os.PathLike[str]

_SECONDS_FOR_A_SWEEP = 0.25  # to plan it, and to make its signals and its cube
_NOTHING_TO_DESIGN = (
    "That is the whole grid, so there is nothing to design. Measure it uniformly, or take a longer grid or more scans."
)


@dataclass(frozen=True)
class Cost:
    """What `design_cost` returns. It prints as a sentence.

    Attributes
    ----------
    traces
        How many will be reconstructed.
    seconds, workers
        About how long that takes on so many workers, each as fast as a core of this machine.
    """

    traces: int
    seconds: float
    workers: int

    def __str__(self) -> str:
        workers = f"{self.workers} worker{'s' * (self.workers != 1)}"
        return f"{self.traces:,} traces to reconstruct: about {duration(max(self.seconds, 1))} on {workers}"


def design(
    experiment: Experiment,
    grid: Grid | None = None,
    coverage: float | str | None = None,
    *,
    count: int | None = None,
    time: float | str | None = None,
    tolerance: float | None = None,
    extend: Extend | None = None,
    partial: bool = False,
    effort: float = 1.0,
    seed: int = 0,
    solver: str = "ist",
    params: Mapping[str, Any] | None = None,
    **running: Any,
) -> Proposal:
    """Design a schedule for an experiment. The same seed and effort give the same one, wherever it is computed.

    Parameters
    ----------
    experiment
        What it is for.
    grid
        The lengths of the one to three indirect dimensions: 128, (48, 64) or "48x64". By default the experiment's.
    coverage, count, time, tolerance
        Give one: the share to sample, the number of points, the measuring time such as "8h", or the greatest
        expected error. For that, the fewest points are found first. By default the tolerance is 0.25.
    extend
        A schedule, or its file, that was already measured. It is kept in its order, and counts towards the total.
    partial
        Take partial components, with as many FIDs as `count` full points have.
    effort
        The work, as a multiple of the default, up to 100.
    seed
        The root seed.
    solver, params
        The solver that will fill the data, and its parameters.
    **running
        `workers`, `client` and `cluster`, as for `run`; `scheduler`, the address of a running one; `store`, a folder
        that keeps a cube of each round, from which the same call resumes; and `progress`, as for `verdict`.
    """
    order = read_order(
        experiment,
        grid,
        coverage,
        count=count,
        time=time,
        tolerance=tolerance,
        extend=extend,
        partial=partial,
        effort=effort,
    )
    evidence = Evidence.of(experiment, order.grid, solver, params)
    with _workshop(evidence, order, seed, **running) as shop:
        curve = None
        count = order.count
        shop.plan(counts=_counts_to_try(order), search=True)
        if count is None:
            curve = find_fewest(shop.judge, order.tolerance, order.effort, partial=partial)
            count = curve.fewest
        if count is None:
            raise PcsbenchError(str(curve))
        return shop.propose(count, curve)


def points_needed(
    experiment: Experiment,
    grid: Grid | None = None,
    *,
    tolerance: float | None = None,
    counts: Sequence[int] | None = None,
    partial: bool = False,
    effort: float = 1.0,
    seed: int = 0,
    solver: str = "ist",
    params: Mapping[str, Any] | None = None,
    **running: Any,
) -> Curve:
    """The error against the number of points, from a quick search at each count.

    Parameters
    ----------
    experiment, grid, tolerance, partial, effort, seed, solver, params, **running
        As for `design`.
    counts
        The numbers of points to try. By default the fewest that meet the tolerance are searched for.
    """
    order = read_order(experiment, grid, tolerance=tolerance, partial=partial, effort=effort)
    evidence = Evidence.of(experiment, order.grid, solver, params)
    with _workshop(evidence, order, seed, **running) as shop:
        if not counts:
            shop.plan(counts=usual_number_of_counts(order.grid), search=False)
            return find_fewest(shop.judge, order.tolerance, order.effort, partial=partial)
        wanted = {parse_whole("count", count, 1, math.prod(order.grid)) for count in counts}
        shop.plan(counts=len(wanted), search=False)
        return errors_at(shop.judge, wanted, order.tolerance, order.effort, partial=partial)


def design_cost(
    experiment: Experiment,
    grid: Grid | None = None,
    coverage: float | str | None = None,
    *,
    solver: str = "ist",
    params: Mapping[str, Any] | None = None,
    **options: Any,
) -> Cost:
    """What `design` would take, from the time of one small reconstruction here. It starts no workers.

    Parameters
    ----------
    experiment, grid, coverage, solver, params, **options
        As for `design`.
    """
    asked = {
        key: options.pop(key) for key in ("count", "time", "tolerance", "extend", "partial", "effort") if key in options
    }
    order = read_order(experiment, grid, coverage, **asked)
    evidence = Evidence.of(experiment, order.grid, solver, params)
    with _workshop(evidence, order, **{"seed": 0, **options, "progress": False}) as shop:
        return shop.cost(counts=_counts_to_try(order), search=True)


def _counts_to_try(order: Order) -> float:
    if order.count is None:
        return usual_number_of_counts(order.grid)
    return 0


def designed_mask(
    experiment: Experiment, grid: Grid, count: int, effort: float, seed: int, solver: str, rule: Rule
) -> Mask:
    """The mask of `design`, found in this process and in silence."""
    order = read_order(experiment, grid, count=count, effort=effort)
    evidence = Evidence.of(experiment, order.grid, solver, None, rule)
    with _workshop(evidence, order, seed, workers=0, progress=False) as shop:
        return shop.search(count)[0].mask


@dataclass(frozen=True)
class _Workshop:
    """An order, with the means to carry it out."""

    order: Order
    budget: Budget
    judge: Judge
    cluster: Cluster

    def plan(self, *, counts: float, search: bool) -> None:
        """Size the bar, and say the cost, of a quick search at so many `counts` and perhaps a full `search`."""
        progress = self.judge.progress
        progress.total = self._traces(counts, search=search)
        if progress.is_printed:
            progress.announce(str(self.cost(counts=counts, search=search)))

    def cost(self, *, counts: float, search: bool) -> Cost:
        grid = self.order.grid
        traces = self._traces(counts, search=search)
        sweeps = 4 * counts
        if search:
            sweeps += 7 + 4 * polishing_rounds(grid, self.budget.polish)
        for_a_trace = self.judge.seconds_for_a_trace(self.order.count or math.ceil(math.prod(grid) / 10))
        workers = self.cluster.expected_threads
        return Cost(round(traces), traces * for_a_trace / workers + sweeps * _SECONDS_FOR_A_SWEEP, workers)

    def search(self, count: int) -> tuple[Candidate, Verdict, bool]:
        """The schedule to use, the verdict on it, and whether it is the search's winner and not the fallback."""
        if self.order.is_whole_grid:
            grid = self.order.grid
            everything = Candidate(np.ones((*grid, 2 ** len(grid)), np.bool_), "the full grid")
            return everything, self._on_fresh_signals(everything), False
        measured = self.order.measured_mask
        winner, usual = race(self.judge, count, self.budget.race, partial=self.order.partial, measured=measured)
        winner, steps = polish(self.judge, winner, self.budget.polish, measured)
        verdict = self._on_fresh_signals(winner)
        if verdict.poisson_gap.wins or measured is not None:
            if steps:
                winner = winner._replace(origin=f"{winner.origin}, and {steps} step(s) of polishing")
            return winner, verdict, True
        if not np.array_equal(usual.mask, winner.mask):
            verdict = self._on_fresh_signals(usual)
        return usual, verdict, False

    def propose(self, count: int, curve: Curve | None) -> Proposal:
        chosen, verdict, is_winner = self.search(count)
        schedule = Schedule.from_mask(chosen.mask)
        measured = self.order.measured
        if measured is not None:
            added = Schedule.from_mask(chosen.mask & ~measured.mask)
            schedule = Schedule.from_points(np.concatenate([measured.points, added.points]), self.order.grid)
        if self.order.is_whole_grid:
            return Proposal(schedule, chosen.origin, verdict, False, curve, _NOTHING_TO_DESIGN)

        if measured is not None:
            opening = f"The points that follow the {len(measured.points):,} measured came from {chosen.origin}."
        elif is_winner:
            opening = f"The best came from {chosen.origin}."
        else:
            opening = self._why_not_the_winner(chosen, verdict)
        broadening = self.judge.line_broadening(chosen.mask, 2 * self.budget.traces)
        text = f"{opening} {describe_result(verdict, broadening, partial=self.order.partial)}"
        beats = is_winner and verdict.poisson_gap.wins
        return Proposal(schedule, chosen.origin, verdict, beats, curve, text, broadening)

    def _why_not_the_winner(self, fallback: Candidate, verdict: Verdict) -> str:
        what = "Nothing"
        if verdict.poisson_gap.wins:  # The best draw of a generator can beat its typical one.
            what = "No other family"
        elif self.order.partial:
            what = "No partial-component schedule"
        text = f"{what} clearly beat Poisson-gap, so this is the best draw of {fallback.origin}."
        if not (self.order.partial or fallback.is_poisson_gap):
            text += " With so few points, Poisson-gap itself did not reach the end of the grid."
        return text

    def _on_fresh_signals(self, candidate: Candidate) -> Verdict:
        (errors,) = self.judge.measure("holdout", [candidate.mask], self.budget.batches, self.budget.traces)
        return Verdict.of(candidate.mask, errors)

    def _traces(self, counts: float, *, search: bool) -> float:
        traces = counts * traces_for_a_count(self.order.grid, self.order.effort)
        if search:
            traces += self.budget.total
        return traces


@contextlib.contextmanager
def _workshop(
    evidence: Evidence,
    order: Order,
    seed: int,
    *,
    store: PathLike | None = None,
    workers: int | None = None,
    client: Any = None,
    scheduler: str | None = None,
    cluster: PathLike | None = None,
    progress: bool | Callback = True,
) -> Iterator[_Workshop]:
    if client is not None and (workers, scheduler, cluster) != (None, None, None):
        raise PcsbenchError("client, workers, scheduler and cluster each say where to compute; give only one")
    config = choose_cluster(workers, scheduler, None if cluster is None else Path(cluster))
    folder = None if store is None else Path(store).expanduser()
    if folder is not None and (folder / "zarr.json").exists():
        raise PcsbenchError(f"{store}: this is a cube, and a design keeps a folder of several; name a new folder")
    budget = Budget.of(order.grid, order.effort, may_hasten=evidence.may_hasten)
    if order.is_whole_grid:
        budget = replace(budget, look=0, race=0, polish=0)
    with Cluster(config, client) as where, Progress("design", progress) as bar:
        judge = Judge(evidence, where, bar, seed=seed, store=folder, is_hasty=budget.is_hasty)
        yield _Workshop(order, budget, judge, where)
