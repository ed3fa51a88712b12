"""How many points an experiment needs."""

import math
from dataclasses import dataclass

from pcsbench._arrays import Shape
from pcsbench.advice._judge import Judge, affordable
from pcsbench.advice._search import race
from pcsbench.advice._verdict import Verdict, batches

_SHARES = (0.01, 0.02, 0.035, 0.06, 0.1, 0.15, 0.25, 0.35, 0.5, 0.7, 0.9)
_RACE, _MEASURE = 1600, 256  # traces of 128 points, at each count
_HALVINGS = 3  # of the step in which the tolerance is first met


@dataclass(frozen=True)
class Curve:
    """The verdict on the winner of a short race at each count, and the `fewest` that meet the tolerance, if any do."""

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


def planned_traces(grid: Shape, effort: float) -> float:
    """About what `error_curve` costs."""
    each = max(affordable(grid, _RACE * effort), 96) + 3 * math.prod(batches(grid, _MEASURE * effort))
    return each * (len(_ladder(grid)) * 2 / 3 + _HALVINGS)


def error_curve(judge: Judge, tolerance: float, effort: float, *, partial: bool) -> Curve:
    """Climb a ladder of counts to one step past the tolerance, and then narrow down the step that met it."""
    found: dict[int, Verdict] = {}

    def meets(count: int) -> bool:
        mask = race(judge, count, affordable(judge.grid, _RACE * effort), partial=partial)[0].mask
        found[count] = Verdict.of(mask, judge.measure("curve", [mask], *batches(judge.grid, _MEASURE * effort))[0])
        return found[count].expected_error <= tolerance

    ladder, failing, fewest = iter(_ladder(judge.grid)), 0, None
    for count in ladder:
        if meets(count):
            fewest = count
            break
        failing = count
    if fewest is not None:
        if beyond := next(ladder, None):
            meets(beyond)
        for _ in range(_HALVINGS):
            if (middle := (failing + fewest) // 2) > failing:
                failing, fewest = (failing, middle) if meets(middle) else (middle, fewest)
    return Curve(dict(sorted(found.items())), tolerance, fewest)


def _ladder(grid: Shape) -> list[int]:
    points = math.prod(grid)
    return sorted({max(round(share * points), min(8, points // 2 + 1)) for share in _SHARES})
