"""What runs on a dask worker, and how it proves to have the driver's pcsbench."""

import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pcsbench._version import __version__


@functools.cache
def fingerprint() -> str:
    """The version and a digest of the source, because two checkouts can differ under one version."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    python = ".".join(map(str, sys.version_info[:2]))
    return f"pcsbench {__version__} (source {digest.hexdigest()[:8]}) on Python {python}"


def remote_parts(name: str, payload: bytes, expected: str) -> tuple[Any, Callable[..., str], Callable[..., Any]]:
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

        return load(get_worker()).run(*pickle.loads(batch))

    return Holder(), inspect, task
