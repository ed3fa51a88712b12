"""Large cubes: the driver that fills one, and the commands that read it."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.kernels import Row

# The real command, cluster and store, with random numbers in place of the scores, which would take hours.
FILL = """
import numpy as np
import pcsbench.sweep._run
from pcsbench.cli._main import main

class Instant(pcsbench.sweep.Job):
    def run(self, cell, realizations, metrics):
        checksums = (realizations.astype(np.uint64) + 1) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(cell)
        values = np.outer(checksums / 2.0**64, 1 + np.arange(len(metrics))) % 1
        return values, checksums, {}, 1e-4 * len(realizations)

pcsbench.sweep._run.Job = Instant
main()
"""
# Reports the peak memory of this process alone: that of a child would include its parent's at the fork.
PEAK = "import atexit; atexit.register(lambda: print(*(l for l in open('/proc/self/status') if 'VmHWM' in l)))\n"
READ = "from pcsbench.cli._main import main; main()"


def measure(folder: str, code: str, *arguments: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of a command."""
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", PEAK + code, *arguments], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - start, int(done.stdout.split()[-2]) * 1024 / 1e6


def fill(folder: str, name: str, realizations: int, where: Sequence[str] = ("--workers", "2")) -> tuple[float, float]:
    sweep = {"method": ["nus", "exponential"], "size": list(range(10, 60)), "coverage": [0.25, 0.5]}
    Path(folder, f"{name}.yaml").write_text(json.dumps({"realizations": realizations // 200, "sweep": sweep}))
    return measure(folder, FILL, "run", f"{name}.yaml", "--out", f"{name}.zarr", *where, "-q")


def merging(shards: int = 4) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        numbers = range(1, shards + 1)
        for number in numbers:
            fill(folder, str(number), 10**7, ("--shard", f"{number}/{shards}"))
        taken, peak = measure(folder, READ, "merge", *(f"{number}.zarr" for number in numbers), "--out", "all.zarr")
        yield f"merging 10 million realizations from {shards} shards", f"{peak:.0f} MB, {taken:.0f} s", "at most 500 MB"


def large_cubes() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        fill(folder, "tiny", 2000)
        taken, peak = fill(folder, "large", 10**7)
        yield "the driver while it fills 10 million realizations", f"{peak:.0f} MB, {taken:.0f} s", "at most 500 MB"
        commands = {
            "one cell of that cube": ("query", "-w", "method=nus", "-w", "size=33", "-w", "coverage=0.5"),
            "its `status`": ("status",),
            "its summary, pooled by method": ("query", "--group-by", "method"),
        }
        targets = ("at most 1.5 ×, 300 MB", "at most 3 ×, 300 MB", "")
        for (work, (command, *options)), target in zip(commands.items(), targets, strict=True):
            runs = [
                [measure(folder, READ, command, f"{n}.zarr", *options) for n in ("tiny", "large")] for _ in range(3)
            ]
            (tiny, _), (large, peak) = map(min, zip(*runs, strict=True))
            yield work, f"{large / tiny:.2f} × a tiny cube's ({large:.1f} s), {peak:.0f} MB", target
        taken, peak = fill(folder, "large", 10**8)
        yield "the driver while it grows that cube to 100 million", f"{peak:.0f} MB, {taken:.0f} s", "no more"
