"""Kernels on several threads, which claim each kernel's episodes a few at a time.

The helpers work through the jobs in the order in which they were started, while the caller goes on
in Python. The caller waits only for the helpers that have begun. One that comes late is called off.
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np
from numba.extending import overload

from oltsp_env.compiled import lean_kernel
from oltsp_env.kernels.numba_internals import atomic_add

# In microseconds: the least work that is worth a helper, and the work that a thread claims at once.
# With smaller shares, threads keep writing next to each other, which slows them all.
_WORTH_A_HELPER = 100
_SHARE = 40
_UNCOMPILED = threading.Lock()


class Job(NamedTuple):
    """A call of `kernel(*arguments, tally, share)`, which any number of threads may make at once.

    The kernel works on a number of `episodes`, each of which takes very roughly `microseconds`.
    """

    kernel: Callable[..., None]
    arguments: tuple[Any, ...]
    episodes: int
    microseconds: float

    def run(self) -> None:
        """Do all of the work on this thread."""
        if self.episodes:
            self.kernel(*self.arguments, np.zeros(1, np.int64), self.episodes)


class _Started(NamedTuple):
    job: Job
    tally: np.ndarray  # how many episodes have been claimed
    share: int
    helpers: list[Future[None]]


class Crew:
    """Shares jobs among threads. When its `with` block ends, all are done and no helper writes.

    Jobs that are under way together must not depend on each other.
    """

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._started: list[_Started] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        try:
            # The helpers have begun with the first job, so the caller begins with the last.
            for started in reversed(self._started if error is None else []):
                self._work_on(started)
        finally:
            self._dismiss(self._started)

    def start(self, *jobs: Job) -> None:
        """Offer jobs to the helpers. The caller takes its part when it finishes them."""
        for job in (job for job in jobs if job.episodes):
            worth = int(job.episodes * job.microseconds / _WORTH_A_HELPER)
            helpers = min(self._threads - 1, worth, job.episodes)
            share = max(int(_SHARE / job.microseconds), 1) if helpers else job.episodes
            started = _Started(job, np.zeros(1, np.int64), share, [])
            self._started.append(started)
            for _ in range(helpers):
                pool = _helpers(os.getpid(), self._threads - 1)
                started.helpers.append(pool.submit(self._work_on, started))

    def finish(self, *jobs: Job) -> None:
        """Work on jobs that were started, and return once they are done."""
        chosen = [one for one in self._started if any(one.job is job for job in jobs)]
        for started in chosen:
            self._work_on(started)
        self._dismiss(chosen)

    def run(self, *jobs: Job) -> None:
        self.start(*jobs)
        self.finish(*jobs)

    @staticmethod
    def _work_on(started: _Started) -> None:
        if started.tally[0] < started.job.episodes:
            started.job.kernel(*started.job.arguments, started.tally, started.share)

    @staticmethod
    def _dismiss(jobs: list[_Started]) -> None:
        """Let the helpers claim no more, wait for them, and raise any error of theirs."""
        helpers = [helper for started in jobs for helper in started.helpers]
        if not helpers:
            return
        try:
            for started in jobs:
                started.tally[0] = started.job.episodes
        finally:
            _outlast(helpers)
        for helper in helpers:
            if not helper.cancelled():
                helper.result()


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
