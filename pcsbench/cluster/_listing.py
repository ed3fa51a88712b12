"""Ask SLURM or PBS which jobs have ended."""

import asyncio
import getpass
import re
import subprocess
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

# Commands that end in a user's name. Each line starts with a job's number, and has its state last but one.
_LISTINGS = {
    "slurm": ["squeue", "--noheader", "--all", "--states=all", "--format=%i %t %P", "--user"],
    "pbs": ["qstat", "-u"],
}
_ENDED = {"slurm": {"BF", "CA", "CD", "DL", "F", "NF", "OOM", "PR", "TO"}, "pbs": {"C", "F", "X"}}
# qstat exits with the low byte of the server's error: 15001 for an unknown job, and 15139 for a finished one.
_PBS_GONE = {15001 % 256, 15139 % 256}
_ANSWER_SECONDS = 10
_STALE_SECONDS = 120.0  # A site may answer squeue from a cache, which does not know of a new job.


class NoAnswerError(Exception):
    """The queue could not be asked, or would not say."""


@dataclass
class Submitted:
    """A job of dask-jobqueue, and what is known of it."""

    job: Any
    receipt: str  # what sbatch or qsub printed
    since: float = field(default_factory=time.monotonic)
    was_listed: bool = False
    last_worker: float | None = None  # when it last had one


async def ended_jobs(kind: str, jobs: Iterable[Submitted]) -> list[Submitted]:
    """Those of the jobs that are neither queued nor running."""
    states = await _states(kind)
    ended = []
    for each in jobs:
        state = states.get(each.job.job_id)
        if state is None:
            has_ended = each.was_listed or await _ended_unseen(kind, each)
        else:
            each.was_listed = True
            has_ended = state in _ENDED[kind]
        if has_ended:
            ended.append(each)
    return ended


async def _states(kind: str) -> dict[str, str]:
    """The state of each of the user's jobs, by its number."""
    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        raise NoAnswerError("this user has no name") from None
    answer = await _ask([*_LISTINGS[kind], user])
    if answer.returncode:
        raise NoAnswerError(f"{answer.args[0]} failed: {' '.join(answer.stderr.split())}")
    rows = (line.split() for line in answer.stdout.splitlines())
    return {row[0].partition(".")[0]: row[-2] for row in rows if len(row) > 2}


async def _ended_unseen(kind: str, submitted: Submitted) -> bool:
    """A job that was never listed has either ended at once, or gone to another of the site's clusters."""
    number = submitted.job.job_id
    if kind == "slurm":
        is_elsewhere = re.search(rf"{number}(;| on cluster )", submitted.receipt)  # "12;far" or "12 on cluster far"
        return not is_elsewhere and time.monotonic() - submitted.since > _STALE_SECONDS
    # qsub prints the job's server after its number. Asked for that full name, qstat follows the job to wherever it is.
    server = re.search(rf"{number}(\.[\w.@-]+)", submitted.receipt)
    answer = await _ask(["qstat", number + server[1] if server else number])
    return answer.returncode in _PBS_GONE


async def _ask(command: list[str]) -> subprocess.CompletedProcess[str]:
    def run() -> subprocess.CompletedProcess[str]:
        return subprocess.run(command, capture_output=True, errors="replace", timeout=_ANSWER_SECONDS)

    try:
        return await asyncio.to_thread(run)
    except OSError as error:
        raise NoAnswerError(f"{command[0]} did not start: {error.strerror}") from None
    except subprocess.TimeoutExpired:
        raise NoAnswerError(f"{command[0]} did not answer in {_ANSWER_SECONDS} s") from None
