"""Start or join a dask cluster, at the first moment that there is enough work for it."""

import contextlib
import functools
import logging
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from pcsbench._errors import PcsbenchError
from pcsbench._forking import CAN_FORK
from pcsbench.cluster._config import ClusterConfig
from pcsbench.cluster._driver import drive
from pcsbench.cluster._executors import HereFirst, Inbox, InProcess, OnDask
from pcsbench.cluster._forks import Forks
from pcsbench.cluster._job_queue import JobQueue, job_queue
from pcsbench.cluster._local import Hiring, cores, keep_freed_memory, local_cluster
from pcsbench.cluster._site import queue_options
from pcsbench.cluster._tls import security_from
from pcsbench.cluster._work import Executor, Job, Work

_CONNECT_SECONDS = 15  # also for finding a lost scheduler again


class Cluster(contextlib.ExitStack):
    """One cluster for any number of sweeps. Leaving the block stops whatever it started.

    A caller whose process and work are safe to fork says so with `may_fork`. Forks then replace the default workers.
    """

    def __init__(self, config: ClusterConfig, client: Any = None, *, may_fork: bool = False) -> None:
        super().__init__()
        self.config = config
        self._client = client
        self._is_local = client is None and config.kind == "local"
        self._forks = may_fork and CAN_FORK and self._is_local and config.workers is None and cores() > 1
        self._queue: JobQueue | None = None
        self._hiring = Hiring()
        self._changing = threading.Lock()  # held while workers are started or stopped

    def __exit__(self, *raised: Any) -> Any:
        with self._changing:
            return super().__exit__(*raised)

    def start(self) -> None:
        """Start any workers now, for a caller who knows that they will be needed. Any thread may call it."""
        if not (self._is_local and self.config.workers == 0):
            self._hiring.note(0.0, started=True)
            self._connect()

    @property
    def expected_threads(self) -> int:
        """For an estimate, without starting any worker."""
        config = self.config
        if self._is_local:
            wanted = cores() if config.workers is None else config.workers
            return max(1, min(cores(), wanted))
        if config.kind == "scheduler" or self._client is not None:
            return max(1, sum(self._connect().nthreads().values()))
        return config.jobs * int(queue_options(config)["cores"])

    def compute(self, job: Job, work: Work, *, ready: Callable[[], None], tick: Callable[[int], None]) -> None:
        """Do all the work. `ready` is called once before the first batch, and `tick` as `drive` says."""
        hire = functools.partial(self._on_dask, job, tick)
        keep_freed_memory()
        executor: Executor
        if self._is_local and self.config.workers == 0:
            executor = InProcess(job)
        elif self._forks and not job.runs_user_code:
            executor = Forks(job, cores())
        elif self._is_local and self.config.workers is None and not job.runs_user_code:
            executor = HereFirst(job, functools.partial(self._hiring.is_due, work), hire)
        else:
            executor = hire(Inbox())
        with contextlib.closing(executor):
            ready()
            start = time.monotonic()
            drive(work, executor, tick)
        self._hiring.note(time.monotonic() - start, started=self._client is not None)

    def _on_dask(self, job: Job, tick: Callable[[int], None], inbox: Inbox) -> OnDask:
        if self._client is None:
            tick(0)
        client = self._connect()
        return OnDask(job, client, self._queue.check if self._queue else lambda: None, inbox)

    def _connect(self) -> Any:
        with self._changing:
            if self._client is None:
                self._client = self._new_client()
        return self._client

    def _new_client(self) -> Any:
        from distributed import Client

        self.enter_context(_quiet_dask())
        config = self.config
        if config.kind == "local":
            target = self.enter_context(local_cluster(config.workers or cores()))
            security = None
        elif config.kind == "scheduler":
            target = config.address
            security = security_from(config.tls)
        else:
            self._queue = self.enter_context(job_queue(config))
            target = self._queue.cluster
            security = target.security
        try:
            client = Client(target, security=security, set_as_default=False, timeout=_CONNECT_SECONDS)
            return self.enter_context(client)
        except Exception as error:
            raise PcsbenchError(
                f"cannot reach the scheduler at {config.address or target} ({error}); check the address, "
                "the TLS settings, and that it is running"
            ) from error


@contextlib.contextmanager
def _quiet_dask() -> Iterator[None]:
    """Lost workers are handled and reported here, so dask's tracebacks about them would only alarm."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado", "asyncio")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
