"""What Ctrl-C means for work in other threads, and what the user is told of it.

Python interrupts only the main thread. So a thread that works for another is told when its result is no longer wanted,
and whatever waits for long in it asks `check_wanted` now and then.
"""

import contextlib
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar

_ABANDONMENTS: ContextVar[tuple[threading.Event, ...]] = ContextVar("abandonments", default=())


class Abandoned(BaseException):
    """Nobody waits for this result. Like KeyboardInterrupt, it is no failure, and passes `except Exception`."""


def check_wanted() -> None:
    """Raise Abandoned if the work of this thread has been given up."""
    if any(event.is_set() for event in _ABANDONMENTS.get()):
        raise Abandoned


@contextlib.contextmanager
def wanted_until(abandoned: threading.Event) -> Iterator[None]:
    """The work in this block is given up once another thread sets the event."""
    token = _ABANDONMENTS.set((*_ABANDONMENTS.get(), abandoned))
    try:
        yield
    finally:
        _ABANDONMENTS.reset(token)


@contextlib.contextmanager
def thread_pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    """Leaving the block gives up the tasks that have not finished, so collect the results inside it."""
    abandoned = threading.Event()
    events = (*_ABANDONMENTS.get(), abandoned)
    pool = ThreadPoolExecutor(threads, initializer=_ABANDONMENTS.set, initargs=(events,))
    try:
        yield pool
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def noting_interrupt(note: str) -> Iterator[None]:
    """Add a note to a KeyboardInterrupt from this block. A traceback shows it, and so does the command line."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(note)
        raise
