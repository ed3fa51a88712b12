"""Run a spec: compute what its store lacks, and write it as it arrives."""

import contextlib
import functools
import logging
import time
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from pcsbench._errors import PcsbenchError
from pcsbench._interrupts import noting_interrupt
from pcsbench._values import parse_whole
from pcsbench.cluster import Cluster, Reporter, choose_cluster, duration
from pcsbench.spec import Cell, Spec, Target, load_spec
from pcsbench.store import MAX_IN_MEMORY, PathLike, StorePath, locked
from pcsbench.sweep._backlog import Backlog
from pcsbench.sweep._code_check import warn_in_python
from pcsbench.sweep._estimate import slow_searches, warm_up
from pcsbench.sweep._harm import harm_warnings
from pcsbench.sweep._job import Job
from pcsbench.sweep._planning import plan_growth, plan_new_cube
from pcsbench.sweep._shard import Shard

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
    shard: str | tuple[int, int] | None = None,
    recompute: str | Sequence[str] = (),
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
    shard
        Compute only this share, such as "3/16" or (3, 16), by default in this process. `merge` joins the shares.
    recompute
        Labels of methods, signals, solvers or metrics whose stored results are to be replaced.

    Returns
    -------
    xarray.Dataset
        In memory. Past 20 million realizations, its values are read from the store as they are needed.

    Raises
    ------
    PcsbenchError
        If the spec conflicts with the store, or a plug-in no longer gives its stored results.

    Warns
    -----
    RuntimeWarning
        If realizations failed; their messages are in the cube's `message`. Also if a plug-in no longer gives the
        results in a store of release 1.1, which has no fingerprint to show that it has changed.
    """
    if client is not None and (workers is not None or cluster is not None):
        raise PcsbenchError("client, workers and cluster each say where to compute; give only one")
    if batch_size is not None:
        batch_size = parse_whole("batch_size", batch_size, 1, 10**6)
    if isinstance(recompute, str):
        recompute = [recompute]
    options: dict[str, Any] = {"retry_failed": retry_failed, "repair": repair, "batch_size": batch_size}
    if shard is not None:
        options["shard"] = Shard.parse(shard)
        if workers is None and client is None and cluster is None:
            workers = 0
    checked = load_spec(spec)
    config = choose_cluster(workers, None, None if cluster is None else Path(cluster))
    with Cluster(config, client) as where:
        sweep = run_sweep(checked, out, where, progress=progress, recompute=recompute or (), **options)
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
    with contextlib.ExitStack() as stack:
        if out is not None:
            stack.enter_context(locked(StorePath.of(out)))
        sweep = Sweep(spec, out, **options)
        sweep.fill(cluster, reporter or Reporter(spec.name, enabled=progress))
        if reporter is None:  # A sweep that is one step of a search tries hopeless schedules on purpose.
            sweep.warn_of_harm()
    return sweep


class Sweep:
    """A spec held against its store. Making one writes nothing. The options are those of `run`."""

    def __init__(
        self,
        spec: Spec,
        out: PathLike | None,
        *,
        retry_failed: bool = False,
        repair: bool = False,
        batch_size: int | None = None,
        shard: Shard | None = None,
        recompute: Sequence[str] = (),
        warn: Callable[[str], None] = warn_in_python,
    ) -> None:
        self._store = None if out is None else StorePath.of(out)
        with spec.own_functions_registered():
            if self._store and self._store.exists():
                plan = plan_growth(spec, self._store, recompute, repair=repair, warn=warn)
            else:
                plan = plan_new_cube(spec, self._store, recompute)
        spec = plan.spec
        self.writer = plan.writer
        self.job = Job.from_spec(spec)
        self.axes = list(spec.outline.values)
        if out is None and len(self.job.cells) * spec.most_realizations > MAX_IN_MEMORY:
            raise PcsbenchError(f"past {MAX_IN_MEMORY:,} realizations a cube needs a store; give `out`")
        places = [plan.places_of(cell.values) for cell in self.job.cells]
        self.backlog = Backlog(
            spec,
            self.job.cells,
            places,
            self.writer,
            retry_failed=retry_failed,
            repair=repair,
            batch_size=batch_size,
            shard=shard,
        )
        self.notes = [*spec.notes, *plan.notes, *_design_notes(self.job.cells, spec.most_realizations)]
        self._code = plan.code
        self._remarks: dict[str, Any] = {}  # for this run's entry in the cube's history
        if spec.folder != Path():
            self._remarks["folder"] = str(spec.folder)
        if recompute:
            self._remarks["recomputed"] = list(recompute)
        if shard:
            self._remarks["shard"] = str(shard)
        if shard and isinstance(spec.realizations, Target):
            own = sum(progress.share.limit > 0 for progress in self.backlog.progress)
            self.notes.append(
                f"with a target standard error a shard takes whole cells, so that each stops as in one run; shard "
                f"{shard} has {own:,} of {len(self.job.cells):,}, and the shards may take unequally long"
            )

    @functools.cached_property
    def cube(self) -> xr.Dataset:
        """After `fill`."""
        return self.writer.result()

    def open_work(self) -> list[tuple[Cell, int]]:
        counts = (progress.unfinished for progress in self.backlog.progress)
        return [(cell, count) for cell, count in zip(self.job.cells, counts, strict=True) if count]

    def fill(self, cluster: Cluster, reporter: Reporter) -> None:
        start = time.monotonic()
        backlog = self.backlog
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
            self._begin()
        if imprecise := backlog.imprecise():
            reporter.note(f"{len(imprecise)} cell(s) reached the cap before the target, such as {imprecise[0]}")
        summary = f"{backlog.finished:,} realizations computed"
        if backlog.finished:
            summary += f" in {duration(time.monotonic() - start)}"
        if reused := backlog.wanted - backlog.finished:
            summary += f", {reused:,} already in the store"
        reporter.note(summary)

    def warn_of_harm(self) -> None:
        """After `fill`, about the cells in which it computed anything."""
        computed = [(number, each.places[0]) for number, each in enumerate(self.backlog.progress) if each.seconds_each]
        for warning in harm_warnings(self.job, computed, self.writer.cells):
            logging.getLogger("pcsbench").warning(warning)

    def _begin(self) -> None:
        self.writer.begin(self.backlog.mark, has_work=self.backlog.changes_cube, code=self._code, remarks=self._remarks)

    def _compute(self, cluster: Cluster, reporter: Reporter) -> None:
        backlog = self.backlog
        next_flush = time.monotonic() + _FLUSH_SECONDS
        next_report = 0.0

        def tick(threads: int) -> None:
            nonlocal next_flush, next_report
            if time.monotonic() > next_report:
                reporter.update(backlog.wanted - backlog.unfinished, backlog.wanted, backlog.seconds_left(), threads)
                next_report = time.monotonic() + _REPORT_SECONDS
            if time.monotonic() > next_flush:
                before = time.monotonic()
                self.writer.flush()
                next_flush = time.monotonic() + max(_FLUSH_SECONDS, (time.monotonic() - before) / _FLUSH_SHARE)

        with contextlib.ExitStack() as stack:

            def ready() -> None:
                if self._store:
                    stack.enter_context(noting_interrupt(self._how_to_resume()))
                self._begin()

            stack.enter_context(contextlib.closing(reporter))
            try:
                cluster.compute(self.job, backlog, ready=ready, tick=tick)
            finally:
                self.writer.flush()

    def _how_to_resume(self) -> str:
        note = f"the finished work is in {self._store}, and the same command resumes it"
        if "recomputed" in self._remarks:
            note += " if you leave out --recompute"
        return note


def _design_notes(cells: Sequence[Cell], realizations: int) -> list[str]:
    """One note for each method that has a known weakness, or more files than are scored."""
    notes: dict[str, str] = {}
    for cell in cells:
        if cell.obstacle or cell.label in notes:
            continue
        if cell.sampler.method.given and (files := cell.sampler.distinct_masks) > realizations:
            notes[cell.label] = f"{cell.label}: only the first {realizations:,} of its {files:,} files are scored"
        elif caution := cell.sampler.caution:
            notes[cell.label] = f"{cell}: {caution}"
    return list(notes.values())
