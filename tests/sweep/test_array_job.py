"""configs/slurm-array.sh, on a mock of sbatch, and under `make test-slurm` on a real SLURM."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from sweeps import assert_same, run, spec, wait_until, write

import pcsbench

SCRIPT = Path(__file__).parents[2] / "configs" / "slurm-array.sh"
STORE = "my cube 100%a.zarr"

# It runs a job at once, and an array's tasks in turn.
SBATCH = """#!/usr/bin/env bash
count=1
while [[ $1 == -* ]]; do [[ $1 == --array=1-* ]] && count=${1#--array=1-}; shift; done
for ((task = 1; task <= count; task++)); do SLURM_ARRAY_TASK_ID=$task "$@"; done
echo "7;far"
"""
RECORDER = f"#!{sys.executable} -S\nimport json, sys\nprint(json.dumps(sys.argv[1:]), file=open('calls', 'a'))\n"


def install(monkeypatch, **programs):
    Path("bin").mkdir()
    for name, text in programs.items():
        Path("bin", name).write_text(text)
        Path("bin", name).chmod(0o755)
    monkeypatch.setenv("PATH", str(Path("bin").resolve()), prepend=os.pathsep)


def submit(*arguments):
    return subprocess.run([SCRIPT, *arguments], capture_output=True, text=True, timeout=60)


def test_the_script_gives_commands_that_make_the_cube(monkeypatch, cli):
    install(monkeypatch, sbatch=SBATCH, pcsbench=RECORDER)
    path = write(spec(metrics="psr"), "a sweep.yaml")
    for _ in range(2):  # The second time the shards are there, for the merge's pattern to find.
        Path("calls").unlink(missing_ok=True)
        assert "the array 7 and the merge 7" in submit(path, STORE, "2", "--time=5").stdout
        *shards, merge = map(json.loads, Path("calls").read_text().splitlines())
        for arguments in shards:
            cli(*arguments)
    cli(*merge)
    assert_same(pcsbench.open_results(STORE), run(path, None))
    assert "it exists" in submit(path, STORE, "2").stderr
    assert "usage" in submit(path, "other.zarr", "0").stderr


@pytest.mark.skipif("PCSBENCH_TEST_SLURM" not in os.environ, reason="`make test-slurm` runs this")
def test_a_real_array_job(monkeypatch):
    install(monkeypatch, pcsbench=f'#!/bin/sh\nexec "{sys.executable}" -m pcsbench "$@"\n')
    path = write(spec(metrics="psr"), "a sweep.yaml")
    submitted = submit(path, STORE, "3", "--mem=500M")
    assert submitted.returncode == 0, submitted.stderr
    log = Path(f"{STORE}.shards", "merge.log")
    assert "32 realizations done, from 3 store(s)" in wait_until(lambda: log.exists() and log.read_text(), 300)
    assert_same(pcsbench.open_results(STORE), run(path, None))
