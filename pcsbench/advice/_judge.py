"""Reconstruct the model of an experiment with given schedules, through the sweep engine."""

import csv
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pcsbench._arrays import Floats, Mask, Shape
from pcsbench._errors import ConflictError, PcsbenchError
from pcsbench._values import grid_label, parse_seed
from pcsbench.advice._experiment import Experiment
from pcsbench.cluster import Cluster, Reporter
from pcsbench.spec import Spec, load_spec
from pcsbench.sweep import Job

LANES = 8  # IST solves this many traces for the price of one.

_MEASURES = ("verdict", "curve", "holdout")
_MAX_POINTS = 2**18
_MAX_TRACES = 4096  # of one signal


class Candidate(NamedTuple):
    """A mask, and how it was made."""

    mask: Mask
    origin: str


@dataclass(frozen=True)
class Errors:
    """The `combined_error` on each of several batches of traces, which the three share."""

    own: Floats
    poisson_gap: Floats
    truncated: Floats


def whole_blocks(traces: float) -> int:
    return LANES * int(np.clip(round(traces / LANES), 1, _MAX_TRACES // LANES))


def affordable(grid: Shape, traces: float) -> float:
    """So many traces of 128 points, scaled to `grid`. A larger grid gets fewer, but more time in all."""
    values = math.prod(grid) * 4 ** len(grid)  # of a padded trace
    return traces * min(1.0, (512 / values) ** 0.65)


class Judge:
    """With a `store`, each sweep leaves a numbered cube there.

    With no `cluster` the same values are computed here without a cube, whose libraries take a second to load.
    """

    def __init__(
        self,
        experiment: Experiment,
        grid: Shape,
        cluster: Cluster | None,
        progress: "Progress",
        *,
        seed: int,
        store: Path | None = None,
    ) -> None:
        if not isinstance(experiment, Experiment):
            raise PcsbenchError("describe the experiment, as in pcsbench.Experiment(decay=1.6, peaks=150)")
        if math.prod(grid) > _MAX_POINTS or len(grid) > 3:
            raise PcsbenchError(
                f"grid {grid_label(grid)} is past the limit of {_MAX_POINTS:,} points in three dimensions for "
                "reconstructing a model; use a smaller grid, or plain scores"
            )
        self.experiment, self.grid, self.seed = experiment, grid, parse_seed(seed)
        self.progress = progress
        self._signal, self._cluster, self._store, self._calls = experiment.signal(grid), cluster, store, 0

    def screen(self, stage: str, candidates: Sequence[Candidate], traces: int) -> Floats:
        """The error of each candidate, all on the same traces, which no other call sees."""
        method = {"name": "file", "label": "candidates", "schedules": [each.mask for each in candidates]}
        signal = {"traces": traces, "batch": len(_MEASURES) + self._calls, "redraw": False}
        name, (errors,) = self._sweep(stage, [method], candidates[0].mask, len(candidates), signal)
        if self._store is not None:
            with (self._store / f"{name}.csv").open("w", newline="") as file:
                rows = ((k, each.origin, errors[k]) for k, each in enumerate(candidates))
                csv.writer(file, lineterminator="\n").writerows([("realization", "origin", "combined_error"), *rows])
        return errors

    def measure(self, stage: str, masks: Sequence[Mask], batches: int, traces: int) -> list[Errors]:
        """The errors of masks with equally many reads, beside truncation and a new Poisson-gap draw in each batch.

        Each stage has traces of its own, which `screen` never sees.
        """
        distinct = {mask.tobytes(): mask for mask in masks}
        given: list[dict[str, Any]] = [
            {"name": "file", "label": f"schedule {k}", "schedules": [mask]}
            for k, mask in enumerate(distinct.values(), 1)
        ]
        methods = [*given, {"name": "hyberts", "label": "hyberts", "first_point": True}, {"name": "truncated"}]
        signal = {"traces": traces, "batch": _MEASURES.index(stage), "redraw": True}
        *own, poisson_gap, truncated = self._sweep(stage, methods, masks[0], batches, signal)[1]
        return [Errors(own[list(distinct).index(mask.tobytes())], poisson_gap, truncated) for mask in masks]

    def _sweep(
        self, stage: str, methods: list[dict[str, Any]], like: Mask, realizations: int, signal: dict[str, Any]
    ) -> tuple[str, Floats]:
        """The name of the cube, and its errors by method and realization."""
        name, self._calls = f"{self._calls:03}-{stage}", self._calls + 1
        signal["traces"] = min(signal["traces"], whole_blocks(LANES * _MAX_POINTS / math.prod(self.grid)))  # for memory
        spec = {
            "name": stage,
            "seed": self.seed,
            "realizations": realizations,
            "dimensions": len(self.grid) + 1,
            "sweep": {
                "method": methods,
                "grid_size": grid_label(self.grid),
                "coverage": str(Fraction(int(like.sum()), like.size)),
            },
            "signal": self._signal | signal,
            "reconstruction": {"solver": "ist", "precision": "single"},
            "metrics": "combined_error",
        }
        self.progress.begin(signal["traces"] * realizations * len(methods))
        checked, labels = load_spec(spec), [each.get("label", each["name"]) for each in methods]
        if self._cluster is None:
            job, metric = Job.from_spec(checked), checked.metrics["combined_error"]
            cells = {cell.label: cell for cell in job.cells}
            errors: Any = [metric.score(job.trial(cells[label], k)) for label in labels for k in range(realizations)]
        else:
            store = self._store and self._store / f"{name}.zarr"
            try:
                errors = _stored_errors(checked, store, self._cluster, self.progress)
            except ConflictError:
                raise PcsbenchError(
                    f"{self._store}: it holds the rounds of a design with other options; name a new --store"
                ) from None
            errors = errors.sel(sampling_method=labels)
        return name, np.reshape(np.asarray(errors), (len(methods), realizations))


def _stored_errors(spec: Spec, out: Path | None, cluster: Cluster, progress: Reporter) -> Any:
    from pcsbench.store import Status, messages
    from pcsbench.sweep import run_sweep

    cube = run_sweep(spec, out, cluster, reporter=progress).cube
    for message, failures in messages(cube, Status.FAILED).items():
        raise PcsbenchError(f"{failures} reconstruction(s) of the model failed: {message}")
    return cube["combined_error"]


class Progress(Reporter):
    """One bar for all the sweeps of a search, in traces. `total` is how many are planned."""

    def __init__(self, name: str, *, enabled: bool) -> None:
        super().__init__(name, enabled=enabled, unit="traces")
        self.total, self._before, self._current, self._start = 0.0, 0, 0, time.monotonic()

    def begin(self, traces: int) -> None:
        self._before, self._current = self._before + self._current, traces

    def update(self, done: int, total: int, seconds_left: float | None, threads: int) -> None:
        done = self._before + self._current * done // max(total, 1)
        total = max(round(self.total), self._before + self._current)
        left = (time.monotonic() - self._start) * (total / done - 1) * max(threads, 1) if done > total / 20 else None
        super().update(done, total, left, threads)

    def note(self, text: str) -> None:
        """What each sweep has to say is of no use here."""

    def close(self) -> None:
        """The bar outlives each sweep."""

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        super().close()
