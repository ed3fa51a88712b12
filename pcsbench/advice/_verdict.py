"""Whether to keep a schedule: its error on the model of an experiment, beside the two obvious alternatives."""

import contextlib
import math
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from pcsbench._arrays import Floats, Mask, Shape, as_mask
from pcsbench._errors import PcsbenchError
from pcsbench.advice._experiment import Experiment
from pcsbench.advice._judge import LANES, Errors, Judge, Progress, affordable, whole_blocks
from pcsbench.advice._spectrometer import flaws
from pcsbench.cluster import Cluster, choose_cluster
from pcsbench.schedules import Schedule

_TRACES = 768  # of 128 points, for a verdict
_FEW = 16  # one-dimensional schedules, which would not repay starting workers
_MATTERS = 0.03  # A smaller loss is within what the model can say of a measured spectrum.
_POOR = 0.5  # an error at which weak peaks are lost


@dataclass(frozen=True)
class Comparison:
    """An alternative's `error`, and the `ratio` of the schedule's error to it, with a 95% interval."""

    error: float
    ratio: float
    interval: tuple[float, float]

    @classmethod
    def of(cls, own: Floats, other: Floats) -> "Comparison":
        """From paired errors, by Student's t on the logarithms of their ratios."""
        logs = np.log(np.maximum(own, 1e-12) / np.maximum(other, 1e-12))
        margin = stdtrit(len(logs) - 1, 0.975) * _standard_error(logs)
        interval = (math.exp(logs.mean() - margin), math.exp(logs.mean() + margin))
        return cls(float(other.mean()), math.exp(logs.mean()), interval)

    @property
    def wins(self) -> bool:
        return self.interval[1] < 1

    @property
    def loses(self) -> bool:
        return self.interval[0] > 1 and self.ratio > 1 + _MATTERS

    def __str__(self) -> str:
        return f"{self.ratio:.2f} times (95%: {self.interval[0]:.2f} to {self.interval[1]:.2f})"


@dataclass(frozen=True)
class Verdict:
    """What `verdict` returns. It prints as its `text`.

    Attributes
    ----------
    expected_error, standard_error
        The mean `combined_error` of IST on the model, and its Monte Carlo error.
    poisson_gap, truncated
        Comparisons with a typical draw of Hyberts' generator, and with the first increments, at as many reads.
        Each has `error`, `ratio` and `interval`.
    keep, text
        The advice, and its reason.
    """

    expected_error: float
    standard_error: float
    poisson_gap: Comparison
    truncated: Comparison
    keep: bool
    text: str

    @classmethod
    def of(cls, mask: Mask, errors: Errors) -> "Verdict":
        gap, truncated = (Comparison.of(errors.own, other) for other in (errors.poisson_gap, errors.truncated))
        error = float(errors.own.mean())
        return cls(error, _standard_error(errors.own), gap, truncated, *_advice(mask, error, gap, truncated))

    def __str__(self) -> str:
        return self.text


def verdict(schedule: Schedule | ArrayLike, experiment: Experiment, *, seed: int = 0) -> Verdict:
    """Say whether to keep a schedule, from reconstructions of synthetic spectra like the experiment's.

    Parameters
    ----------
    schedule
        A `Schedule`, or a mask over one to three indirect dimensions.
    experiment
        What it is for.
    seed
        Of the synthetic spectra. With the same seed, schedules on one grid are judged on the same ones.
    """
    return verdicts([schedule], experiment, seed=seed)[0]


def verdicts(
    schedules: Sequence[Schedule | ArrayLike], experiment: Experiment, *, seed: int = 0, progress: bool = False
) -> list[Verdict]:
    """`verdict` of each. Those with the same grid and count share the work on the alternatives."""
    if named := [each for each in schedules if isinstance(each, str | os.PathLike)]:
        raise PcsbenchError(f"{named[0]}: read the file first, with pcsbench.read_schedule(path, grid)")
    masks, alike = [as_mask(each) for each in schedules], defaultdict(list)
    found: dict[int, Verdict] = {}
    for place, mask in enumerate(masks):
        if not mask.any():
            raise PcsbenchError("the schedule samples nothing; give it at least one point")
        alike[mask.shape[:-1], int(mask.sum())].append(place)
    bar = Progress("verdict", enabled=progress)
    bar.total = sum(math.prod(batches(grid, _TRACES)) * (len(places) + 2) for (grid, _), places in alike.items())
    is_quick = all(len(grid) == 1 for grid, _ in alike) and len(masks) <= _FEW
    with contextlib.nullcontext() if is_quick else Cluster(choose_cluster(None, None, None)) as cluster, bar:
        for (grid, _), places in alike.items():
            judge = Judge(experiment, grid, cluster, bar, seed=seed)
            measured = judge.measure("verdict", [masks[place] for place in places], *batches(grid, _TRACES))
            found |= {place: Verdict.of(masks[place], each) for place, each in zip(places, measured, strict=True)}
    return [found[place] for place in range(len(masks))]


def batches(grid: Shape, traces: float) -> tuple[int, int]:
    """How many batches to measure on, and the traces in each, for the price of so many `traces` of 128 points."""
    total = affordable(grid, traces)
    number = max(round(math.sqrt(total) / 2), min(round(2 * total / LANES), 12), 4)
    return number, whole_blocks(total / number)


def _standard_error(values: Floats) -> float:
    return float(values.std(ddof=1) / math.sqrt(len(values)))


def _advice(mask: Mask, error: float, gap: Comparison, truncated: Comparison) -> tuple[bool, str]:
    if mask.all():
        return True, "Keep it: it samples everything."
    against_gap = f"its error is {gap} that of Poisson-gap and {truncated.ratio:.2f} times that of truncation"
    if not mask[(0,) * (mask.ndim - 1)].any():
        return False, f"Replace it: it lacks the first increment, and {against_gap}."
    if truncated.loses and truncated.error < gap.error:
        return False, (
            f"Replace it: its error is {truncated} that of just taking the first increments, which beat Poisson-gap "
            "too. The grid is longer than so few points and this signal can fill, so shorten it or add points."
        )
    if gap.loses:
        return False, f"Replace it: {against_gap}. `pcsbench design` makes one for this experiment."
    ending = " Even so, expect to lose weak peaks, and add points if you can." if error > _POOR else ""
    if flaws(Schedule.from_mask(mask)):
        condition = "Keep it only if you can do without the grid's resolution"
        return True, f"{condition}: it ends early, but {against_gap}.{ending}"
    if not (ending or gap.wins):
        ending = " That is about level with Poisson-gap; `pcsbench design` may do better."
    return True, f"Keep it: {against_gap}.{ending}"
