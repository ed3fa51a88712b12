"""The cheap scores of a schedule."""

from collections.abc import Sequence
from typing import Any

from pcsbench._arrays import Shape
from pcsbench._registry import METRICS, Params
from pcsbench.advice._experiment import Experiment
from pcsbench.advice._spectrometer import flaws
from pcsbench.metrics import score
from pcsbench.schedules import Schedule

_USUAL = (
    "coherence",
    "origin_coherence",
    "psr",
    "psr_outside_lobe",
    "largest_gap",
    "sensitivity",
    "guaranteed_sparsity",
)


def score_schedule(schedule: Schedule, metrics: Sequence[str] = (), **params: Any) -> dict[str, Any]:
    """What `pcsbench score` prints: the counts, the metrics, and notes on the reading and on plain faults."""
    counts = {"grid": list(schedule.grid), "points": len(schedule.points), "reads": int(schedule.components.sum())}
    scores = score(schedule.mask, *(metrics or _USUAL), **params)
    return counts | {"coverage": float(schedule.mask.mean()), **scores, "notes": [*schedule.notes, *flaws(schedule)]}


def metric_params(experiment: Experiment, grid: Shape, metrics: Sequence[str] = ()) -> Params:
    """What these metrics can use of an experiment."""
    known = {"decay": experiment.decays(grid)}
    return {key: value for name in metrics or _USUAL for key, value in METRICS.get(name).own(known).items()}
