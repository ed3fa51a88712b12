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


def simulate(cores: int, seconds_each: float, count: int) -> dict[str, float]:
    """A sweep on two processes with that many threads between them, whose metric sleeps.

    The scheduler is in this process, as under a job queue. The time is that of the whole of `pcsbench.run`.
    """
    import dask
    from distributed import Client, LocalCluster

    @pcsbench.register_metric("sleep")
    def sleep(mask):
        time.sleep(seconds_each)
        return 0.0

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
            "rate": count / driver,
            "task_cost": driver / (cluster.scheduler.n_tasks - tasks),
        }


def simulate_apart(*arguments: float) -> dict[str, float]:
    """In a process of its own, so that the driver's time is only the driver's."""
    return json.loads(run(".", *map(str, arguments), command=[sys.executable, "-m", __name__]).splitlines()[0])


def clusters() -> Iterator[Row]:
    found = simulate_apart(512, 0.5, 512 * 180)
    yield "512 simulated cores, 0.5 s realizations, 90 s of ideal work", f"{found['busy']:.0%} busy", "at least 80%"
    yield "its driver and scheduler", f"{found['driver']:.0%} of a core, {found['task_cost'] * 1e3:.1f} ms a batch", ""
    yield "realizations that a driver can store", f"{simulate_apart(2, 0, 60_000)['rate']:,.0f} a CPU second", ""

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


if __name__ == "__main__":  # python -m benchmarks.clusters CORES SECONDS_EACH REALIZATIONS
    print(json.dumps(simulate(int(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3]))))
