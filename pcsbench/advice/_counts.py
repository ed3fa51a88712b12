"""How many points an experiment needs."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from pcsbench._arrays import Shape
from pcsbench.advice._budget import affordable, batches, first_look
from pcsbench.advice._judge import Judge
from pcsbench.advice._search import race
from pcsbench.advice._verdict import Verdict

_SHARES = (0.01, 0.02, 0.035, 0.06, 0.1, 0.15, 0.25, 0.35, 0.5, 0.7, 0.9)
_HALVINGS = 3  # of the step in which the tolerance is first met

# In traces of 128 points, at each count
_RACE = 1600
_MEASURE = 256


@dataclass(frozen=True)
class Curve:
    """The error against the number of points. It prints as its conclusion.

    Attributes
    ----------
    verdicts
        By count, the `Verdict` on the winner of a short race.
    tolerance, fewest
        The greatest error that is wanted, and the fewest points that meet it. That is None if no count does.
    """

    verdicts: dict[int, Verdict]
    tolerance: float
    fewest: int | None

    def __str__(self) -> str:
        if self.fewest is not None:
            return (
                f"{self.fewest:,} points are the fewest found with an expected error of at most {self.tolerance:g}. "
                "Each row is a quick search, so a full design tends to do somewhat better."
            )
        most = max(self.verdicts)
        return (
            f"Even {most:,} points leave an error of {self.verdicts[most].expected_error:.2g}, above the tolerance of "
            f"{self.tolerance:g}. Noise at skipped points counts as error; sample uniformly, or raise --tolerance."
        )


def usual_number_of_counts(grid: Shape) -> float:
    """How many `find_fewest` tries."""
    return len(_ladder(grid)) * 2 / 3 + _HALVINGS


def traces_for_a_count(grid: Shape, effort: float) -> float:
    race_traces = max(affordable(grid, _RACE * effort), 12 * first_look(grid))
    return race_traces + 3 * math.prod(batches(grid, _MEASURE * effort))


def errors_at(judge: Judge, counts: Iterable[int], tolerance: float, effort: float, *, partial: bool) -> Curve:
    found = {count: _quick_verdict(judge, count, effort, partial=partial) for count in sorted(counts)}
    meeting = (count for count, verdict in found.items() if verdict.expected_error <= tolerance)
    return Curve(found, tolerance, next(meeting, None))


def find_fewest(judge: Judge, tolerance: float, effort: float, *, partial: bool) -> Curve:
    """Climb a ladder of counts to one step past the tolerance, and then narrow down the step that met it."""
    found: dict[int, Verdict] = {}

    def meets(count: int) -> bool:
        found[count] = _quick_verdict(judge, count, effort, partial=partial)
        return found[count].expected_error <= tolerance

    ladder = iter(_ladder(judge.grid))
    failing = 0
    fewest = None
    for count in ladder:
        if meets(count):
            fewest = count
            break
        failing = count
    if fewest is not None:
        if beyond := next(ladder, None):
            meets(beyond)
        for _ in range(_HALVINGS):
            middle = (failing + fewest) // 2
            if middle == failing:
                break
            if meets(middle):
                fewest = middle
            else:
                failing = middle
    return Curve(dict(sorted(found.items())), tolerance, fewest)


def _quick_verdict(judge: Judge, count: int, effort: float, *, partial: bool) -> Verdict:
    winner, _ = race(judge, count, affordable(judge.grid, _RACE * effort), partial=partial)
    (errors,) = judge.measure("curve", [winner.mask], *batches(judge.grid, _MEASURE * effort))
    return Verdict.of(winner.mask, errors)


def _ladder(grid: Shape) -> list[int]:
    points = math.prod(grid)
    return sorted({max(round(share * points), min(8, points // 2 + 1)) for share in _SHARES})
