"""Small specs, and comparisons of cubes."""

import functools
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import xarray as xr
import zarr

import pcsbench

DONE, PENDING, FAILED, NOT_APPLICABLE, SKIPPED = 2, 1, 3, 4, 0
COMMAND = [sys.executable, "-m", "pcsbench"]


def spec(method=("nus", "pcs"), size=(6, 9), coverage=0.5, axes=None, **top):
    sweep = {"method": method, "size": size, "coverage": coverage, **(axes or {})}
    return {"name": "small", "seed": 5, "realizations": 8, "metrics": ["coherence", "psr"], "sweep": sweep} | top


def run(described, out="cube.zarr", **options):
    return pcsbench.run(described, out, **({"workers": 0, "progress": False} | options))


def write(described, path="sweep.yaml"):
    Path(path).write_text(json.dumps(described))
    return path


def assert_same(a, b):
    """Bit for bit, in every variable."""
    xr.testing.assert_equal(a, b)
    for name in a.data_vars:
        if a[name].dtype == np.float64:
            assert a[name].values.tobytes() == b[name].values.tobytes()


def files(store):
    return {str(path): path.read_bytes() for path in Path(store).rglob("*") if path.is_file()}


def overwrite(name, where, value):
    zarr.open_array(f"cube.zarr/{name}").with_config({"write_empty_chunks": True})[where] = value


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while True:
        start = time.monotonic()
        if result := condition():
            return result
        assert time.monotonic() < deadline, "timed out"
        time.sleep(min(max(0.05, 4 * (time.monotonic() - start)), 0.5))  # Asking must not starve what it waits for.


def done_count(store="cube.zarr"):
    return int((pcsbench.open_results(store)["status"] == DONE).sum()) if Path(store).exists() else 0


def start(*arguments, **options):
    return subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True, **options)


def listening(pid):
    """The addresses on which a process and its children listen."""
    family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    return {each.laddr.ip for process in family for each in process.net_connections() if each.status == "LISTEN"}


# A metric that is slow for as long as the file `slow` exists, so that a run can be caught half-way.
SLOW_PLUGIN = """
import os, time
import pcsbench

FLAG = os.path.abspath("slow")

@pcsbench.register_metric("first_row")
def first_row(mask):
    if os.path.exists(FLAG):
        time.sleep(0.05)
    return mask[0].mean()
"""


def slow_spec():
    Path("plugin.py").write_text(SLOW_PLUGIN)
    Path("slow").touch()
    return write(spec("nus", realizations=1500, metrics=["psr", "first_row"], plugins=["plugin.py"]))


@functools.cache
def clean_run(*texts):
    """Of sweep.yaml, once for each text of it and its plug-ins."""
    return run("sweep.yaml", None)


def assert_finishes_like_a_clean_run():
    Path("slow").unlink(missing_ok=True)
    clean = clean_run(*(path.read_text() for path in [Path("sweep.yaml"), *sorted(Path().glob("*.py"))]))
    assert_same(run("sweep.yaml"), clean)
    assert_same(pcsbench.open_results("cube.zarr"), clean)
