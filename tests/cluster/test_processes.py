"""Sweeps in real processes that are interrupted, killed or starved of disk."""

import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
import sweeps
from sweeps import DONE, FAILED, PENDING, done_count, start, wait_until

import pcsbench

RUN = ("run", "sweep.yaml", "--out", "cube.zarr", "--workers", "2")


@pytest.fixture
def running():
    sweeps.slow_spec()
    process = start(*RUN, start_new_session=True)
    try:
        wait_until(done_count)
        yield process
    finally:
        process.kill()
        process.communicate()


@pytest.mark.parametrize(
    ("number", "whole_group"), [(signal.SIGINT, True), (signal.SIGTERM, False), (signal.SIGKILL, False)]
)
def test_a_stopped_run_resumes_and_leaves_no_workers(running, number, whole_group):
    seen, children = done_count(), psutil.Process(running.pid).children(recursive=True)
    (os.killpg if whole_group else os.kill)(running.pid, number)
    errors = running.communicate(timeout=60)[1]
    assert running.returncode == (-number if number == signal.SIGKILL else 128 + number)
    assert "Traceback" not in errors
    wait_until(lambda: all(not child.is_running() or child.status() == "zombie" for child in children))
    assert seen <= done_count() < 3000
    sweeps.assert_finishes_like_a_clean_run()


def assert_one_writer_any_readers_and_only_loopback(running):
    with pytest.raises(pcsbench.PcsbenchError, match="another run is writing"):
        sweeps.run("sweep.yaml")
    cube = pcsbench.open_results("cube.zarr")
    assert set(np.unique(cube["status"])) == {PENDING, DONE}
    assert cube["psr"].notnull().values[cube["status"] == DONE].all()
    assert pcsbench.summary(cube, "psr", by=[])["unfinished"].item() == cube["psr"].isnull().sum()
    assert sweeps.listening(running.pid) == {"127.0.0.1"}


def test_a_run_guards_its_store_and_outlives_a_killed_worker(running):
    assert_one_writer_any_readers_and_only_loopback(running)
    workers = [child for child in psutil.Process(running.pid).children() if "spawn_main" in " ".join(child.cmdline())]
    workers[0].kill()
    Path("slow").unlink()
    errors = running.communicate(timeout=120)[1]
    assert (running.returncode, done_count(), "Traceback" in errors) == (0, 3000, False)
    sweeps.assert_finishes_like_a_clean_run()


def test_only_the_realization_that_kills_its_workers_fails(monkeypatch):
    described = sweeps.spec("nus", 6, realizations=4, metrics="psr")
    guilty = pcsbench.redraw(sweeps.run(described), 2).tobytes()
    Path("plugin.py").write_text(
        "import os, pcsbench\n"
        f"pcsbench.register_metric('lethal')(lambda mask: os._exit(1) if mask.tobytes() == {guilty!r} else 1)"
    )
    sweeps.write(described | {"metrics": ["psr", "lethal"], "plugins": "plugin.py"})
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    process = start(*RUN, "--batch-size", "2")
    assert "its worker died" in process.communicate(timeout=180)[1]
    cube = pcsbench.open_results("cube.zarr")
    assert (process.returncode, cube["status"].values.ravel().tolist()) == (1, [DONE, DONE, FAILED, DONE])
    assert cube["psr"].notnull().all()


def test_a_run_that_cannot_write_says_so_and_resumes():
    sweeps.slow_spec()
    Path("slow").unlink()
    # Files may hold the metadata, but not a whole chunk of checksums.
    process = start(*RUN[:-1], "0", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (22_000, 22_000)))
    errors = process.communicate(timeout=120)[1]
    assert (process.returncode, "free some space" in errors, "Traceback" in errors) == (2, True, False)
    assert done_count() < 3000
    sweeps.assert_finishes_like_a_clean_run()


def test_a_script_needs_no_main_guard_and_its_own_metric_runs_on_the_workers():
    Path("script.py").write_text(
        "import os, pcsbench\n"
        "before = dict(os.environ)\n"
        "pcsbench.register_metric('pid')(lambda mask: os.getpid())\n"
        f"cube = pcsbench.run({sweeps.spec(metrics='pid')}, 'cube.zarr', workers=1)\n"
        "print(((cube['pid'] > 0) & (cube['pid'] != os.getpid())).all().item(), before == os.environ)\n"
    )
    assert subprocess.run([sys.executable, "script.py"], capture_output=True, text=True).stdout == "True True\n"


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [(["--help"], {"numpy", "rich"}), (["score", "nuslist"], {"numba", "scipy", "pandas", "dask", "matplotlib"})],
)
def test_quick_commands_import_nothing_heavy(arguments, absent):
    Path("nuslist").write_text("0\n1\n5\n")
    result = subprocess.run(
        [sys.executable, "-X", "importtime", *sweeps.COMMAND[1:], *arguments], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert (result.returncode, "typer" in imported, imported & absent) == (0, True, set())
