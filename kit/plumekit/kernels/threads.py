"""Running a kernel on several threads.

The kernels release the GIL, so plain threads serve. Unlike numba's own pools they need no second
compilation, allow runs from several threads at once, survive a fork, and do not spin while they
wait on a busy machine. numba's settings still say how many there are.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any

import numpy as np

from plumekit.kernels.compiler import numba, scalar
from plumekit.kernels.intrinsics import fetch_and_add

# Waking a thread costs about as much as this many blocks.
_LEAST_BLOCKS_PER_THREAD = 16
_BLOCKS_PER_CLAIM = 8
# Python sees Ctrl-C only between calls, so a thread takes no more blocks than this in one.
_MOST_BLOCKS_PER_CALL = 1024


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, "plumekit")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


@scalar
def claim(queue: np.ndarray) -> tuple[int, int]:
    """The range of the next few blocks that no thread has taken. At the end it is empty."""
    first = min(fetch_and_add(queue, _BLOCKS_PER_CLAIM), queue[1])
    return first, min(first + _BLOCKS_PER_CLAIM, queue[1])


def share_blocks(
    function: Callable[..., None],
    blocks: int,
    *arguments: Any,
    meanwhile: Callable[[], object] | None = None,
) -> None:
    """Call `function(queue, *arguments)` on each thread, to `claim` blocks until none are left.

    If there are other threads to get on with them, this one first does `meanwhile`.
    """
    threads = min(numba.get_num_threads(), blocks // _LEAST_BLOCKS_PER_THREAD)
    if threads < 2 or not getattr(function, "signatures", None):  # compile where Ctrl-C can reach
        threads = 1
    batch = threads * _MOST_BLOCKS_PER_CALL
    for first in range(0, blocks, batch):
        queue = np.array([first, min(first + batch, blocks)], np.int64)
        others = [_pool().submit(function, queue, *arguments) for _ in range(1, threads)]
        try:
            if others and meanwhile and not first:
                meanwhile()
            function(queue, *arguments)
        finally:
            # One that has not started by now would find nothing to do.
            started = [other for other in others if not other.cancel()]
            wait(started)
        for other in started:
            other.result()
