"""A sweep on a real SLURM. `make test-slurm` starts one, runs this, and stops it."""

import os
import subprocess
from pathlib import Path

import pytest
import sweeps
from sweeps import done_count, wait_until

pytestmark = pytest.mark.skipif("PCSBENCH_TEST_SLURM" not in os.environ, reason="`make test-slurm` runs this")


def jobs(*options):
    return subprocess.check_output(["squeue", "--noheader", "--format=%i", *options], text=True).split()


@pytest.mark.parametrize("cores", [1, 2])
def test_a_cancelled_job_is_replaced_and_nothing_is_lost(cores):
    options = {
        "cores": cores,
        "memory": "2GB",
        "walltime": "00:10:00",
        "scheduler_options": {"host": "127.0.0.1"},
        "worker_extra_args": ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"],
    }
    config = sweeps.write({"kind": "slurm", "jobs": 2, "options": options}, "cluster.yaml")
    driver = sweeps.start("run", sweeps.slow_spec(), "--out", "cube.zarr", "--cluster", config)
    try:
        assert "waiting for workers" in driver.stderr.readline()
        wait_until(lambda: done_count() > 200)
        assert sweeps.listening(driver.pid) == {"127.0.0.1"}
        cancelled, other = jobs()
        subprocess.run(["scancel", cancelled], check=True)
        wait_until(lambda: set(jobs("--states=running")) - {cancelled, other})
        assert done_count() < 3000
        Path("slow").unlink()
        errors = driver.communicate(timeout=120)[1]
    finally:
        driver.terminate()
    assert (driver.returncode, done_count(), "Traceback" in errors) == (0, 3000, False)
    wait_until(lambda: not jobs())
    sweeps.assert_finishes_like_a_clean_run()
