"""What runs on a dask worker, and how it proves to have the driver's pcsbench."""

import functools
import hashlib
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from pcsbench._version import __version__


@functools.cache
def fingerprint() -> str:
    """The version and a digest of the source, because two checkouts can differ under one version."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    python = ".".join(map(str, sys.version_info[:2]))
    return f"pcsbench {__version__} (source {digest.hexdigest()[:8]}) on Python {python}"


class RemoteParts(NamedTuple):
    plugin: Any  # holds the job on each worker
    inspect: Callable[..., str]  # says what is wrong with a worker, if anything
    task: Callable[[bytes], Any]  # runs one batch
    abandon: Callable[..., None]  # gives up the batches that a worker is running


def remote_parts(name: str, payload: bytes, expected: str) -> RemoteParts:
    """The code that runs on workers. Being local, it is pickled by value, and loads where pcsbench is missing."""
    from distributed import WorkerPlugin

    class Holder(WorkerPlugin):
        def __init__(self) -> None:
            self.payload = payload

        def setup(self, worker: Any) -> None:
            self.abandoned = threading.Event()

    def load(worker: Any) -> Any:
        import pickle

        holder = worker.plugins[name]
        if not hasattr(holder, "job"):
            try:
                from pcsbench.cluster._remote import fingerprint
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

    def task(batch: bytes) -> Any:
        import pickle

        from distributed import get_worker

        worker: Any = get_worker()
        job = load(worker)

        from pcsbench._interrupts import wanted_until

        with wanted_until(worker.plugins[name].abandoned):
            return job.run(*pickle.loads(batch))

    def abandon(dask_worker: Any) -> None:
        dask_worker.plugins[name].abandoned.set()

    return RemoteParts(Holder(), inspect, task, abandon)
