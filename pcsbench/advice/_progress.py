"""One bar for all the sweeps of a verdict or a design."""

import time
from collections.abc import Callable

from pcsbench.cluster import Reporter

# Is told the traces done, their total, and the seconds left if known. An exception that it raises ends the work.
Callback = Callable[[int, int, float | None], None]

_TOO_EARLY = 1 / 20  # of the work, to tell the time left


class Progress(Reporter):
    """Each sweep reports to this, and what it has to say besides is dropped.

    `total` is how many traces are planned. Progress goes to stderr if `shown` is True, or to `shown` itself.
    """

    def __init__(self, name: str, shown: bool | Callback) -> None:
        super().__init__(name, enabled=False)
        self._bar_of_all = Reporter(name, enabled=shown is True, unit="traces")
        self.total = 0.0
        self.is_printed = shown is True
        self._callback = shown if callable(shown) else None
        self._in_earlier_sweeps = 0
        self._in_this_sweep = 0
        self._start = time.monotonic()

    def announce(self, text: str) -> None:
        self._bar_of_all.note(text)

    def begin(self, traces: int) -> None:
        """A sweep of so many traces starts."""
        self._in_earlier_sweeps += self._in_this_sweep
        self._in_this_sweep = traces

    def update(self, done: int, total: int, seconds_left: float | None, threads: int) -> None:
        """`done` and `total` are realizations of the present sweep."""
        traces_done = self._in_earlier_sweeps + self._in_this_sweep * done // max(total, 1)
        traces = max(round(self.total), self._in_earlier_sweeps + self._in_this_sweep)
        left = work_left = None
        if traces_done > _TOO_EARLY * traces:
            left = (time.monotonic() - self._start) * (traces / traces_done - 1)
            work_left = left * max(threads, 1)
        if self._callback is not None:
            self._callback(traces_done, traces, left)
        self._bar_of_all.update(traces_done, traces, work_left, threads)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self._bar_of_all.close()
