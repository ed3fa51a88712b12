"""Whether to keep a schedule: its error on the model of an experiment, beside the two obvious alternatives."""

import contextlib
import math
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from pcsbench._arrays import Floats, Mask, Shape, as_mask
from pcsbench._errors import PcsbenchError
from pcsbench._notebook import shown_by
from pcsbench.advice._budget import batches
from pcsbench.advice._evidence import Evidence
from pcsbench.advice._experiment import Experiment
from pcsbench.advice._judge import Errors, Judge
from pcsbench.advice._progress import Callback, Progress
from pcsbench.advice._spectrometer import flaws
from pcsbench.cluster import Cluster, choose_cluster
from pcsbench.schedules import Schedule

_TRACES = 768  # of 128 points, for a verdict
_FEW = 16  # one-dimensional schedules, which would not repay starting workers
_MATTERS = 0.03  # A smaller loss is within what the model can say of a measured spectrum.
_POOR = 0.5  # an error at which weak peaks are lost
_OFF_BY = 2  # A measured spectrum's error is seldom further than this factor from the model's; see the calibration.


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
        if f"{self.interval[0]:.3f}" == f"{self.interval[1]:.3f}":  # Nothing in the comparison is random.
            return f"{self.ratio:.2f} times"
        return f"{self.ratio:.2f} times (95%: {self.interval[0]:.2f} to {self.interval[1]:.2f})"


@dataclass(frozen=True)
class Verdict:
    """What `verdict` returns. It prints as its `text`.

    Attributes
    ----------
    expected_error, standard_error
        The solver's mean `peak_trace_error` on the model, and its Monte Carlo error. That is its error over the
        traces that hold peaks.
    poisson_gap, truncated
        Comparisons with a typical draw of Hyberts' generator, and with the first increments, at as many reads.
        Each has `error`, `ratio` and `interval`.
    keep, text
        The advice, and its reason.
    measured
        Whether the errors are those on the traces of a measured spectrum, and not on the model.
    calibrated
        Whether the solver is IST, under which the model is calibrated.
    """

    expected_error: float
    standard_error: float
    poisson_gap: Comparison
    truncated: Comparison
    keep: bool
    text: str
    measured: bool = False
    calibrated: bool = True

    _repr_html_ = shown_by("verdict_view")

    @classmethod
    def of(cls, mask: Mask, errors: Errors) -> "Verdict":
        gap = Comparison.of(errors.own, errors.poisson_gap)
        truncated = Comparison.of(errors.own, errors.truncated)
        error = float(errors.own.mean())
        keep, advice = _advice(mask, error, gap, truncated)
        verdict = cls(
            error, _standard_error(errors.own), gap, truncated, keep, advice, errors.measured, errors.calibrated
        )
        if mask.all():
            return verdict
        return replace(verdict, text=f"{advice} {verdict.range_in_words}")

    @property
    def likely_range(self) -> tuple[float, float] | None:
        """Between which errors to expect that of a measured spectrum which fits the description, if that is known."""
        if self.measured:
            return self.expected_error, self.expected_error
        if not self.calibrated:
            return None
        return self.expected_error / _OFF_BY, self.expected_error * _OFF_BY

    @property
    def range_in_words(self) -> str:
        if self.measured:
            return f"On this spectrum its error is {self.expected_error:.2g}, over the traces that hold peaks."
        if self.likely_range is None:
            return (
                "The model is calibrated for IST. With this solver trust the ratios more than the error itself, which "
                "on a measured spectrum can be several times higher; --like gives that."
            )
        low, high = self.likely_range
        return (
            f"On a measured spectrum expect {1 / _OFF_BY:g} to {_OFF_BY:g} times the model's error, so {low:.2g} to "
            f"{min(high, 1):.2g}, over the traces that hold peaks."
        )

    def __str__(self) -> str:
        return self.text


def verdict(
    schedule: Schedule | ArrayLike,
    experiment: Experiment,
    *,
    seed: int = 0,
    solver: str = "ist",
    params: Mapping[str, Any] | None = None,
    workers: int | None = None,
    progress: bool | Callback = False,
) -> Verdict:
    """Say whether to keep a schedule, from reconstructions of spectra like the experiment's.

    Parameters
    ----------
    schedule
        A `Schedule`, or a mask over one to three indirect dimensions.
    experiment
        What it is for.
    seed
        Of the synthetic spectra. With the same seed, schedules on one grid are judged on the same ones.
    solver, params
        The solver that will fill the data, and its parameters.
    workers
        Local worker processes; 0 for none. By default they start only for a long verdict.
    progress
        True shows it on stderr. A function is called with the traces done, their total, and the seconds left or
        None; an exception that it raises ends the work.
    """
    return verdicts(
        [schedule], experiment, seed=seed, solver=solver, params=params, workers=workers, progress=progress
    )[0]


def verdicts(
    schedules: Sequence[Schedule | ArrayLike],
    experiment: Experiment,
    *,
    seed: int = 0,
    solver: str = "ist",
    params: Mapping[str, Any] | None = None,
    workers: int | None = None,
    progress: bool | Callback = False,
) -> list[Verdict]:
    """`verdict` of each. Those with the same grid and count share the work on the alternatives."""
    if not isinstance(experiment, Experiment):
        raise PcsbenchError("describe the experiment, as in pcsbench.Experiment(decay=1.6, peaks=150)")
    masks = [_as_mask(each) for each in schedules]
    alike: dict[tuple[Shape, int], list[int]] = defaultdict(list)
    for place, mask in enumerate(masks):
        alike[mask.shape[:-1], int(mask.sum())].append(place)
    found: dict[int, Verdict] = {}
    with contextlib.ExitStack() as stack:
        cluster = None
        if workers or (workers is None and not are_quick(masks)):
            cluster = stack.enter_context(Cluster(choose_cluster(workers, None, None)))
        bar = stack.enter_context(Progress("verdict", progress))
        bar.total = sum(math.prod(batches(grid, _TRACES)) * (len(places) + 2) for (grid, _), places in alike.items())
        for (grid, _), places in alike.items():
            judge = Judge(Evidence.of(experiment, grid, solver, params), cluster, bar, seed=seed)
            measured = judge.measure("verdict", [masks[place] for place in places], *batches(grid, _TRACES))
            for place, errors in zip(places, measured, strict=True):
                found[place] = Verdict.of(masks[place], errors)
    return [found[place] for place in range(len(masks))]


def are_quick(masks: Sequence[Mask]) -> bool:
    """Whether verdicts on these take only seconds."""
    return len(masks) <= _FEW and all(mask.ndim == 2 for mask in masks)


def _as_mask(schedule: Schedule | ArrayLike) -> Mask:
    if isinstance(schedule, str | os.PathLike):
        raise PcsbenchError(f"{schedule}: read the file first, with pcsbench.read_schedule(path, grid)")
    mask = as_mask(schedule)
    if not mask.any():
        raise PcsbenchError("the schedule samples nothing; give it at least one point")
    return mask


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
    ending = ""
    if error > _POOR:
        ending = " Even so, expect to lose weak peaks, and add points if you can."
    if flaws(Schedule.from_mask(mask)):
        condition = "Keep it only if you can do without the grid's resolution"
        return True, f"{condition}: it ends early, but {against_gap}.{ending}"
    if not (ending or gap.wins):
        ending = " That is about level with Poisson-gap."
    return True, f"Keep it: {against_gap}.{ending}"
