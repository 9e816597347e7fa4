"""Spreading work over processes, or over a Dask cluster."""

import importlib
import os
import pickle
import signal
import sys
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import joblib

from baselines.repeatability.own_code import arose_in_own_code, own_modules
from oltsp_env import checks
from oltsp_env.progress import progress_bar
from training.evaluation.playing.pickling import packed
from training.extras import require

T = TypeVar("T")
_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Workers:
    """The processes that run jobs: some on this machine, or those of a Dask cluster.

    Attributes
    ----------
    count
        The number of local processes, or None for one on each core.
    scheduler
        The address of a cluster to use instead.
    """

    count: int | None = None
    scheduler: str | None = None

    @classmethod
    def of(cls, count: int | None, scheduler: str | None) -> "Workers":
        """Make the workers from a public function's arguments `workers` and `scheduler`.

        If `scheduler` gives the address of a Dask cluster, a count of 1 is ignored, since 1 is
        merely the default of `workers`.
        """
        if count is not None:
            count = checks.whole("workers", count, 1)
        return cls(None if scheduler and count == 1 else count, scheduler)

    def map(
        self,
        description: str,
        jobs: Sequence[Callable[[], T]],
        keep: Callable[[int, T], None] | None = None,
    ) -> list[T]:
        """Run the jobs on the workers, and return their results in the order of the jobs.

        A job's result must depend on nothing outside the job. `description` labels the progress
        bar. `keep` is called with each job's index and result as they come in.
        """
        count = min(self.count or joblib.cpu_count(), max(len(jobs), 1))
        numbered: Iterator[Callable[[], object]] = (
            partial(_numbered, *pair) for pair in enumerate(jobs)
        )
        if self.scheduler or count > 1:
            home = None if self.scheduler else _Home(os.getcwd(), sys.path[:], uuid.uuid4().hex)
            # As arguments, joblib would scatter the data to one worker, and lose it if that died.
            numbered = (partial(_run, packed(job), home) for job in numbered)
        calls = [joblib.delayed(job)() for job in numbered]
        results: dict[int, T] = {}
        with self._backend(count), progress_bar(description, len(jobs)) as advance:
            with _deaf_to_ctrl_c():
                running = joblib.Parallel(return_as="generator_unordered", batch_size=1)(calls)
            try:
                for index, result in running:
                    if keep is not None:
                        keep(index, result)
                    results[index] = result
                    advance(1)
            finally:
                # joblib would warn of the jobs that an interruption ends.
                with warnings.catch_warnings(action="ignore"):
                    running.close()
        return [results[index] for index in range(len(jobs))]

    @contextmanager
    def _backend(self, count: int) -> Iterator[None]:
        """Make joblib use `count` local processes, or the Dask cluster, in a `with` block."""
        if self.scheduler is None:
            with joblib.parallel_config("loky", n_jobs=count, max_nbytes=None):
                yield
            return
        if self.count is not None:
            raise ValueError("give either workers or a scheduler: a cluster has its own workers")
        require("cluster")
        from distributed import Client

        with (
            Client(self.scheduler, timeout=_CONNECT_SECONDS) as client,
            joblib.parallel_config("dask", client=client, n_jobs=-1),
        ):
            yield


class _Home(NamedTuple):
    """The caller's working folder and import path, with a unique id for one call of `map`."""

    folder: str
    path: list[str]
    call: str


_last_home: _Home | None = None


def _numbered(index: int, job: Callable[[], T]) -> tuple[int, T]:
    """Run a job, and return its index together with its result."""
    return index, job()


def _run(job: bytes, home: _Home | None) -> object:
    """Unpickle a job in a worker process, run it, and return its result.

    A local worker outlives a call of `map`. So at its first job of each call, it takes over the
    caller's folder and import path from `home`, and forgets the user's modules that it has
    imported.
    """
    global _last_home
    if home is not None and home != _last_home:
        os.chdir(home.folder)
        sys.path[:] = home.path
        _last_home = home
        for name in own_modules():
            del sys.modules[name]
        importlib.invalidate_caches()
    try:
        return pickle.loads(job)()
    except Exception as error:
        # Mark an error that came from the user's code now, since its traceback stays here.
        arose_in_own_code(error)
        raise


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Ignore Ctrl-C within a `with` block, so that workers which start there ignore it for good.

    On an interruption, the calling process can then end the workers in good order. This does
    nothing outside the main thread, or if the signal's handler was not set from Python.
    """
    handler = signal.getsignal(signal.SIGINT)
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
