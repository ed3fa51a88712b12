"""A scheduler in this process, and a number of SLURM or PBS jobs that are kept queued or running.

dask-jobqueue writes, submits and cancels each job, but does not decide when. Left to itself it gives a new job the
name of a lost one, cancels it for that reason, and cannot go on after a refused submission.
"""

import asyncio
import contextlib
import itertools
import logging
import shutil
import sys
import time
from collections.abc import Iterator
from typing import Any

from pcsbench._errors import PcsbenchError
from pcsbench.cluster._config import ClusterConfig
from pcsbench.cluster._listing import NoAnswerError, Submitted, ended_jobs
from pcsbench.cluster._progress import duration
from pcsbench.cluster._site import chosen_protocol, listens_beyond_loopback, queue_options
from pcsbench.cluster._tls import configured_security, quoted_for_shell, security_from, temporary_keys

_log = logging.getLogger("pcsbench")

_TURN_SECONDS = 0.5
_REPLACE_AFTER = 10.0  # seconds for which a job's workers have all been gone; a nanny restarts one sooner
_LIST_SECONDS = 20.0  # between questions to the queue, which is asked only about jobs that have had no worker
_PAUSES = (2.0, 300.0)  # the first and the longest, after setbacks in a row
_FALSE_STARTS = 3  # or one for each job, if that is more, before a run that never had a worker gives up
_SILENCES = 3  # unanswered questions in a row before a warning


class JobQueue:
    """Looks after the jobs from the scheduler's loop, so that a slow queue never holds up the driver."""

    def __init__(self, config: ClusterConfig, cluster: Any, job_options: dict[str, Any]) -> None:
        self.cluster = cluster
        self._config = config
        self._job_class = _keeping_receipts(cluster.job_cls)
        self._job_options = job_options
        self._jobs: dict[str, Submitted] = {}
        self._names = (f"pcsbench-{number}" for number in itertools.count())
        self._next_submission = 0.0
        self._next_listing = 0.0
        self._pause = 0.0
        self._false_starts = 0
        self._silences = 0
        self._had_workers = False
        self._closing = asyncio.Event()
        self._keeper: asyncio.Task[None] | None = None
        self._first: asyncio.Task[None] | None = None

    async def start(self) -> None:
        """A refusal of the first job is raised, because it most likely means a wrong option."""
        self._first = asyncio.create_task(self._submit())
        await asyncio.shield(self._first)
        self._keeper = asyncio.create_task(self._keep())

    def check(self) -> None:
        """Raise what has ended the care of the jobs, if anything has."""
        if self._keeper and self._keeper.done():
            self._keeper.result()

    async def close(self) -> None:
        """A submission that is under way is awaited, so that its job is cancelled too."""
        self._closing.set()
        await asyncio.gather(*filter(None, (self._first, self._keeper)), return_exceptions=True)
        await asyncio.gather(*(each.job.close() for each in self._jobs.values()), return_exceptions=True)

    async def _keep(self) -> None:
        while not self._closing.is_set():
            await self._drop_lost_jobs()
            await self._drop_false_starts()
            while self._wants_a_job():
                try:
                    await self._submit()
                except Exception as error:
                    self._set_back(f"the queue refused a job ({_reason(error)})")
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._closing.wait(), _TURN_SECONDS)

    def _wants_a_job(self) -> bool:
        is_short = len(self._jobs) < self._config.jobs
        return is_short and time.monotonic() >= self._next_submission and not self._closing.is_set()

    async def _submit(self) -> None:
        scheduler = self.cluster.scheduler
        name = next(self._names)
        job = self._job_class(scheduler.contact_address or scheduler.address, name=name, **self._job_options)
        await job
        self._jobs[name] = Submitted(job, job.receipt)

    def _set_back(self, what: str) -> None:
        """Report it, and pause for longer each time until a new job brings workers."""
        if time.monotonic() >= self._next_submission:
            self._pause = min(max(2 * self._pause, _PAUSES[0]), _PAUSES[1])
            self._next_submission = time.monotonic() + self._pause
        _log.warning("%s: %s; trying again in %s", self._config.source, what, duration(self._pause))

    async def _drop_lost_jobs(self) -> None:
        """Those that ran and then ended, by their walltime or by being cancelled."""
        # A job's worker has the job's name, followed by a number if there are several.
        working = {"-".join(str(worker.name).split("-")[:2]) for worker in self.cluster.scheduler.workers.values()}
        now = time.monotonic()
        for name, each in list(self._jobs.items()):
            if name in working:
                if each.last_worker is None:
                    self._had_workers = True
                    self._pause = 0.0
                each.last_worker = now
            elif each.last_worker is not None and now - each.last_worker > _REPLACE_AFTER:
                await self._jobs.pop(name).job.close()

    async def _drop_false_starts(self) -> None:
        """Those that ended before any worker joined, which only the queue can tell from those that still wait."""
        waiting = {name: each for name, each in self._jobs.items() if each.last_worker is None}
        if not waiting or time.monotonic() < self._next_listing:
            return
        self._next_listing = time.monotonic() + _LIST_SECONDS
        try:
            ended = await ended_jobs(self._config.kind, waiting.values())
        except NoAnswerError as error:
            self._count_silence(error)
            return
        self._silences = 0
        for name, each in waiting.items():
            if each in ended:
                await self._jobs.pop(name).job.close()
                self._count_false_start(each.job)

    def _count_silence(self, error: NoAnswerError) -> None:
        self._silences += 1
        if self._silences == _SILENCES:
            _log.warning(
                "%s: cannot tell whether the jobs are still queued (%s); one that has ended is not replaced until "
                "the queue answers",
                self._config.source,
                error,
            )

    def _count_false_start(self, job: Any) -> None:
        self._false_starts += 1
        logs = f"in {job.log_directory}" if job.log_directory else "that the queue wrote"
        if not self._had_workers and self._false_starts >= max(_FALSE_STARTS, self._config.jobs):
            raise PcsbenchError(
                f"{self._config.source}: {self._false_starts} jobs ended before any worker joined; see the logs "
                f"{logs}. The nodes must see this Python and any TLS keys, and reach {self.cluster.scheduler.address}"
            )
        self._set_back(f"job {job.job_id} ended before its workers joined; see the logs {logs}")


