"""Design a schedule for an experiment: race, polish, and measure on signals that the search never saw."""

import contextlib
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pcsbench._arrays import Mask, Shape
from pcsbench._errors import PcsbenchError
from pcsbench._values import parse_coverage, parse_shape, parse_whole
from pcsbench.advice._counts import Curve, error_curve, planned_traces
from pcsbench.advice._experiment import Experiment
from pcsbench.advice._judge import Judge, Progress, affordable
from pcsbench.advice._search import polish, race
from pcsbench.advice._verdict import Verdict, batches
from pcsbench.cluster import Cluster, choose_cluster
from pcsbench.schedules import Schedule

PathLike = str | os.PathLike[str]
Grid = int | str | Sequence[int]

TOLERANCE = 0.25

_MAX_EFFORT = 100
_RACE, _POLISH, _HOLDOUT = 44_000, 28_000, 2304  # traces of 128 points, at effort 1


@dataclass(frozen=True, repr=False)
class Proposal:
    """What `design` returns. It prints as its `text`.

    Attributes
    ----------
    schedule
        The one to use.
    origin
        The family that it came from, and how many steps of polishing it kept.
    verdict
        On signals that the search never saw. `verdict.poisson_gap` holds the gain, with its interval.
    beats_poisson_gap
        If not, the schedule is the best draw of Hyberts' generator.
    curve
        If no count was given, the `verdicts` by count and the `fewest` that meet the tolerance.
    text
        The result in words.
    """

    schedule: Schedule
    origin: str
    verdict: Verdict
    beats_poisson_gap: bool
    curve: Curve | None
    text: str

    @property
    def mask(self) -> Mask:
        return self.schedule.mask

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"<Proposal: {self.schedule!r} from {self.origin}, with {self.verdict.poisson_gap} Poisson-gap's error>"


def design(
    experiment: Experiment,
    grid: Grid,
    coverage: float | str | None = None,
    *,
    count: int | None = None,
    tolerance: float | None = None,
    partial: bool = False,
    effort: float = 1.0,
    seed: int = 0,
    **running: Any,
) -> Proposal:
    """Design a schedule for an experiment. The same seed and effort give the same one, wherever it is computed.

    Parameters
    ----------
    experiment
        What it is for.
    grid
        The lengths of the one to three indirect dimensions: 128, (48, 64) or "48x64".
    coverage, count, tolerance
        Give one: the share to sample, the number of points, or the greatest expected error. For that, the
        fewest points are found first. By default the tolerance is 0.25.
    partial
        Take partial components, with as many FIDs as `count` full points have.
    effort
        The work, as a multiple of the default, up to 100.
    seed
        The root seed.
    **running
        `workers`, `client`, `cluster` and `progress`, as for `run`; `scheduler`, the address of a running one;
        and `store`, a folder that keeps a cube of each round, from which the same call resumes.
    """
    shape, effort = parse_shape(grid), _positive("effort", effort, _MAX_EFFORT)
    if sum(value is not None for value in (coverage, count, tolerance)) > 1:
        raise PcsbenchError("the coverage, the count and the tolerance each say how much to sample; give one")
    if coverage is not None:
        count = math.ceil(parse_coverage(coverage) * math.prod(shape))
    if count is not None:
        count = parse_whole("count", count, 1, math.prod(shape))
    with _judge(experiment, shape, seed, **running) as judge:
        judge.progress.total = affordable(shape, (_RACE + _POLISH) * effort) + 4 * math.prod(_holdout(shape, effort))
        curve = None
        if count is None:
            curve = _curve(judge, tolerance, effort, partial=partial)
            if (count := curve.fewest) is None:
                raise PcsbenchError(str(curve))
        return _search(judge, count, effort, curve, partial=partial)


def points_needed(
    experiment: Experiment,
    grid: Grid,
    *,
    tolerance: float | None = None,
    partial: bool = False,
    effort: float = 1.0,
    seed: int = 0,
    **running: Any,
) -> Curve:
    """The `curve` of `design`, without the schedule."""
    with _judge(experiment, parse_shape(grid), seed, **running) as judge:
        return _curve(judge, tolerance, _positive("effort", effort, _MAX_EFFORT), partial=partial)


def _curve(judge: Judge, tolerance: float | None, effort: float, *, partial: bool) -> Curve:
    tolerance = TOLERANCE if tolerance is None else _positive("tolerance", tolerance, 1)
    judge.progress.total += planned_traces(judge.grid, effort)
    return error_curve(judge, tolerance, effort, partial=partial)


def _search(judge: Judge, count: int, effort: float, curve: Curve | None, *, partial: bool) -> Proposal:
    winner, usual = race(judge, count, affordable(judge.grid, _RACE * effort), partial=partial)
    winner, steps = polish(judge, winner, affordable(judge.grid, _POLISH * effort))
    masks = [winner.mask, usual.mask]
    measured = judge.measure("holdout", masks, *_holdout(judge.grid, effort))
    found, fallback = (Verdict.of(mask, errors) for mask, errors in zip(masks, measured, strict=True))
    if beats := found.poisson_gap.wins:
        origin = winner.origin + (f", and {steps} step(s) of polishing" if steps else "")
        text = f"The best came from {origin}."
    else:
        winner, found, origin = usual, fallback, usual.origin
        what = "No partial-component schedule" if partial else "Nothing"
        text = f"{what} clearly beat Poisson-gap, so this is the best draw of {origin}."
        if not (partial or origin.startswith("hyberts")):
            text += " With so few points, Poisson-gap itself did not reach the end of the grid."
    text += (
        f" On signals that the search never saw, its expected error is {found.expected_error:.3f} ± "
        f"{found.standard_error:.3f}: {found.poisson_gap} that of a typical Poisson-gap schedule"
        f"{' with full components' if partial else ''}, and {found.truncated} that of truncation."
    )
    if found.truncated.loses:
        text += " Just taking the first increments does better, so shorten the grid or add points."
    return Proposal(Schedule.from_mask(winner.mask), origin, found, beats, curve, text)


def _holdout(grid: Shape, effort: float) -> tuple[int, int]:
    return batches(grid, _HOLDOUT * effort)


@contextlib.contextmanager
def _judge(
    experiment: Experiment,
    grid: Shape,
    seed: int,
    *,
    store: PathLike | None = None,
    workers: int | None = None,
    client: Any = None,
    scheduler: str | None = None,
    cluster: PathLike | None = None,
    progress: bool = True,
) -> Iterator[Judge]:
    if client is not None and (workers, scheduler, cluster) != (None, None, None):
        raise PcsbenchError("client, workers, scheduler and cluster each say where to compute; give only one")
    config = choose_cluster(workers, scheduler, None if cluster is None else Path(cluster))
    folder = None if store is None else Path(store).expanduser()
    if folder is not None and (folder / "zarr.json").exists():
        raise PcsbenchError(f"{store}: this is a cube, and a design keeps a folder of several; name a new folder")
    with Cluster(config, client) as where, Progress("design", enabled=progress) as bar:
        yield Judge(experiment, grid, where, bar, seed=seed, store=folder)


def _positive(name: str, value: float, most: float) -> float:
    if not isinstance(value, int | float) or not 0 < value <= most:
        raise PcsbenchError(f"{name} {value} is not allowed; give a number above 0 and at most {most:g}")
    return value
