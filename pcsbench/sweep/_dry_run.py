"""What a sweep would do, and what it would cost."""

import math
from dataclasses import dataclass

import pandas as pd
import psutil

from pcsbench.cluster import Cluster
from pcsbench.store import for_frame
from pcsbench.sweep._estimate import calibrate, slow_searches, warm_up
from pcsbench.sweep._run import Sweep

_START_SECONDS = 3.0  # for the workers and the store
_CACHED_BYTES = 2 * 10**8  # the most that the driver needs for the part of a cube that it holds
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
    job, backlog = sweep.job, sweep.backlog
    open_cells = [number for number, progress in enumerate(backlog.progress) if progress.unfinished]
    warm_up(job, [job.cells[number] for number in open_cells])
    work = [(job.cells[n], backlog.missing_metrics(n)) for n in open_cells]
    costs = dict(zip(open_cells, calibrate(job, work), strict=True))

    rows, total, at_cap = [], 0.0, 0.0
    for number, (cell, progress) in enumerate(zip(job.cells, backlog.progress, strict=True)):
        each = costs[number].seconds if number in costs else 0.0
        total += each * progress.unfinished
        at_cap += each * (progress.unfinished + progress.limit - progress.wanted)
        note = (
            f"not applicable: {cell.obstacle}"
            if cell.obstacle
            else "deterministic"
            if cell.most_realizations == 1
            else ""
        )
        note = (costs[number].error if number in costs else "") or note
        counts = (progress.wanted - progress.unfinished, progress.unfinished)
        rows.append((*for_frame(cell.values), *counts, each * progress.unfinished, note))

    threads = cluster.expected_threads
    start = _START_SECONDS if costs and cluster.config.workers != 0 else 0.0
    on_demand = cluster.config.kind == "local" and cluster.config.workers is None and not job.runs_user_code

    def wall_time(work: float) -> float:
        return min(start + work / threads / _EFFICIENCY, work if on_demand else math.inf)

    process = psutil.Process().memory_info().rss
    size = 8 * (len(job.metrics) + 1)  # bytes a realization: scores and checksums hardly compress, and all else does
    return Forecast(
        cells=pd.DataFrame(rows, columns=[*sweep.axes, "done", "to_do", "core_seconds", "note"]),
        threads=threads,
        seconds=wall_time(total),
        seconds_at_cap=wall_time(at_cap),
        worker_memory=process + max((cost.memory for cost in costs.values()), default=0),
        driver_memory=process + min(3 * size * math.prod(sweep.writer.shape), _CACHED_BYTES),
        disk=30_000 + size * sum(progress.limit * len(progress.places) for progress in backlog.progress),
        warnings=sweep.notes + slow_searches(job, sweep.open_work()),
    )
