"""Where batches run: in this process, or on the workers of a dask client."""

import functools
import hashlib
import queue
import sys
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pcsbench._errors import PcsbenchError
from pcsbench._version import __version__
from pcsbench.cluster._work import Batch, Job

Finished = list[tuple[Batch, Any]]  # with None as the result where the batch's workers died


@functools.cache
def fingerprint() -> str:
    """The version and a digest of the source, because two checkouts can differ under one version."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    python = ".".join(map(str, sys.version_info[:2]))
    return f"pcsbench {__version__} (source {digest.hexdigest()[:8]}) on Python {python}"


class InProcess:
    threads = 1
    capacity = 1

    def __init__(self, job: Job) -> None:
        self._job = job
        self.in_flight: list[Batch] = []

    def submit(self, batch: Batch) -> None:
        self.in_flight.append(batch)

    def collect(self) -> Finished:
        batch = self.in_flight.pop()
        return [(batch, self._job.run(*batch))]

    def close(self) -> None:
        """Nothing is left running."""


class OnDask:
    """Every worker gets the job once, through a plugin, and is checked before it is given any work."""

    def __init__(self, job: Job, client: Any, upkeep: Callable[[set[str]], None]) -> None:
        import cloudpickle

        self._client, self._upkeep = client, upkeep
        self._name = f"pcsbench-{uuid.uuid4().hex}"
        try:
            payload = cloudpickle.dumps(job)
        except Exception as error:
            raise PcsbenchError(
                f"a plugin cannot be sent to the workers ({error}); make such objects inside its functions, "
                "install it as a module, or use --workers 0"
            ) from error
        self._plugin, self._inspect, self._task = _remote(self._name, payload, fingerprint())
        self._arrived: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._checked: set[str] = set()
        self._next_check = 0.0
        self.in_flight: dict[Any, Batch] = {}
        self.threads = 0
        client.register_plugin(self._plugin, name=self._name)
        self._check_workers()

    @property
    def capacity(self) -> int:
        return 3 * self.threads

    def submit(self, batch: Batch) -> None:
        future = self._client.submit(self._task, *batch, key=f"batch-{uuid.uuid4().hex}")
        self.in_flight[future] = batch
        future.add_done_callback(self._arrived.put)

    def collect(self) -> Finished:
        from distributed import KilledWorker

        if time.monotonic() > self._next_check:
            self._check_workers()
        try:
            future = self._arrived.get(timeout=0.2)
        except queue.Empty:
            return []
        batch = self.in_flight.pop(future)
        try:
            return [(batch, future.result(timeout=5))]
        except KilledWorker:
            return [(batch, None)]
        except TimeoutError:  # Its worker died with the result, and dask is computing it again.
            self.in_flight[future] = batch
            future.add_done_callback(self._arrived.put)
            return []
        except Exception as error:
            self._check_workers()
            raise _lost(error) from error

    def close(self) -> None:
        if self._client.status == "running":
            self._client.cancel(list(self.in_flight))
            self._client.unregister_worker_plugin(self._name)

    def _check_workers(self) -> None:
        try:
            workers = self._client.scheduler_info(n_workers=-1)["workers"]
            if self._client.status != "running":
                raise ConnectionError("the connection closed")
            new = [address for address in workers if address not in self._checked]
            answers = self._client.run(self._inspect, workers=new, on_error="return") if new else {}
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
        self.threads = sum(worker["nthreads"] for address, worker in workers.items() if address in self._checked)
        self._upkeep({str(worker["name"]) for worker in workers.values()})
        self._next_check = time.monotonic() + (1 if self.threads else 0.2)


def _lost(error: Exception) -> PcsbenchError:
    return PcsbenchError(
        f"the cluster failed ({type(error).__name__}: {error}); finished work is stored, so run the same "
        "command to resume"
    )


def _remote(name: str, payload: bytes, expected: str) -> tuple[Any, Callable[..., str], Callable[..., Any]]:
    """The code that runs on workers. Being local, it is pickled by value, and loads where pcsbench is missing."""
    from distributed import WorkerPlugin

    class Holder(WorkerPlugin):
        def __init__(self) -> None:
            self.payload = payload

    def load(worker: Any) -> Any:
        import pickle

        holder = worker.plugins[name]
        if not hasattr(holder, "job"):
            try:
                from pcsbench.cluster._executors import fingerprint
            except ImportError as error:
                raise RuntimeError(f"no usable pcsbench ({error})") from None
            if fingerprint() != expected:
                raise RuntimeError(fingerprint())
            holder.job = pickle.loads(holder.payload)
        return holder.job

    def inspect(dask_worker: Any) -> str:
        if name not in dask_worker.plugins:
            raise ConnectionError("still starting")
        try:
            load(dask_worker)
        except Exception as error:
            return str(error) if isinstance(error, RuntimeError) else f"a plugin that does not load ({error!r})"
        return ""

    def task(*batch: Any) -> Any:
        from distributed import get_worker

        return load(get_worker()).run(*batch)

    return Holder(), inspect, task
