"""How many cores one driver keeps busy, and what the default costs a short sweep."""

import json
import logging
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator

import pcsbench
from benchmarks.commands import run, write_spec
from benchmarks.kernels import Row, seconds


def simulate(cores: int, seconds_each: float, ideal: float) -> dict[str, float]:
    """A sweep on two processes with that many threads between them, whose metric sleeps.

    The scheduler is in this process, as under a job queue. The time is that of the whole of `pcsbench.run`.
    """
    import dask
    from distributed import Client, LocalCluster

    @pcsbench.register_metric("sleep")
    def sleep(mask):
        time.sleep(seconds_each)
        return 0.0

    count = round(cores * ideal / seconds_each / 4) * 4
    sweep = {"method": "nus", "size": [8, 12], "coverage": [0.25, 0.5]}
    spec = {"realizations": count // 4, "metrics": ["sleep"], "sweep": sweep}
    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(n_workers=2, threads_per_worker=cores // 2, memory_limit=0, **where) as cluster,
        Client(cluster) as client,
        tempfile.TemporaryDirectory() as folder,
    ):
        pcsbench.run(spec | {"realizations": 1}, f"{folder}/imports.zarr", client=client, progress=False)
        tasks, start, before = cluster.scheduler.n_tasks, time.perf_counter(), time.process_time()
        cube = pcsbench.run(spec, f"{folder}/cube.zarr", client=client, progress=False)
        taken, driver = time.perf_counter() - start, time.process_time() - before
        return {
            "busy": int(cube["sleep"].count()) * seconds_each / cores / taken,
            "driver": driver / taken,
            "task_cost": driver / (cluster.scheduler.n_tasks - tasks),
        }


def clusters() -> Iterator[Row]:
    # In a process of its own, so that the driver's time is only the driver's.
    found = json.loads(run(".", "512", "0.5", "90", command=[sys.executable, "-m", __name__]).splitlines()[0])
    yield "512 simulated cores, 0.5 s realizations, 90 s of ideal work", f"{found['busy']:.0%} busy", "at least 80%"
    yield (
        "its driver, with the scheduler",
        f"{found['driver']:.0%} of a core; {found['task_cost'] * 1e3:.1f} ms a task",
        "",
    )

    with tempfile.TemporaryDirectory() as folder:
        command = ("run", write_spec(folder, 10, method="pcs", size=32, coverage=0.25), "--out")
        pairs = [
            (
                seconds(run, folder, *command, f"a{n}.zarr"),
                seconds(run, folder, *command, f"b{n}.zarr", "--workers", "0"),
            )
            for n in range(6)
        ]
        default, alone = map(statistics.median, zip(*pairs[1:], strict=True))
        measured = f"{default / alone:.2f} × `--workers 0` ({default:.1f} s against {alone:.1f} s)"
        yield "a sweep of ten realizations, default settings", measured, "at most 1.2 ×"


if __name__ == "__main__":  # python -m benchmarks.clusters CORES SECONDS_EACH IDEAL_SECONDS
    print(json.dumps(simulate(int(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3]))))
