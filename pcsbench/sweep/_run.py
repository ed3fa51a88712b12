"""Run a spec: compute what its store lacks, and write it as it arrives."""

import contextlib
import os
import time
import warnings
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from pcsbench._errors import PcsbenchError
from pcsbench._values import parse_whole
from pcsbench.cluster import Cluster, Reporter, choose_cluster, duration
from pcsbench.spec import Cell, Spec, load_spec
from pcsbench.store import Writer, locked
from pcsbench.sweep._backlog import Backlog
from pcsbench.sweep._estimate import slow_searches, warm_up
from pcsbench.sweep._task import Job

PathLike = str | os.PathLike[str]

_FLUSH_SECONDS = 2.0
_REPORT_SECONDS = 0.2


def run(
    spec: PathLike | Mapping[str, Any] | Spec,
    out: PathLike,
    *,
    workers: int | None = None,
    client: Any = None,
    cluster: PathLike | None = None,
    retry_failed: bool = False,
    repair: bool = False,
    batch_size: int | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Compute whatever the store lacks of a spec, and return the cube.

    The same call resumes an interrupted run, and a changed spec extends the store. The values do not depend
    on the workers, the batch size or the order of the spec's lists.

    Parameters
    ----------
    spec
        A YAML file, a dict, or the result of `load_spec`.
    out
        The store: a new folder, or an existing store.
    workers
        The number of local worker processes; one for each core by default. 0 computes in this process.
    client
        A `distributed.Client` to use instead. It is left open.
    cluster
        A file like those in configs/, to use instead.
    retry_failed
        Run failed realizations again, with the same seeds.
    repair
        Recompute what missing or damaged chunks held.
    batch_size
        Realizations in a task. By default a task takes about half a second.
    progress
        Whether to report on stderr.

    Warns
    -----
    RuntimeWarning
        If realizations failed. Their messages are in the cube's `message`.
    """
    if client is not None and (workers is not None or cluster is not None):
        raise PcsbenchError("client, workers and cluster each say where to compute; give only one")
    if batch_size is not None:
        batch_size = parse_whole("batch_size", batch_size, 1, 10**6)
    checked, config = load_spec(spec), choose_cluster(workers, None, None if cluster is None else Path(cluster))
    with Cluster(config, client) as where:
        sweep = run_sweep(
            checked, out, where, progress=progress, retry_failed=retry_failed, repair=repair, batch_size=batch_size
        )
    if failed := sweep.backlog.failed:
        warnings.warn(f"{failed:,} realizations failed; see the cube's `message`", RuntimeWarning, stacklevel=2)
    return sweep.writer.cube


def run_sweep(spec: Spec, out: PathLike | None, cluster: Cluster, *, progress: bool = True, **options: Any) -> "Sweep":
    """Fill the store under its lock. With no store, the cube stays in memory."""
    with locked(_resolve(out), out) if out is not None else contextlib.nullcontext():
        sweep = Sweep(spec, out, **options)
        sweep.fill(cluster, Reporter(spec.name, enabled=progress))
    return sweep


def _resolve(out: PathLike) -> Path:
    return Path(out).expanduser().resolve()


class Sweep:
    """A spec held against its store. Making one writes nothing."""

    def __init__(
        self,
        spec: Spec,
        out: PathLike | None,
        *,
        retry_failed: bool = False,
        repair: bool = False,
        batch_size: int | None = None,
    ) -> None:
        attrs = {
            label: {
                "description": metric.entry.summary,
                "best": metric.entry.traits["best"],
                "binary": int(metric.entry.traits.get("binary", False)),
                "uses_signal": int("signal" in metric.entry.traits),
            }
            for label, metric in spec.metrics.items()
        }
        store = None if out is None else _resolve(out)
        self.job = Job.from_spec(spec)
        self.writer = Writer(store, spec.to_dict(), spec.most_realizations, attrs, shown=out, repair=repair)
        self.backlog = Backlog(spec, self.job.cells, self.writer, retry_failed=retry_failed, batch_size=batch_size)
        self.notes = list(spec.notes)
        if self.writer.relabels_sizes:
            self.notes.append('with a shape among them, the grid sizes become text; select them as grid_size="32"')

    def open_work(self) -> list[tuple[Cell, int]]:
        counts = (progress.unfinished for progress in self.backlog.progress)
        return [(cell, count) for cell, count in zip(self.job.cells, counts, strict=True) if count]

    def fill(self, cluster: Cluster, reporter: Reporter) -> None:
        start, backlog = time.monotonic(), self.backlog
        for note in self.notes:
            reporter.note(note)
        for reason, count in Counter(cell.obstacle for cell in self.job.cells if cell.obstacle).items():
            reporter.note(f"{count} cell(s) not applicable: {reason}")
        if work := self.open_work():
            warm_up(self.job, [cell for cell, _ in work])
            backlog.check_methods(self.job)
            for warning in slow_searches(self.job, work):
                reporter.note(warning)
            self._compute(cluster, reporter)
        else:
            self.writer.begin(has_work=False)
        if imprecise := backlog.imprecise():
            reporter.note(f"{len(imprecise)} cell(s) reached the cap before the target, such as {imprecise[0]}")
        reused = backlog.wanted - backlog.finished
        reporter.note(
            f"{backlog.finished:,} realizations computed in {duration(time.monotonic() - start)}"
            + f", {reused:,} already in the store" * (reused > 0)
        )

    def _compute(self, cluster: Cluster, reporter: Reporter) -> None:
        backlog, writer = self.backlog, self.writer
        next_flush, next_report = time.monotonic() + _FLUSH_SECONDS, 0.0

        def tick(threads: int) -> None:
            nonlocal next_flush, next_report
            if time.monotonic() > next_report:
                reporter.update(backlog.wanted - backlog.unfinished, backlog.wanted, backlog.seconds_left(), threads)
                next_report = time.monotonic() + _REPORT_SECONDS
            if time.monotonic() > next_flush:
                writer.flush()
                next_flush = time.monotonic() + _FLUSH_SECONDS

        with contextlib.closing(reporter):
            try:
                cluster.compute(self.job, backlog, ready=lambda: writer.begin(has_work=True), tick=tick)
            finally:
                writer.flush()
