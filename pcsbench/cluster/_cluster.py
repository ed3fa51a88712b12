"""Start or join a dask cluster, at the first moment that there is work for it."""

import contextlib
import importlib.machinery
import logging
import os
import shutil
import signal
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from pcsbench._errors import PcsbenchError, missing_extra
from pcsbench.cluster._config import ClusterConfig
from pcsbench.cluster._driver import drive
from pcsbench.cluster._executors import InProcess, OnDask
from pcsbench.cluster._work import Job, Work

_LOOPBACK = "127.0.0.1"
# dask's default makes the allocator return freed arrays to the system at once, and fault them in again.
_WORKER_ENVIRONMENT = {"MALLOC_TRIM_THRESHOLD_": 2**28, "MALLOC_MMAP_THRESHOLD_": 2**25}
_REPLACE_AFTER = 10  # seconds for which a job's workers have all been gone


class Cluster(contextlib.ExitStack):
    """One cluster for any number of sweeps. Leaving the block stops whatever it started."""

    def __init__(self, config: ClusterConfig, client: Any = None) -> None:
        super().__init__()
        self.config, self._client = config, client
        self._queue: Any = None
        self._last_seen: dict[str, float] = {}

    @property
    def expected_threads(self) -> int:
        """For an estimate, without starting any worker."""
        config = self.config
        if config.kind == "scheduler" or self._client is not None:
            return max(1, sum(self._connect().nthreads().values()))
        if config.kind == "local":
            return max(1, min(_cores(), _cores() if config.workers is None else config.workers))
        return config.jobs * int(config.options.get("cores", 1))

    def compute(self, job: Job, work: Work, *, ready: Callable[[], None], tick: Callable[[int], None]) -> None:
        """Do all the work. `ready` is called once before the first batch, and `tick` as `drive` says."""
        in_process = self._client is None and self.config.workers == 0
        if self._client is None and not in_process:
            tick(0)
        executor = InProcess(job) if in_process else OnDask(job, self._connect(), self._replace_lost_jobs)
        with contextlib.closing(executor):
            ready()
            drive(work, executor, tick)

    def _connect(self) -> Any:
        if self._client is None:
            from distributed import Client

            self.enter_context(_quiet_dask())
            config, security = self.config, self._security()
            starters = {"local": self._local, "scheduler": lambda _: config.address}
            target = starters.get(config.kind, self._job_queue)(security)
            try:
                self._client = self.enter_context(Client(target, security=security, set_as_default=False, timeout=15))
            except Exception as error:
                raise PcsbenchError(
                    f"cannot reach the scheduler at {config.address or target} ({error}); check the address, "
                    "the TLS settings, and that it is running"
                ) from error
        return self._client

    def _security(self) -> Any:
        """None leaves it to dask's own configuration."""
        from distributed import Security

        if not (tls := self.config.tls):
            return None
        roles = {
            f"tls_{role}_{part}": tls[part] for role in ("client", "scheduler", "worker") for part in ("cert", "key")
        }
        return Security(require_encryption=True, tls_ca_file=tls["ca_file"], **roles)

    def _local(self, security: Any) -> Any:
        import dask
        from distributed import LocalCluster

        key = "distributed.nanny.pre-spawn-environ"
        settings = {key: dask.config.get(key) | _WORKER_ENVIRONMENT, "distributed.worker.profile.enabled": False}
        self.enter_context(dask.config.set(settings))
        self.enter_context(_spawning_cleanly())
        with _interrupts_blocked():
            cluster = LocalCluster(
                n_workers=self.config.workers or _cores(),
                threads_per_worker=1,
                processes=True,
                memory_limit=0,
                host=_LOOPBACK,
                dashboard_address=f"{_LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
            return self.enter_context(cluster)

    def _job_queue(self, security: Any) -> Any:
        config = self.config
        try:
            import dask_jobqueue
        except ImportError:
            raise missing_extra("dask-jobqueue", "cluster", f"{config.source}: kind {config.kind}") from None
        kind: Any = {"slurm": dask_jobqueue.SLURMCluster, "pbs": dask_jobqueue.PBSCluster}[config.kind]
        if not shutil.which(command := kind.job_cls.submit_command):
            raise PcsbenchError(f"{config.source}: {command} is not on the PATH; run this on a submit node")
        options = dict(config.options)
        options.setdefault("processes", options.get("cores"))
        options["scheduler_options"] = {"dashboard_address": f"{_LOOPBACK}:0", **options.get("scheduler_options", {})}
        exports = [
            f"export DASK_DISTRIBUTED__NANNY__PRE_SPAWN_ENVIRON__{k}={v}" for k, v in _WORKER_ENVIRONMENT.items()
        ]
        options["job_script_prologue"] = [*exports, *options.get("job_script_prologue", [])]
        try:
            self._queue = kind(security=security, **options)
            self.callback(self._close_queue)
            self._submit_jobs()
        except Exception as error:
            raise PcsbenchError(
                f"{config.source}: the jobs could not be submitted; check its options.\n{error}"
            ) from error
        return self._queue

    def _close_queue(self) -> None:
        with contextlib.suppress(AssertionError):  # Having closed, dask objects to jobs that the queue refused.
            self._queue.close()

    def _submit_jobs(self) -> None:
        async def scale() -> None:  # Awaiting the cluster is what surfaces a refusal by the queue.
            self._queue.scale(jobs=self.config.jobs)
            await self._queue._correct_state()

        self._queue.sync(scale)

    def _replace_lost_jobs(self, workers: set[str]) -> None:
        """Submit a new job for each that ran and then ended, by its walltime or by being cancelled."""
        if self._queue is None:
            return
        now = time.monotonic()
        for job in list(self._queue.worker_spec):
            if any(name == job or name.startswith(f"{job}-") for name in workers):
                self._last_seen[job] = now
            elif now - self._last_seen.get(job, now) > _REPLACE_AFTER:
                del self._last_seen[job]
                self._queue.sync(self._queue.scale_down, [job])
                self._submit_jobs()


def _cores() -> int:
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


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


@contextlib.contextmanager
def _spawning_cleanly() -> Iterator[None]:
    """Keep workers from running the user's script again, and the nannies' variables out of this process.

    multiprocessing does not import a main module whose spec is named __main__. Workers need nothing from
    it, because the job is pickled by value.
    """
    main, environment = sys.modules["__main__"], dict(os.environ)
    spec, main.__spec__ = getattr(main, "__spec__", None), importlib.machinery.ModuleSpec("__main__", None)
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
