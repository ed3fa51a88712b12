"""Run a spec: compute what its store lacks, and write it as it arrives."""

import contextlib
import functools
import os
import time
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from pcsbench._errors import PcsbenchError
from pcsbench._values import parse_whole
from pcsbench.cluster import Cluster, Reporter, choose_cluster, duration
from pcsbench.spec import Cell, Spec, Target, join, load_spec
from pcsbench.store import MAX_IN_MEMORY, Writer, axis_scopes, locked, open_existing
from pcsbench.sweep._backlog import Backlog
from pcsbench.sweep._estimate import slow_searches, warm_up
from pcsbench.sweep._job import Job

PathLike = str | os.PathLike[str]

_FLUSH_SECONDS = 2.0
_FLUSH_SHARE = 0.1  # of the driver's time at most, as it hands out no batch meanwhile
_REPORT_SECONDS = 0.2


def run(
    spec: PathLike | Mapping[str, Any] | Spec,
    out: PathLike | None = None,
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
        The store: a new folder, or an existing store. With none, the cube is only in memory.
    workers
        The number of local worker processes. 0 computes in this process. By default a sweep starts there, and
        moves to a worker for each core once that pays.
    client
        A `distributed.Client` to use instead. It is left open.
    cluster
        A file like those in configs/, to use instead.
    retry_failed
        Run failed realizations again, with the same seeds.
    repair
        Recompute what missing or damaged chunks held, and every value that is NaN.
    batch_size
        Realizations in a task. By default a task takes about half a second, and longer on a large cluster.
    progress
        Whether to report on stderr.

    Returns
    -------
    xarray.Dataset
        In memory. Past 20 million realizations, its values are read from the store as they are needed.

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
    return sweep.cube


def run_sweep(
    spec: Spec,
    out: PathLike | None,
    cluster: Cluster,
    *,
    progress: bool = True,
    reporter: Reporter | None = None,
    **options: Any,
) -> "Sweep":
    """Fill the store under its lock. With no store, the cube stays in memory. Several sweeps may share a `reporter`."""
    with locked(_resolve(out), out) if out is not None else contextlib.nullcontext():
        sweep = Sweep(spec, out, **options)
        sweep.fill(cluster, reporter or Reporter(spec.name, enabled=progress))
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
                "best": metric.entry.traits.best,
                "binary": int(metric.entry.traits.binary),
                "uses_signal": int(metric.entry.traits.needs_signal),
                "depends_on": metric.entry.traits.depends_on.name.lower(),
            }
            for label, metric in spec.metrics.items()
        }
        store, count = None if out is None else _resolve(out), spec.most_realizations
        self.job, self.axes, self.notes = Job.from_spec(spec), list(spec.outline.values), list(spec.notes)
        labels = [cell.values for cell in self.job.cells]
        if (old := open_existing(store, out)) is None:
            if store is None and len(labels) * count > MAX_IN_MEMORY:
                raise PcsbenchError(f"past {MAX_IN_MEMORY:,} realizations a cube needs a store; give `out`")
            self.writer = Writer(store, out, spec.to_dict(), spec.outline.scopes(), count, attrs)
        else:
            try:
                joined = join(old.spec, axis_scopes(old.attrs), spec)
            except PcsbenchError as error:
                raise type(error)(f"{out}: {error}") from None
            if count < old.shape[-1] and not isinstance(spec.realizations, Target):
                joined.spec["realizations"] = old.spec["realizations"]
            count = max(count, old.shape[-1])
            move = functools.partial(joined.stored.place, joined=joined.outline)
            scopes = joined.outline.scopes()
            self.writer = Writer(store, out, joined.spec, scopes, count, attrs, old=old, move=move, repair=repair)
            labels = [joined.wanted.place(each, joined.outline) for each in labels]
            self.notes += joined.notes
        places = list(map(self.writer.places.of, labels))
        options = {"retry_failed": retry_failed, "repair": repair}
        self.backlog = Backlog(spec, self.job.cells, places, self.writer, batch_size=batch_size, **options)
        self.notes += _design_notes(self.job.cells, spec.most_realizations)

    @functools.cached_property
    def cube(self) -> xr.Dataset:
        """After `fill`."""
        return self.writer.result()

    def open_work(self) -> list[tuple[Cell, int]]:
        counts = (progress.unfinished for progress in self.backlog.progress)
        return [(cell, count) for cell, count in zip(self.job.cells, counts, strict=True) if count]

    def fill(self, cluster: Cluster, reporter: Reporter) -> None:
        start, backlog = time.monotonic(), self.backlog
        for note in self.notes:
            reporter.note(note)
        for reason, count in Counter(cell.obstacle for cell in self.job.cells if cell.obstacle).most_common(10):
            reporter.note(f"{count} cell(s) not applicable: {reason}")
        if work := self.open_work():
            warm_up(self.job, [cell for cell, _ in work])
            backlog.check_methods(self.job)
            for warning in slow_searches(self.job, work):
                reporter.note(warning)
            self._compute(cluster, reporter)
        else:
            self.writer.begin(backlog.mark, has_work=backlog.changes_cube)
        if imprecise := backlog.imprecise():
            reporter.note(f"{len(imprecise)} cell(s) reached the cap before the target, such as {imprecise[0]}")
        reused, taken = backlog.wanted - backlog.finished, duration(time.monotonic() - start)
        computed = f"{backlog.finished:,} realizations computed" + (f" in {taken}" if backlog.finished else "")
        reporter.note(computed + (f", {reused:,} already in the store" if reused else ""))

    def _compute(self, cluster: Cluster, reporter: Reporter) -> None:
        backlog, writer = self.backlog, self.writer
        next_flush, next_report = time.monotonic() + _FLUSH_SECONDS, 0.0

        def tick(threads: int) -> None:
            nonlocal next_flush, next_report
            if time.monotonic() > next_report:
                reporter.update(backlog.wanted - backlog.unfinished, backlog.wanted, backlog.seconds_left(), threads)
                next_report = time.monotonic() + _REPORT_SECONDS
            if time.monotonic() > next_flush:
                before = time.monotonic()
                writer.flush()
                next_flush = time.monotonic() + max(_FLUSH_SECONDS, (time.monotonic() - before) / _FLUSH_SHARE)

        with contextlib.closing(reporter):
            try:
                cluster.compute(self.job, backlog, ready=lambda: writer.begin(backlog.mark, has_work=True), tick=tick)
            finally:
                writer.flush()


def _design_notes(cells: Sequence[Cell], realizations: int) -> list[str]:
    """One note for each method that has a known weakness, or more files than are scored."""
    notes: dict[str, str] = {}
    for cell in (cell for cell in cells if not cell.obstacle and cell.label not in notes):
        if cell.sampler.method.given and (files := cell.sampler.distinct_masks) > realizations:
            notes[cell.label] = f"{cell.label}: only the first {realizations:,} of its {files:,} files are scored"
        elif caution := cell.sampler.caution:
            notes[cell.label] = f"{cell}: {caution}"
    return list(notes.values())
