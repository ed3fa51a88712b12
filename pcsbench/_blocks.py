"""Work through many traces a block at a time, on several threads."""

from collections.abc import Callable

import numpy as np

from pcsbench._arrays import Floats
from pcsbench._interrupts import thread_pool

Progress = Callable[[int, int], None]  # is told how much is done, and of how much

_BLOCK_VALUES = 2**16


def by_blocks(
    function: Callable[[Floats], Floats], source: np.ndarray, target: np.ndarray, *, threads: int = 1
) -> None:
    """Set each trace of `target` from that of `source`, which may be the same memory. Empty traces are passed over.

    The blocks are the same whatever the number of threads.
    """
    used = np.flatnonzero([trace.any() for trace in source])
    size = max(_BLOCK_VALUES // source[0].size, 1)
    blocks = [used[start : start + size] for start in range(0, len(used), size)]

    def work(block: np.ndarray) -> None:
        target[block] = function(source[block].astype(np.float64))

    if threads == 1:
        for block in blocks:
            work(block)
        return
    with thread_pool(threads) as pool:
        list(pool.map(work, blocks))
