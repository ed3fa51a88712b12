"""What a sweep would do, and what it would cost."""

from dataclasses import dataclass

import pandas as pd
import psutil

from pcsbench.cluster import Cluster
from pcsbench.spec import Cell
from pcsbench.store import for_frame
from pcsbench.sweep._estimate import Cost, calibrate, slow_searches, warm_up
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
    job = sweep.job
    backlog = sweep.backlog
    open_cells = [number for number, progress in enumerate(backlog.progress) if progress.unfinished]
    warm_up(job, [job.cells[number] for number in open_cells])
    work = [(job.cells[number], backlog.missing_metrics(number)) for number in open_cells]
    costs = dict(zip(open_cells, calibrate(job, work), strict=True))

    rows = []
    core_seconds = 0.0
    core_seconds_at_cap = 0.0
    for number, (cell, progress) in enumerate(zip(job.cells, backlog.progress, strict=True)):
        cost = costs.get(number, Cost(0.0, 0, ""))
        done = progress.wanted - progress.unfinished
        seconds = cost.seconds * progress.unfinished
        core_seconds += seconds
        core_seconds_at_cap += cost.seconds * (progress.wanted_at_cap - done)
        rows.append((*for_frame(cell.values), done, progress.unfinished, seconds, cost.error or _note(cell)))

    threads = cluster.expected_threads
    config = cluster.config
    start = _START_SECONDS if costs and config.workers != 0 else 0.0
    hires_on_demand = config.kind == "local" and config.workers is None and not job.runs_user_code

    def wall_time(work: float) -> float:
        on_workers = start + work / threads / _EFFICIENCY
        if hires_on_demand:
            return min(on_workers, work)
        return on_workers

    process = psutil.Process().memory_info().rss
    size = 8 * (len(job.metrics) + 1)  # bytes a realization: scores and checksums hardly compress, and all else does
    return Forecast(
        cells=pd.DataFrame(rows, columns=[*sweep.axes, "done", "to_do", "core_seconds", "note"]),
        threads=threads,
        seconds=wall_time(core_seconds),
        seconds_at_cap=wall_time(core_seconds_at_cap),
        worker_memory=process + max((cost.memory for cost in costs.values()), default=0),
        driver_memory=process + min(3 * size * sweep.writer.blueprint.size, _CACHED_BYTES),
        disk=30_000 + size * sum(progress.wanted_at_cap * len(progress.places) for progress in backlog.progress),
        warnings=sweep.notes + slow_searches(job, sweep.open_work()),
    )


def _note(cell: Cell) -> str:
    if cell.obstacle:
        return f"not applicable: {cell.obstacle}"
    if cell.most_realizations == 1:
        return "deterministic"
    return ""
