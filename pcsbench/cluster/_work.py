"""What a cluster needs to know of the work that it runs."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

Batch = tuple[Any, ...]  # plain values: the arguments of `Job.run`
Finished = list[tuple[Batch, Any]]  # with None as the result where the batch's workers died


class Job(Protocol):
    """Sent once to each worker."""

    @property
    def run(self) -> Callable[..., Any]:
        """From a batch to its result, in plain values."""

    @property
    def runs_user_code(self) -> bool:
        """Whether it could crash the interpreter, and so should by default stay out of the driver."""


class Work(Protocol):
    """Units of work that stay in the driver, and are handed out in batches."""

    @property
    def unfinished(self) -> int:
        """The units that have no result yet, whether handed out or not."""

    def seconds_left(self) -> float | None:
        """What those would take one worker, or None until something has been timed."""

    def take(self, seconds: float) -> Batch | None:
        """A batch of about that length, or None if all that can run now has been handed out."""

    def record(self, batch: Any, result: Any) -> None:
        """Keep what `Job.run` returned."""

    def split(self, batch: Any) -> Sequence[Batch]:
        """Its halves, or itself alone if it is one unit."""

    def give_up(self, batch: Any, message: str) -> None:
        """Record that it failed."""


class Executor(Protocol):
    """Where batches run."""

    @property
    def threads(self) -> int:
        """How many batches can run at once just now."""

    @property
    def capacity(self) -> int:
        """How many should be in flight."""

    def submit(self, batches: list[Batch]) -> None: ...

    def collect(self) -> Finished:
        """Those that have finished, after a short wait if there are none."""

    def close(self) -> None: ...
