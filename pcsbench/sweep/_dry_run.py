"""What a sweep would do, and what it would cost."""

from dataclasses import dataclass

import pandas as pd
import psutil

from pcsbench.cluster import Cluster
from pcsbench.store import cell_axes
from pcsbench.sweep._estimate import calibrate, slow_searches, warm_up
from pcsbench.sweep._run import Sweep

_START_SECONDS = 3.0  # for the workers and the store
_EFFICIENCY = 0.85  # of workers against a bare loop, at the least that benchmarks/ accepts


@dataclass(frozen=True)
class Forecast:
    """With a target standard error, `seconds` reaches the next checkpoints and `seconds_at_cap` the cap."""

    cells: pd.DataFrame
    threads: int
    seconds: float
    seconds_at_cap: float
    worker_memory: int
    driver_memory: int
    disk: int
    warnings: list[str]


def forecast(sweep: Sweep, cluster: Cluster) -> Forecast:
    job, backlog, cube = sweep.job, sweep.backlog, sweep.writer.cube
    open_cells = [number for number, progress in enumerate(backlog.progress) if progress.unfinished]
    warm_up(job, [job.cells[number] for number in open_cells])
    work = [(job.cells[n], backlog.missing_metrics(n, int(backlog.progress[n].waiting[-1]))) for n in open_cells]
    costs = dict(zip(open_cells, calibrate(job, work), strict=True))

    rows, total, at_cap = [], 0.0, 0.0
    for number, (cell, progress) in enumerate(zip(job.cells, backlog.progress, strict=True)):
        each = costs[number].seconds if number in costs else 0.0
        total += each * progress.unfinished
        at_cap += each * (progress.unfinished + progress.limit - progress.wanted)
        note = f"not applicable: {cell.obstacle}" if cell.obstacle else "deterministic" * cell.design.is_deterministic
        note = (costs[number].error if number in costs else "") or note
        counts = (progress.wanted - progress.unfinished, progress.unfinished)
        rows.append((*cell.values, *counts, each * progress.unfinished, note))

    threads = cluster.expected_threads
    start = _START_SECONDS * (bool(costs) and cluster.config.workers != 0)
    process = psutil.Process().memory_info().rss
    return Forecast(
        cells=pd.DataFrame(rows, columns=[*cell_axes(cube), "done", "to_do", "core_seconds", "note"]),
        threads=threads,
        seconds=start + total / threads / _EFFICIENCY,
        seconds_at_cap=start + at_cap / threads / _EFFICIENCY,
        worker_memory=process - cube.nbytes + max((cost.memory for cost in costs.values()), default=0),
        driver_memory=process + cube.nbytes,
        # Scores and checksums hardly compress, and all else compresses to almost nothing.
        disk=30_000 + 8 * (len(job.metrics) + 1) * sum(progress.limit for progress in backlog.progress),
        warnings=sweep.notes + slow_searches(job, sweep.open_work()),
    )
