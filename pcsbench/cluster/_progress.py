"""Progress on stderr: a bar with the time left on a terminal, and plain lines elsewhere."""

import sys
import time
from typing import Any

_LINE_SECONDS = 10


def duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.1f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 2 else f"{seconds:.2g} s"


def _working(threads: int, seconds_left: float | None) -> str:
    workers = "1 worker" if threads == 1 else f"{threads} workers"
    if seconds_left is None:
        return workers
    return f"{workers}, about {duration(max(seconds_left / threads, 1))} left"


class Reporter:
    def __init__(self, name: str, *, enabled: bool, unit: str = "realizations") -> None:
        self._name = name
        self._enabled = enabled
        self._unit = unit
        self._bar: Any = None
        self._next_line = 0.0
        self._was_waiting = False

    def note(self, text: str) -> None:
        if self._enabled:
            print(f"{self._name}: {text}", file=sys.stderr, flush=True)

    def update(self, done: int, total: int, seconds_left: float | None, threads: int) -> None:
        if not self._enabled:
            return
        is_waiting = not threads
        state = "waiting for workers to start" if is_waiting else _working(threads, seconds_left)
        if sys.stderr.isatty():
            self._draw(done, total, state)
        elif time.monotonic() > self._next_line or is_waiting != self._was_waiting:
            self._next_line = time.monotonic() + _LINE_SECONDS
            self._was_waiting = is_waiting
            self.note(f"{done:,} of {total:,} {self._unit}, {state}")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None

    def _draw(self, done: int, total: int, state: str) -> None:
        if self._bar is None:
            from rich.console import Console
            from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

            name = TextColumn("{task.description}", markup=False)
            text = TextColumn("{task.fields[state]}", markup=False)
            columns = (name, BarColumn(), MofNCompleteColumn(), text)
            self._bar = Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4)
            self._bar.add_task(self._name, state="")
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done, total=total, state=state)
