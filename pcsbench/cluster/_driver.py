"""Keep workers supplied with batches until no work is left."""

import math
import time
from collections import deque
from collections.abc import Callable

from pcsbench.cluster._work import Batch, Executor, Work

_BATCH_SECONDS = (0.5, 60.0)  # until the end nears; a kill loses the batches that are running
_TASK_COST = (0.004, 0.04)  # the floor stands for a scheduler in another process, whose time is not seen here
_DRIVER_SHARE = 0.25  # of one core, for handling tasks
_ROUNDS_LEFT = 4  # a batch is at most this fraction of a worker's share of what is left
_SCOUTS = 64  # batches that go ahead until the work has been timed
_SCOUT_SECONDS = 1.0  # for which the others wait for them


class Pace:
    """How long a batch should be, from what a task costs this process and from the number of workers.

    With n workers, batches of t seconds and a cost of c for each, the driver is busy for n·c/t of its time.
    """

    def __init__(self, clock: Callable[[], float] = time.process_time) -> None:
        self._clock = clock
        self._since = clock()
        self._tasks = 0
        self._cost = _TASK_COST[0]
        self._least = _TASK_COST[1]  # Long batches make a task look dear, as fewer share the workers' heartbeats.
        self._scouts = _SCOUTS
        self._scouting_until = math.inf

    def most_in_flight(self, capacity: int) -> int:
        """Batches are tiny until the work has been timed, so a few go ahead. If they are slow, all follow."""
        if capacity:
            self._scouting_until = min(self._scouting_until, time.monotonic() + _SCOUT_SECONDS)
        if self._scouts > 0 and time.monotonic() < self._scouting_until:
            return min(capacity, _SCOUTS)
        return capacity

    def count(self, tasks: int, threads: int) -> None:
        """Note finished tasks. The cost is measured anew when each worker has had about one."""
        self._tasks += tasks
        self._scouts -= tasks
        if self._tasks >= max(threads, 16):
            now = self._clock()
            self._cost = _clip((now - self._since) / self._tasks, *_TASK_COST)
            self._least = min(self._least, self._cost)
            self._since = now
            self._tasks = 0

    def batch_seconds(self, threads: int, seconds_left: float | None) -> float:
        """Batches shrink towards the end, so that the workers finish together, but never outrun the driver."""
        usual = _clip(threads * self._cost / _DRIVER_SHARE, *_BATCH_SECONDS)
        if threads <= 1 or seconds_left is None:
            return usual
        return _clip(seconds_left / threads / _ROUNDS_LEFT, threads * min(self._least, self._cost), usual)


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def drive(work: Work, executor: Executor, tick: Callable[[int], None]) -> None:
    """Keep a bounded number of batches in flight. `tick` is called often, with the number of worker threads.

    dask blames every task on a worker that dies. So the units of a blamed batch are run again with nothing
    beside them, in halves, and only one that kills its workers all alone has failed.
    """
    suspects: deque[Batch] = deque()
    alone: Batch | None = None
    pace = Pace()
    in_flight = 0
    while in_flight or work.unfinished:
        batches = []
        room = pace.most_in_flight(executor.capacity) - in_flight
        if suspects and not in_flight:
            alone = suspects.popleft()
            batches.append(alone)
        elif not (suspects or alone) and room > 0:
            seconds = pace.batch_seconds(executor.threads, work.seconds_left())
            while len(batches) < room and (batch := work.take(seconds)) is not None:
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
