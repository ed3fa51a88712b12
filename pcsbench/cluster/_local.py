"""Worker processes on this machine, and when they are worth starting."""

import contextlib
import importlib.machinery
import logging
import os
import signal
import sys
from collections.abc import Iterator
from typing import Any

from pcsbench.cluster._config import LOOPBACK, WORKER_ENVIRONMENT
from pcsbench.cluster._work import Work

_START_SECONDS = 2.5  # to start the workers, and to stop them again
_JOIN_SECONDS = 0.15  # to hand a job to workers that are running, and to wait for its last batch
_PATIENCE = 0.4  # of those times
_OVERDUE_SECONDS = 1.5  # A batch that takes longer says more of the work than the timings so far.


class Hiring:
    """Weighs what workers would save against what they cost, over all the sweeps of one cluster."""

    def __init__(self) -> None:
        self._price = _START_SECONDS  # less what running workers would have saved the earlier sweeps

    def is_due(self, work: Work, spent: float, running: float) -> bool:
        """Whether to move a sweep to workers after `spent` seconds in the driver, `running` of them on one batch.

        A first timing includes imports and the loading of kernels, so it is not acted on at once.
        """
        if spent < _PATIENCE * (self._price + _JOIN_SECONDS) or work.unfinished < 2:
            return False
        left = work.seconds_left()
        if left is None or running > _OVERDUE_SECONDS:
            left = max(left or 0.0, running * work.unfinished)
        return _saving(left) > self._price

    def note(self, seconds: float, *, started: bool) -> None:
        """Count a finished sweep."""
        self._price = 0.0 if started else max(self._price - _saving(seconds), 0.0)


def _saving(seconds: float) -> float:
    """What running workers save of that much work."""
    return max(seconds * (1 - 1 / cores()) - _JOIN_SECONDS, 0.0) if seconds > _JOIN_SECONDS else 0.0


def cores() -> int:
    """Those that this process may use, within its affinity and any container's quota."""
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


def keep_freed_memory() -> None:
    """Do for this process what WORKER_ENVIRONMENT does for a worker.

    glibc raises both thresholds once it has freed a block that large, up to 32 MiB. This one is never touched.
    """
    bytes(2**25 - 2**16)


@contextlib.contextmanager
def local_cluster(workers: int) -> Iterator[Any]:
    import dask
    from distributed import LocalCluster

    key = "distributed.nanny.pre-spawn-environ"
    settings = {key: dask.config.get(key) | WORKER_ENVIRONMENT, "distributed.worker.profile.enabled": False}
    with dask.config.set(settings), _spawning_cleanly(), contextlib.ExitStack() as stack:
        with _interrupts_blocked():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                processes=True,
                memory_limit=0,
                host=LOOPBACK,
                dashboard_address=f"{LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        yield cluster


@contextlib.contextmanager
def _spawning_cleanly() -> Iterator[None]:
    """Keep workers from running the user's script again, and the nannies' variables out of this process.

    multiprocessing does not import a main module whose spec is named __main__. Workers need nothing from
    it, because the job is pickled by value.
    """
    environment = dict(os.environ)
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = importlib.machinery.ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec
        for key in os.environ.keys() - environment.keys():
            del os.environ[key]
        os.environ.update(environment)


@contextlib.contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Threads and processes started in this block never see Ctrl-C, which the driver handles for them."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # Starting it later would lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
