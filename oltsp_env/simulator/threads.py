"""One kernel on several threads, which claim its episodes a few at a time.

The caller never waits for a helper to wake. One that comes late finds nothing left to claim.
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np
from numba.extending import intrinsic, overload

from oltsp_env.compiled import lean_kernel

_CLAIMED, _FINISHED = range(2)
# A share is about this many cells of observations, which take some microseconds.
_CELLS_A_SHARE = 8000
# With less work than this, waking a helper costs more than it saves.
_FEWEST_SHARES = 6
_UNCOMPILED = threading.Lock()


def run_shared(
    kernel: Callable[..., None], arguments: tuple[Any, ...], shape: tuple[int, ...], threads: int
) -> None:
    """Call `kernel(*arguments, tally, share)` on each thread, for [episode, cell] of `shape`."""
    count, cells = shape
    share, tally = max(_CELLS_A_SHARE // cells, 1), np.zeros(2, np.int64)
    if threads == 1 or count < _FEWEST_SHARES * share:
        kernel(*arguments, tally, count)
        return
    helpers = _helpers(os.getpid(), threads - 1)
    for _ in range(threads - 1):
        helpers.submit(kernel, *arguments, tally, share)
    try:
        kernel(*arguments, tally, share)
    finally:
        _await(tally, count)


@cache
def _helpers(process: int, count: int) -> ThreadPoolExecutor:
    """Threads do not survive a fork, so each process has its own."""
    return ThreadPoolExecutor(count, "oltsp")


@lean_kernel
def claim(tally: np.ndarray, finished: int, share: int, count: int) -> tuple[int, int]:
    """Report some episodes as finished, and take the next range, which is empty at the end."""
    _add(tally, _FINISHED, finished)
    first = min(_add(tally, _CLAIMED, share), count)
    return first, min(first + share, count)


@lean_kernel
def _await(tally: np.ndarray, count: int) -> None:
    """Let no more be claimed, and wait for what is: at most one share for each helper."""
    claimed = min(_add(tally, _CLAIMED, count), count)
    while _add(tally, _FINISHED, 0) < claimed:
        pass


def _add(tally: np.ndarray, index: int, amount: int) -> int:
    """Add in one indivisible step, and return the value from before."""
    with _UNCOMPILED:
        tally[index] += amount
        return tally[index] - amount


@intrinsic
def _atomic_add(_: Any, tally: Any, index: Any, amount: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        cells = context.make_array(tally)(context, builder, values[0]).data
        return builder.atomic_rmw("add", builder.gep(cells, [values[1]]), values[2], "acq_rel")

    return tally.dtype(tally, tally.dtype, tally.dtype), generate


@overload(_add)
def _compiled_add(tally: np.ndarray, index: int, amount: int) -> Any:
    def add(tally: np.ndarray, index: int, amount: int) -> int:
        return _atomic_add(tally, index, amount)

    return add
