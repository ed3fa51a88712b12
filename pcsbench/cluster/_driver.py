"""Keep workers supplied with batches until no work is left."""

from collections import deque
from collections.abc import Callable

from pcsbench.cluster._executors import InProcess, OnDask
from pcsbench.cluster._work import Batch, Work

_BATCH_SECONDS = 0.5  # A task costs a few milliseconds, and a kill loses the tasks that are running.


def drive(work: Work, executor: InProcess | OnDask, tick: Callable[[int], None]) -> None:
    """Keep a bounded number of batches in flight. `tick` is called often, with the number of worker threads.

    dask blames every task on a worker that dies. So the units of a blamed batch are run again with nothing
    beside them, in halves, and only one that kills its workers all alone has failed.
    """
    suspects: deque[Batch] = deque()
    alone: Batch | None = None
    while True:
        if suspects and not executor.in_flight:
            executor.submit(alone := suspects.popleft())
        while not (suspects or alone) and len(executor.in_flight) < executor.capacity:
            if (batch := work.take(_BATCH_SECONDS)) is None:
                break
            executor.submit(batch)
        if not executor.in_flight and not work.unfinished:
            return
        tick(executor.threads)
        for batch, result in executor.collect():
            if result is not None:
                work.record(batch, result)
            elif len(halves := work.split(batch)) == 1 and batch is alone:
                work.give_up(batch, "its worker died each time; it may need more memory, or crash the interpreter")
            else:
                suspects.extend(halves)
            alone = None
