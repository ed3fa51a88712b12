"""The analyses of one metric, on a cube of 10 million realizations."""

import tempfile
from collections.abc import Iterator

from benchmarks.cubes import fill, measure
from benchmarks.kernels import Row

# The floor reads the metric and its flags, and does nothing with them. Both start after the imports.
_START = """
import sys, time
from pcsbench.analysis import compare, distribution, effects, means, samples, scaling, summary, winners, z_table
from pcsbench.store import open_unread, parts
cube = open_unread("large.zarr")
start = time.perf_counter()
"""
_END = '\nopen("seconds", "w").write(str(time.perf_counter() - start))'
_FLOOR = 'for _ in parts(cube, ["status", "computed", "failed", "psr"]): pass'
_WORK = {
    "`means` of 10 million realizations": 'means(cube, "psr")',
    "their `summary`, with all cells pooled": 'summary(cube, "psr", by=[])',
    "their `distribution`": 'distribution(cube, "psr", by="method")',
    "`means`, `compare`, `winners`, `effects`, `scaling` and `z_table` from one reading": (
        'found = samples(cube, "psr")\nfor each in (means, compare, winners, effects, scaling, z_table): each(found)'
    ),
}


def _timed(folder: str, code: str) -> tuple[float, float]:
    """The seconds of some code, and the peak megabytes of its process."""
    _, peak = measure(folder, _START + code + _END)
    with open(f"{folder}/seconds") as file:
        return float(file.read()), peak


def analyses() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        fill(folder, "large", 10**7)
        for work, code in _WORK.items():
            floor, _ = _timed(folder, _FLOOR)
            taken, peak = _timed(folder, code)
            yield work, f"{taken / floor:.2f} × reading them ({taken:.1f} s), {peak:.0f} MB", "under 3 s and 500 MB"
