"""Running compiled functions on several threads, each of which claims a few episodes at a time.

The helper threads work through the jobs in the order in which the jobs were started, while the
calling thread goes on in Python. The caller waits only for helpers that have begun. A helper that
has not begun by then is cancelled.
"""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from oltsp_env.compiled import lean_kernel
from oltsp_env.kernels.numba_internals import atomic_add

# In microseconds: the least work that is worth a helper, and the work that a thread claims at once.
# With smaller shares, threads keep writing next to each other, which slows them all.
_WORTH_A_HELPER = 100
_SHARE = 40


class Job(NamedTuple):
    """A task on many episodes that threads share, each calling `kernel(*arguments, tally, share)`.

    Any number of threads may make that call at once. The kernel claims `share` episodes at a time
    from the shared counter `tally`. There are `episodes` episodes in all, and each takes very
    roughly `microseconds`.
    """

    kernel: Callable[..., None]
    arguments: tuple[object, ...]
    episodes: int
    microseconds: float

    def run(self) -> None:
        """Run the job for all of its episodes on the calling thread."""
        if self.episodes:
            self.kernel(*self.arguments, np.zeros(1, np.int64), self.episodes)


class _Started(NamedTuple):
    """A job that is under way, with its counter of claimed episodes and its helper threads."""

    job: Job
    tally: np.ndarray  # how many episodes have been claimed
    share: int
    helpers: list[Future[None]]


class Crew:
    """A context manager that shares jobs between the calling thread and some helper threads.

    When its `with` block ends, all jobs are done and no helper writes any more. Jobs that are under
    way together must not depend on each other.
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
        """Hand jobs to the helper threads, and return without waiting for them.

        The calling thread does its part of the work in `finish`, or when the `with` block ends. A
        job gets at most one helper thread for each 100 microseconds of its estimated work, so a
        shorter job is left wholly to the calling thread.
        """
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
        """Do the remaining work of some started jobs on this thread, and wait for their helpers."""
        chosen = [one for one in self._started if any(one.job is job for job in jobs)]
        for started in chosen:
            self._work_on(started)
        self._dismiss(chosen)

    def run(self, *jobs: Job) -> None:
        """Run jobs on this thread and the helper threads, and return once the jobs are done."""
        self.start(*jobs)
        self.finish(*jobs)

    @staticmethod
    def _work_on(started: _Started) -> None:
        """Process a running job's remaining episodes on the calling thread.

        Several threads share the job, each claiming a few episodes at a time. If every episode has
        already been claimed, this does nothing.
        """
        if started.tally[0] < started.job.episodes:
            started.job.kernel(*started.job.arguments, started.tally, started.share)

    @staticmethod
    def _dismiss(jobs: list[_Started]) -> None:
        """Stop the jobs' helper threads from claiming more work, and wait until they have stopped.

        An error that a helper raised is raised again here.
        """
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
    """Cancel the futures that have not begun, and wait for the others, even if interrupted.

    An interruption is raised again only once no helper thread writes any more.
    """
    try:
        wait([job for job in jobs if not job.cancel()])
    except BaseException:
        _outlast(jobs)
        raise


@cache
def _helpers(process: int, count: int) -> ThreadPoolExecutor:
    """Return the cached pool of `count` helper threads for the process with the id `process`.

    Threads do not survive a fork, so each process needs a pool of its own.
    """
    return ThreadPoolExecutor(count, "oltsp")


@lean_kernel
def claim(tally: np.ndarray, share: int, count: int) -> tuple[int, int]:
    """Claim the next `share` of `count` episodes for this thread, from the shared counter `tally`.

    Return the start and the end of the claimed range, which is empty once all episodes are claimed.
    """
    first = min(atomic_add(tally, share), count)
    return first, min(first + share, count)
