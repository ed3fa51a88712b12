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
if [ -e instant ]; then kill -KILL -- -$!; rm jobs/$!; fi
echo $!$(<receipt)
"""
# With the file `elsewhere`, the jobs are on another server. qstat lists none of them, but finds each by its full name.
MOCK_QSTAT = """
echo "$*" >>asked
if [ -e silent ]; then echo "cannot connect to server" >&2; exit 1; fi
if [ "$1" != -u ]; then [[ $1 == *.server && -e jobs/${1%.server} ]] && exit; exit "$(<unknown)"; fi
echo "Job ID Username S Time"
[ -e elsewhere ] || for id in $(ls jobs); do echo "$id.server me R 00:01"; done
"""
MOCK_SQUEUE = """
if [[ $* == *--user* ]]; then echo "$*" >>asked; [ ! -e elsewhere ] || exit 0; fi
for id in $(ls jobs); do echo "$id R test"; done
"""
MOCK_CANCEL = 'rm "jobs/$1" && kill -KILL -- "-$1"'
MOCK = {
    "sbatch": SUBMIT + MOCK_SUBMIT,
    "qsub": SUBMIT + MOCK_SUBMIT,
    "scancel": MOCK_CANCEL,
    "qdel": MOCK_CANCEL,
    "squeue": MOCK_SQUEUE,
    "qstat": MOCK_QSTAT,
}

# The command line, with the waits of a job queue cut to a tenth or less.
HURRIED = """
import dask
from pcsbench.cli._main import main
from pcsbench.cluster import _job_queue as queue, _listing
_listing._STALE_SECONDS = 0.5
queue._REPLACE_AFTER, queue._LIST_SECONDS, queue._TURN_SECONDS, queue._PAUSES = 0.5, 0.1, 0.05, (0.2, 30)
dask.config.set({"distributed.deploy.lost-worker-timeout": "1s"})
main()
"""


class Queue:
    def __init__(self, folder, monkeypatch, *, real):
        self.folder = folder
        self.real = real
        self._drivers = []
        (folder / "jobs").mkdir(parents=True)
        wrapper = {"sbatch": f'{SUBMIT}exec {shutil.which("sbatch")} --begin="now+$(<delay)" "$1"'}
        for name, body in (wrapper if real else MOCK).items():
            (folder / name).write_text(f'#!/usr/bin/env bash\ncd "{folder}"\n{body}\n')
            (folder / name).chmod(0o755)
        monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
        self.delay(0)
        self.set(receipt="", unknown=153)

    def set(self, **files):
        """Write the files by which the mock's scripts behave."""
        for name, text in files.items():
            (self.folder / name).write_text(str(text))

    def delay(self, seconds):
        (self.folder / "delay").write_text(str(seconds))

    def refuse(self, times):
        (self.folder / "refusals").write_text("no\n" * times)

    @property
    def script(self):
        return (self.folder / "job.sh").read_text()

    @property
    def questions(self):
        """How often the driver has asked the mock about its jobs."""
        asked = self.folder / "asked"
        return len(asked.read_text().splitlines()) if asked.exists() else 0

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
