"""One kernel on several threads, which claim its episodes a few at a time.

The caller waits only for the helpers that have begun. One that comes late is called off.
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from typing import Any

import numpy as np
from numba.extending import overload

from oltsp_env.compiled import lean_kernel
from oltsp_env.kernels.numba_internals import atomic_add

# With more and smaller shares, threads keep writing next to each other, which slows them all.
_SHARES_A_THREAD = 3
# Copying this many cells of observations takes about as long as one episode's rules.
_CELLS_AN_EPISODE = 5000
# With less work than this many episodes, waking a helper costs more than it saves.
_FEWEST_EPISODES = 400
_UNCOMPILED = threading.Lock()


def run_shared(
    kernel: Callable[..., None], arguments: tuple[Any, ...], shape: tuple[int, ...], threads: int
) -> None:
    """Call `kernel(*arguments, tally, share)` on each thread, for [episode, cell] of `shape`."""
    count, cells = shape
    tally = np.zeros(1, np.int64)
    if threads == 1 or count * (1 + cells / _CELLS_AN_EPISODE) < _FEWEST_EPISODES:
        kernel(*arguments, tally, count)
        return
    share = max(count // (_SHARES_A_THREAD * threads), 1)
    helpers = _helpers(os.getpid(), threads - 1)
    jobs: list[Future[None]] = []
    try:
        for _ in range(threads - 1):
            jobs.append(helpers.submit(kernel, *arguments, tally, share))
        kernel(*arguments, tally, share)
    finally:
        _outlast(jobs)
    for job in jobs:
        if not job.cancelled():
            job.result()


def _outlast(jobs: list[Future[None]]) -> None:
    """Return only once no helper writes any more, even if this thread is interrupted."""
    try:
        wait([job for job in jobs if not job.cancel()])
    except BaseException:
        _outlast(jobs)
        raise


@cache
def _helpers(process: int, count: int) -> ThreadPoolExecutor:
    """Threads do not survive a fork, so each process has its own."""
    return ThreadPoolExecutor(count, "oltsp")


@lean_kernel
def claim(tally: np.ndarray, share: int, count: int) -> tuple[int, int]:
    """Take the next range of episodes, which is empty at the end."""
    first = min(_add(tally, share), count)
    return first, min(first + share, count)


def _add(tally: np.ndarray, amount: int) -> int:
    """Add in one indivisible step, and return the value from before."""
    with _UNCOMPILED:
        tally[0] += amount
        return tally[0] - amount


@overload(_add)
def _compiled_add(tally: np.ndarray, amount: int) -> Any:
    def add(tally: np.ndarray, amount: int) -> int:
        return atomic_add(tally, amount)

    return add
