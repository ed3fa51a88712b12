"""Keep workers supplied with batches until no work is left."""

import time
from collections import deque
from collections.abc import Callable

from pcsbench.cluster._work import Batch, Executor, Work

_BATCH_SECONDS = (0.5, 60.0)  # until the end nears; a kill loses the batches that are running
_TASK_COST = (0.004, 0.04)  # the floor stands for a scheduler in another process, whose time is not seen here
_DRIVER_SHARE = 0.25  # of one core, for handling tasks
_ROUNDS_LEFT = 4  # a batch is at most this fraction of a worker's share of what is left


class Pace:
    """How long a batch should be, from what a task costs this process and from the number of workers.

    With n workers, batches of t seconds and a cost of c for each, the driver is busy for n·c/t of its time.
    """

    def __init__(self, clock: Callable[[], float] = time.process_time) -> None:
        self._clock, self._since, self._tasks = clock, clock(), 0
        self._cost = _TASK_COST[0]

    def count(self, tasks: int, threads: int) -> None:
        """Note finished tasks. The cost is measured anew when each worker has had about one."""
        self._tasks += tasks
        if self._tasks >= max(threads, 16):
            now = self._clock()
            self._cost = _clip((now - self._since) / self._tasks, *_TASK_COST)
            self._since, self._tasks = now, 0

    def batch_seconds(self, threads: int, seconds_left: float | None) -> float:
        """Batches shrink towards the end, so that the workers finish together, but never outrun the driver."""
        shortest = threads * self._cost
        usual = _clip(shortest / _DRIVER_SHARE, *_BATCH_SECONDS)
        if threads <= 1 or seconds_left is None:
            return usual
        return _clip(seconds_left / threads / _ROUNDS_LEFT, shortest, usual)


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def drive(work: Work, executor: Executor, tick: Callable[[int], None]) -> None:
    """Keep a bounded number of batches in flight. `tick` is called often, with the number of worker threads.

    dask blames every task on a worker that dies. So the units of a blamed batch are run again with nothing
    beside them, in halves, and only one that kills its workers all alone has failed.
    """
    suspects: deque[Batch] = deque()
    alone: Batch | None = None
    pace, in_flight = Pace(), 0
    while in_flight or work.unfinished:
        batches = []
        if suspects and not in_flight:
            batches = [alone := suspects.popleft()]
        elif not (suspects or alone) and in_flight < executor.capacity:
            seconds = pace.batch_seconds(executor.threads, work.seconds_left())
            while in_flight + len(batches) < executor.capacity and (batch := work.take(seconds)) is not None:
                batches.append(batch)
        if batches:
            executor.submit(batches)
        tick(executor.threads)
        finished = executor.collect()
        in_flight += len(batches) - len(finished)
        pace.count(len(finished), executor.threads)
        for batch, result in finished:
            if result is not None:
                work.record(batch, result)
            elif len(halves := work.split(batch)) == 1 and batch is alone:
                work.give_up(batch, "its worker died each time; it may need more memory, or crash the interpreter")
            else:
                suspects.extend(halves)
            alone = None
