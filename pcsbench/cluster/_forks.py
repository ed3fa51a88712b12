"""Batches in forks of this process."""

import contextlib
import functools
import multiprocessing
from multiprocessing.connection import Connection, wait
from typing import Any

from pcsbench._errors import PcsbenchError
from pcsbench._forking import start_fork
from pcsbench.cluster._work import Batch, Finished, Job

_WAIT_SECONDS = 0.1


class Forks:
    """Only for quick, built-in work: a fork that dies is not replaced."""

    def __init__(self, job: Job, count: int) -> None:
        self.threads = count
        self.capacity = count
        self._idle: list[Connection] = []
        self._busy: dict[Any, Batch] = {}
        self._processes = []
        for _ in range(count):
            ours, theirs = multiprocessing.Pipe()
            self._idle.append(ours)
            self._processes.append(start_fork(functools.partial(_serve, job, theirs, self._idle)))
            theirs.close()

    def submit(self, batches: list[Batch]) -> None:
        for batch in batches:
            pipe = self._idle.pop()
            self._busy[pipe] = batch
            with contextlib.suppress(OSError):  # `collect` finds that this fork has died.
                pipe.send(tuple(batch))

    def collect(self) -> Finished:
        finished: Finished = []
        ready: list[Any] = wait(list(self._busy), _WAIT_SECONDS)
        for pipe in ready:
            try:
                finished.append((self._busy.pop(pipe), pipe.recv()))
            except (EOFError, OSError):
                raise PcsbenchError(
                    "a worker process died; finished work is stored, so run the same command to resume"
                ) from None
            self._idle.append(pipe)
        return finished

    def close(self) -> None:
        for process in self._processes:
            process.kill()
        for process in self._processes:
            process.join()
        for pipe in (*self._idle, *self._busy):
            pipe.close()


def _serve(job: Job, pipe: Connection, drivers_ends: list[Connection]) -> None:
    """Until the driver's end of the pipe closes, which it also does when the driver is killed."""
    for end in drivers_ends:
        end.close()
    with contextlib.suppress(EOFError, OSError):
        while True:
            pipe.send(job.run(*pipe.recv()))
