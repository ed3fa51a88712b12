"""Reconstruct the signals of an experiment with given schedules, through the sweep engine."""

import csv
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pcsbench._arrays import Floats, Mask
from pcsbench._errors import ConflictError, PcsbenchError
from pcsbench._registry import Params
from pcsbench._values import grid_label, parse_seed
from pcsbench.advice._budget import HASTE, HASTY_IST, LANES, MAX_POINTS, can_be_judged, first_look, whole_blocks
from pcsbench.advice._evidence import Evidence, Measure
from pcsbench.advice._progress import Progress
from pcsbench.cluster import Cluster
from pcsbench.spec import Spec, load_spec
from pcsbench.sweep import Job

_POISSON_GAP = {"name": "hyberts", "label": "hyberts", "first_point": True}
_TRUNCATED = {"name": "truncated", "label": "truncated"}


class Candidate(NamedTuple):
    """A mask, and how it was made. `is_poisson_gap` marks Hyberts' generator, which is the one to beat."""

    mask: Mask
    origin: str
    is_poisson_gap: bool = False


@dataclass(frozen=True)
class Errors:
    """The error on each of several batches of traces, which the three share.

    If the traces are `measured`, every batch has the same ones, and only the draw of Poisson-gap differs.
    `calibrated` says whether the model was calibrated under this solver.
    """

    own: Floats
    poisson_gap: Floats
    truncated: Floats
    measured: bool
    calibrated: bool


