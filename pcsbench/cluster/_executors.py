"""Where batches run: in this process, on the workers of a dask client, or first the one and then the other."""

import asyncio
import pickle
import queue
import threading
import time
import uuid
from collections.abc import Callable
from typing import Any

from pcsbench._errors import PcsbenchError
from pcsbench._interrupts import wanted_until
from pcsbench.cluster._remote import fingerprint, remote_parts
from pcsbench.cluster._work import Batch, Executor, Finished, Job

_WAIT_SECONDS = 0.1


class InProcess:
    threads = 1
    capacity = 1

    def __init__(self, job: Job) -> None:
        self._job = job
        self._batches: list[Batch] = []

    def submit(self, batches: list[Batch]) -> None:
        self._batches += batches

    def collect(self) -> Finished:
        batch = self._batches.pop()
        return [(batch, self._job.run(*batch))]

    def close(self) -> None:
        """Nothing is left running."""


class Inbox(queue.SimpleQueue[tuple[Batch, Any]]):
    """Where other threads leave each batch with its result, or with the exception that should end the run."""

    def collect(self) -> Finished:
        try:
            finished = [self.get(timeout=_WAIT_SECONDS)]
        except queue.Empty:
            return []
        finished += [self.get() for _ in range(self.qsize())]
        results = [each for each in finished if not isinstance(each[1], BaseException)]
        if not results:
            raise finished[0][1]
        for each in finished:  # The results are recorded first.
            if isinstance(each[1], BaseException):
                self.put(each)
        return results


class OnDask:
    """Every worker gets the job once, through a plugin, and is checked before it is given any work.

    `upkeep` is called about once a second, and may end the run by raising.
    """

    def __init__(self, job: Job, client: Any, upkeep: Callable[[], None], inbox: Inbox) -> None:
        import cloudpickle

        self._client = client
        self._upkeep = upkeep
        self._inbox = inbox
        self._name = f"pcsbench-{uuid.uuid4().hex}"
        try:
            payload = cloudpickle.dumps(job)
        except Exception as error:
            raise PcsbenchError(
                f"a plugin cannot be sent to the workers ({error}); make such objects inside its functions, "
                "install it as a module, or use --workers 0"
            ) from error
        self._remote = remote_parts(self._name, payload, fingerprint())
        self._checked: set[str] = set()
        self._next_check = 0.0
        self._futures: set[Any] = set()
        self.threads = 0
        client.register_plugin(self._remote.plugin, name=self._name)
        self._check_workers()

    @property
    def capacity(self) -> int:
        return 2 * self.threads

    def submit(self, batches: list[Batch]) -> None:
        """In one graph, which costs the scheduler far less than one each. As bytes, dask leaves them alone."""
        keys = [f"batch-{uuid.uuid4().hex}" for _ in batches]
        pickled = [pickle.dumps(tuple(batch)) for batch in batches]
        try:
            futures = self._client.map(self._remote.task, pickled, key=keys)
        except Exception as error:
            raise _lost(error) from error
        self._futures.update(futures)
        for batch, future in zip(batches, futures, strict=True):
            self._client.loop.add_callback(self._deliver, batch, future)

    async def _deliver(self, batch: Batch, future: Any) -> None:
        """Runs on the client's loop, which fetches the results that are ready together."""
        from distributed import KilledWorker

        try:
            result = await future
        except KilledWorker:
            result = None
        except (Exception, asyncio.CancelledError) as error:
            result = _lost(error)
        self._futures.discard(future)
        self._inbox.put((batch, result))

    def collect(self) -> Finished:
        if time.monotonic() > self._next_check:
            self._check_workers()
        try:
            return self._inbox.collect()
        except PcsbenchError:
            self._check_workers()  # A wrong worker that has just joined is the better explanation.
            raise

    def close(self) -> None:
        if self._client.status == "running":
            if unfinished := list(self._futures):
                self._client.cancel(unfinished)  # That stops only those that have not begun.
                self._client.run(self._remote.abandon, on_error="ignore")
            self._client.unregister_worker_plugin(self._name)

    def _check_workers(self) -> None:
        try:
            threads = self._client.nthreads()
            if self._client.status != "running":
                raise ConnectionError("the connection closed")
            new = [address for address in threads if address not in self._checked]
            answers = self._client.run(self._remote.inspect, workers=new, on_error="return") if new else {}
        except Exception as error:
            raise _lost(error) from error
        for address, answer in answers.items():
            if isinstance(answer, OSError):  # It has just left.
                continue
            if answer:
                raise PcsbenchError(
                    f"worker {address} has {answer}, but this is {fingerprint()}; install the same pcsbench, "
                    "and any plugin modules, on every worker"
                )
            self._checked.add(address)
        self.threads = sum(count for address, count in threads.items() if address in self._checked)
        self._upkeep()
        self._next_check = time.monotonic() + (1 if self.threads else 0.2)


class HereFirst:
    """Computes in this process, and on the workers that `hire` returns from the moment that they are due.

    A batch runs in a thread, so that the workers need not wait for a slow one to end. `is_due` is asked often,
    with the seconds spent in all and on the batch that is running.
    """

    def __init__(self, job: Job, is_due: Callable[[float, float], bool], hire: Callable[[Inbox], Executor]) -> None:
        self._job = job
        self._is_due = is_due
        self._hire = hire
        self._inbox = Inbox()
        self._workers: Executor | None = None
        self._first_began: float | None = None
        self._latest_began = 0.0
        self._abandoned = threading.Event()

    @property
    def threads(self) -> int:
        return self._workers.threads if self._workers else 1

    @property
    def capacity(self) -> int:
        return self._workers.capacity if self._workers else 1

    def submit(self, batches: list[Batch]) -> None:
        if self._workers:
            self._workers.submit(batches)
        else:
            self._latest_began = time.monotonic()
            if self._first_began is None:
                self._first_began = self._latest_began
            threading.Thread(target=self._run, args=batches, daemon=True).start()

    def _run(self, batch: Batch) -> None:
        try:
            with wanted_until(self._abandoned):
                result = self._job.run(*batch)
        except BaseException as error:
            result = error
        self._inbox.put((batch, result))

    def collect(self) -> Finished:
        if self._first_began is not None and not self._workers:
            now = time.monotonic()
            if self._is_due(now - self._first_began, now - self._latest_began):
                self._workers = self._hire(self._inbox)
        return (self._workers or self._inbox).collect()

    def close(self) -> None:
        self._abandoned.set()
        if self._workers:
            self._workers.close()


def _lost(error: BaseException) -> PcsbenchError:
    return PcsbenchError(
        f"the cluster failed ({type(error).__name__}: {error}); finished work is stored, so run the same "
        "command to resume"
    )
