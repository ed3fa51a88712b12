"""A job queue that can be made to refuse or delay jobs: a mock, or a thin wrapper around the real SLURM."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import sweeps

# Each script runs in the queue's folder. A mock job is a process group, with a file in jobs/ while it lasts.
SUBMIT = """
cp "$1" job.sh
if [ -s refusals ]; then sed -i.old 1d refusals; echo "Socket timed out on send/recv operation" >&2; exit 1; fi
"""
MOCK_SUBMIT = """
cp "$1" $$.sh
set -m
(sleep "$(<delay)"; bash $$.sh; sleep 0.5; rm -f jobs/$BASHPID) >$$.log 2>&1 </dev/null &
touch jobs/$!
echo $!
"""
MOCK_CANCEL = 'rm "jobs/$1" && kill -KILL -- "-$1"'
MOCK = {
    "sbatch": SUBMIT + MOCK_SUBMIT,
    "qsub": SUBMIT + MOCK_SUBMIT,
    "scancel": MOCK_CANCEL,
    "qdel": MOCK_CANCEL,
    "squeue": 'for id in $(ls jobs); do echo "$id R test"; done; [[ $* != *--user* ]] || touch asked',
    "qstat": 'echo "Job ID Username S Time"; for id in $(ls jobs); do echo "$id.server me R 00:01"; done',
}

# The command line, with the waits of a job queue cut to a tenth or less.
HURRIED = """
import dask
from pcsbench.cli._main import main
from pcsbench.cluster import _job_queue as queue
queue._REPLACE_AFTER, queue._LIST_SECONDS, queue._TURN_SECONDS, queue._PAUSES = 0.5, 0.1, 0.05, (0.2, 30)
dask.config.set({"distributed.deploy.lost-worker-timeout": "1s"})
main()
"""


class Queue:
    def __init__(self, folder, monkeypatch, *, real):
        self.folder, self.real, self._drivers = folder, real, []
        (folder / "jobs").mkdir(parents=True)
        wrapper = {"sbatch": f'{SUBMIT}exec {shutil.which("sbatch")} --begin="now+$(<delay)" "$1"'}
        for name, body in (wrapper if real else MOCK).items():
            (folder / name).write_text(f'#!/usr/bin/env bash\ncd "{folder}"\n{body}\n')
            (folder / name).chmod(0o755)
        monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
        self.delay(0)

    def delay(self, seconds):
        (self.folder / "delay").write_text(str(seconds))

    def refuse(self, times):
        (self.folder / "refusals").write_text("no\n" * times)

    @property
    def script(self):
        return (self.folder / "job.sh").read_text()

    @property
    def was_asked(self):
        """Whether the driver can know of a job that ends now. SLURM goes on listing those for some minutes."""
        return self.real or (self.folder / "asked").exists()

    def jobs(self):
        listed = subprocess.check_output(["squeue", "--noheader", "--format=%i"], text=True)
        return [line.split()[0] for line in listed.splitlines()]

    def cancel(self, job):
        subprocess.run(["scancel", job], check=False)

    def start(self, spec, config):
        command = sweeps.COMMAND if self.real else [sys.executable, "-c", HURRIED]
        with open("errors.txt", "w") as errors:
            arguments = ["run", spec, "--out", "cube.zarr", "--cluster", config]
            self._drivers.append(subprocess.Popen([*command, *arguments], stderr=errors))
        return self._drivers[-1]

    @property
    def errors(self):
        return Path("errors.txt").read_text()

    def close(self):
        for driver in self._drivers:
            driver.kill()
            driver.wait()
        for job in self.jobs():
            self.cancel(job)