class Judge:
    """With a `store`, each sweep leaves a numbered cube there. If it `is_hasty`, screening runs on a quicker IST.

    With no `cluster` the same values are computed here without a cube, whose libraries take a second to load.
    """

    def __init__(
        self,
        evidence: Evidence,
        cluster: Cluster | None,
        progress: Progress,
        *,
        seed: int,
        store: Path | None = None,
        is_hasty: bool = False,
    ) -> None:
        if not can_be_judged(evidence.grid):
            raise PcsbenchError(
                f"grid {grid_label(evidence.grid)} is past the limit of {MAX_POINTS:,} points in three dimensions "
                "for reconstructing a model; use a smaller grid, or plain scores"
            )
        self.evidence = evidence
        self.grid = evidence.grid
        self.seed = parse_seed(seed)
        self.progress = progress
        self._cluster = cluster
        self._store = store
        self._is_hasty = is_hasty
        self._sweeps_run = 0

    def screen(self, stage: str, candidates: Sequence[Candidate], traces: int) -> Floats:
        """The error of each candidate, all on the same traces. No other call sees those of the model."""
        method = {"name": "file", "label": "candidates", "schedules": [each.mask for each in candidates]}
        traces = self._that_fit_in_memory(traces)
        signals = self.evidence.for_search(self._sweeps_run, traces)
        spec = self._spec(stage, [method], signals, len(candidates), hasty=self._is_hasty)
        self.progress.begin(traces * len(candidates) // (HASTE if self._is_hasty else 1))
        name = self._next_name(stage)
        by_signal = self._run(name, spec)[0]
        errors = by_signal.prod(axis=0) ** (1 / len(signals))
        if self._store is not None:
            with (self._store / f"{name}.csv").open("w", newline="") as file:
                writer = csv.writer(file, lineterminator="\n")
                writer.writerow(["realization", "origin", self.evidence.metric])
                writer.writerows((k, each.origin, errors[k]) for k, each in enumerate(candidates))
        return errors

    def measure(self, stage: Measure, masks: Sequence[Mask], batches: int, traces: int) -> list[Errors]:
        """The errors of masks with equally many reads, beside truncation and a new Poisson-gap draw in each batch.

        The stages "verdict" and "holdout" have traces that `screen` never sees.
        """
        distinct = {mask.tobytes(): mask for mask in masks}
        given = [_listed(f"schedule {number}", mask) for number, mask in enumerate(distinct.values(), 1)]
        traces = self._that_fit_in_memory(traces)
        spec = self._spec(
            stage, [*given, _POISSON_GAP, _TRUNCATED], [self.evidence.for_measure(stage, traces)], batches
        )
        self.progress.begin(traces * batches * (len(given) + 2))
        *own, poisson_gap, truncated = self._run(self._next_name(stage), spec)[:, 0]
        errors = dict(zip(distinct, own, strict=True))
        measured = bool(self.evidence.measured_traces(stage))
        calibrated = self.evidence.is_calibrated
        return [Errors(errors[mask.tobytes()], poisson_gap, truncated, measured, calibrated) for mask in masks]

    def line_broadening(self, mask: Mask, traces: int) -> float:
        """The width of the reconstructed lines over that of the full grid's, on runs of neighbouring traces."""
        signal = self.evidence.model(self._that_fit_in_memory(traces), batch=0)
        signal.pop("run", None)
        spec = self._spec("lines", [_listed("schedule", mask)], [signal], 1, metric="line_broadening")
        return self._compute_here(spec).item()

    def seconds_for_a_trace(self, count: int) -> float:
        """On one core here, from one look at a schedule of `count` points. Compiling does not count."""
        mask = np.zeros((math.prod(self.grid), 2 ** len(self.grid)), np.bool_)
        mask[np.linspace(0, len(mask) - 1, count).round().astype(int)] = True
        look = first_look(self.grid)
        method = _listed("schedule", mask.reshape(*self.grid, -1))
        spec = self._spec("timing", [method], [self.evidence.model(look, batch=0)], 1, hasty=self._is_hasty)
        job = Job.from_spec(spec)
        recovery = job.trial(job.cells[0], 0).recovery
        solver = recovery.settings.solver
        if solver.entry.traits.warm_up is not None:
            solver.entry.traits.warm_up(len(self.grid), solver.params)
        start = time.perf_counter()
        _ = recovery.data
        return (time.perf_counter() - start) / look * (HASTE if self._is_hasty else 1)

    def _that_fit_in_memory(self, traces: int) -> int:
        return min(traces, whole_blocks(LANES * MAX_POINTS / math.prod(self.grid)))

    def _next_name(self, stage: str) -> str:
        self._sweeps_run += 1
        return f"{self._sweeps_run - 1:03}-{stage}"

    def _spec(
        self,
        stage: str,
        methods: list[Params],
        signals: list[Params],
        realizations: int,
        *,
        hasty: bool = False,
        metric: str | None = None,
    ) -> Spec:
        """The first method lists masks, and they all have the coverage of its first."""
        mask = methods[0]["schedules"][0]
        reads = int(mask.sum())
        self.evidence.solver.check(self.grid, reads)  # A spec would refuse too, but in the words of a sweep.
        coverage = Fraction(reads, mask.size)
        return load_spec(
            {
                "name": stage,
                "seed": self.seed,
                "realizations": realizations,
                "dimensions": len(self.grid) + 1,
                "sweep": {"method": methods, "grid_size": grid_label(self.grid), "coverage": str(coverage)},
                "signal": signals if len(signals) > 1 else signals[0],
                "reconstruction": self.evidence.reconstruction | (HASTY_IST if hasty else {}),
                "metrics": metric or self.evidence.metric,
            }
        )

    def _run(self, name: str, spec: Spec) -> Floats:
        """The errors by method, signal and realization."""
        if self._cluster is None:
            return self._compute_here(spec)
        from pcsbench.store import Status, messages
        from pcsbench.sweep import run_sweep

        store = self._store and self._store / f"{name}.zarr"
        try:
            cube = run_sweep(spec, store, self._cluster, reporter=self.progress).cube
        except ConflictError:
            raise PcsbenchError(
                f"{self._store}: it holds the rounds of a design with other options, or of another release; "
                "name a new --store"
            ) from None
        for message, failures in messages(cube, Status.FAILED).items():
            raise PcsbenchError(f"{failures} reconstruction(s) of the model failed: {message}")
        errors = cube[self.evidence.metric].sel(sampling_method=spec.methods).values
        errors = errors.reshape(len(spec.methods), -1, spec.most_realizations)
        # One mask on one signal is computed once.
        return np.where(np.isnan(errors), errors[..., :1], errors)

    def _compute_here(self, spec: Spec) -> Floats:
        job = Job.from_spec(spec)
        (metric,) = spec.metrics.values()
        errors = np.empty((len(job.cells), spec.most_realizations))
        for row, cell in enumerate(job.cells):
            if cell.obstacle:
                raise PcsbenchError(cell.obstacle)
            for k in range(int(min(cell.most_realizations, spec.most_realizations))):
                errors[row, k:] = metric.score(job.trial(cell, k))
                self.progress.update(row * errors.shape[1] + k + 1, errors.size, None, 1)
        return errors.reshape(len(spec.methods), -1, spec.most_realizations)


def _listed(label: str, mask: Mask) -> Params:
    return {"name": "file", "label": label, "schedules": [mask]}
