"""Start a fork of this process, which has the imports and kernels that a new one takes seconds to load."""

import multiprocessing
import signal
import sys
import warnings
from collections.abc import Callable
from multiprocessing.process import BaseProcess

CAN_FORK = sys.platform == "linux"  # Elsewhere, system libraries do not survive a fork.


def start_fork(work: Callable[[], None]) -> BaseProcess:
    """The fork leaves Ctrl-C to this process, which has to end it."""

    def run() -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        work()

    process = multiprocessing.get_context("fork").Process(target=run, daemon=True)
    with warnings.catch_warnings():
        # Python warns of a fork beside other threads. Those of zarr are idle, and a fork does not use them.
        warnings.simplefilter("ignore", DeprecationWarning)
        process.start()
    return process