def _keeping_receipts(job_class: Any) -> Any:
    """dask-jobqueue keeps only the number from what sbatch or qsub prints. The rest says where the job went."""

    class Job(job_class):
        def _job_id_from_submit_output(self, out: str) -> str:
            self.receipt = out
            return super()._job_id_from_submit_output(out)

    return Job


def _reason(error: Exception) -> str:
    """What the queue's command said, without dask-jobqueue's frame around it."""
    return " ".join(str(error).rpartition("stderr:")[2].split()) or " ".join(str(error).split())


@contextlib.contextmanager
def job_queue(config: ClusterConfig) -> Iterator[JobQueue]:
    options = queue_options(config)

    import dask_jobqueue
    from distributed import Security

    kind: Any = {"slurm": dask_jobqueue.SLURMCluster, "pbs": dask_jobqueue.PBSCluster}[config.kind]
    if not shutil.which(command := kind.job_cls.submit_command):
        raise PcsbenchError(f"{config.source}: {command} is not on the PATH; run this on a submit node")
    _allow_more_sockets()
    with contextlib.ExitStack() as stack:
        security = stack.enter_context(_security(config, options))
        if not (security or Security()).require_encryption and listens_beyond_loopback(options):
            _log.warning(
                "%s: warning: the scheduler will listen beyond this machine without TLS, so anyone who can reach it "
                "can run code as you; add `tls: temporary`, which needs a folder that the compute nodes share",
                config.source,
            )
        try:
            cluster = stack.enter_context(kind(security=security, **options))
            job_options = cluster.new_spec["options"]
            queue = JobQueue(config, cluster, job_options | {"security": quoted_for_shell(job_options["security"])})
            stack.callback(cluster.sync, queue.close)
            cluster.sync(queue.start)
        except Exception as error:
            raise PcsbenchError(
                f"{config.source}: the jobs could not be submitted; check its options.\n{error}"
            ) from error
        yield queue


@contextlib.contextmanager
def _security(config: ClusterConfig, options: dict[str, Any]) -> Iterator[Any]:
    """That of the file's `tls`, or else of dask's own settings. It is None if the run will not be encrypted."""
    if config.temporary_keys:
        with temporary_keys(options["shared_temp_directory"], config.source) as files:
            yield security_from(files)
    elif config.tls:
        yield security_from(config.tls)
    elif chosen_protocol(options) in (None, "tls"):
        yield configured_security()
    else:
        yield None


def _allow_more_sockets() -> None:
    """The scheduler holds several for each worker, so the usual limit of 1,024 files is too few for 500."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, hard), hard))
