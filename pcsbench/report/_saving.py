"""Save the figures of a report, on several cores where that is safe.

matplotlib holds the interpreter's lock, so threads gain nothing. Forked processes need neither to import it again nor
to be sent the drawings.
"""

import contextlib
import gc
import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from pcsbench._forking import CAN_FORK, start_fork
from pcsbench.report._blocks import Figure
from pcsbench.report._style import save_figure


def save_figures(figures: Sequence[Figure], folder: Path, processes: int = 1) -> None:
    """Each as PNG and PDF. With several `processes`, a drawing may use only what is in memory."""
    if not figures:
        return
    folder.mkdir(parents=True, exist_ok=True)
    largest_first = sorted(figures, key=lambda figure: -figure.size[0] * figure.size[1])

    def save(number: int) -> None:
        figure = largest_first[number]
        save_figure(figure, folder / f"{figure.name}.png", folder / f"{figure.name}.pdf")

    helpers = min(processes, len(figures)) - 1
    with _older_objects_left_alone():
        if helpers > 0 and CAN_FORK:
            _share_out(save, len(figures), helpers)
        else:
            for number in range(len(figures)):
                save(number)


@contextlib.contextmanager
def _older_objects_left_alone() -> Iterator[None]:
    """Drawing sets off the garbage collector often, and it would search every imported module each time."""
    import pcsbench.report._canvas  # noqa: F401  (matplotlib, once for all the processes)

    was_frozen = gc.get_freeze_count() > 0
    gc.freeze()
    try:
        yield
    finally:
        if not was_frozen:
            gc.unfreeze()


def _share_out(save: Callable[[int], None], count: int, helpers: int) -> None:
    """Each process takes the next figure that is left. What a helper fails at is done again here, and fails here."""
    context = multiprocessing.get_context("fork")
    taken = context.RawArray("b", count)
    finished = context.RawArray("b", count)
    taking = context.Lock()
    parent = os.getpid()

    def work() -> None:
        for number in range(count):
            with taking:
                is_free = not taken[number]
                taken[number] = True
            if is_free and parent in (os.getpid(), os.getppid()):
                save(number)
                finished[number] = True

    def help_quietly() -> None:
        with contextlib.suppress(Exception):
            work()

    started = []
    try:
        with contextlib.suppress(OSError):
            for _ in range(helpers):
                started.append(start_fork(help_quietly))
        work()
        for helper in started:
            helper.join()
    finally:
        for helper in started:
            helper.terminate()
    for number in range(count):
        if not finished[number]:
            save(number)
