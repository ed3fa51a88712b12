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
    """Set each trace of `target` from that of `source`, which may be the same memory. Empty traces are passed over."""

    def work(block: np.ndarray) -> None:
        target[block] = function(source[block].astype(np.float64))

    for_each_block(work, source, threads=threads)


def for_each_block(
    work: Callable[[np.ndarray], None],
    traces: np.ndarray,
    *,
    threads: int,
    lanes: int = 1,
    progress: Progress = lambda done, total: None,
) -> None:
    """Give `work` the indices of each block of the traces that are not empty.

    A block holds a multiple of `lanes` traces, and the blocks are the same whatever the number of threads.
    """
    used = np.flatnonzero([trace.any() for trace in traces])
    size = lanes * max(_BLOCK_VALUES // traces[0].size // lanes, 1)
    blocks = [used[start : start + size] for start in range(0, len(used), size)]
    progress(0, len(used))
    with thread_pool(threads) as pool:
        results = pool.map(work, blocks) if threads > 1 else map(work, blocks)
        for number, _ in enumerate(results, 1):
            progress(min(number * size, len(used)), len(used))
