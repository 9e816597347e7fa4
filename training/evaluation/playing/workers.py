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
from typing import Any, NamedTuple

import joblib

from baselines.repeatability.own_code import arose_in_own_code, own_modules
from oltsp_env import checks
from oltsp_env.progress import progress_bar
from training.evaluation.playing.pickling import packed
from training.extras import require

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Workers:
    """`count` local processes, by default one for each core, or the cluster at `scheduler`."""

    count: int | None = None
    scheduler: str | None = None

    @classmethod
    def of(cls, count: int | None, scheduler: str | None) -> "Workers":
        """From a public function's arguments, where one worker is only the default."""
        if count is not None:
            count = checks.whole("workers", count, 1)
        return cls(None if scheduler and count == 1 else count, scheduler)

    def map(
        self,
        description: str,
        jobs: Sequence[Callable[[], Any]],
        keep: Callable[[int, Any], None] | None = None,
    ) -> list[Any]:
        """Results in the order of the jobs. A job's result must depend on nothing outside it.

        `keep` gets each job's index and result as they come in.
        """
        count = min(self.count or joblib.cpu_count(), max(len(jobs), 1))
        numbered: Iterator[Any] = (partial(_numbered, *pair) for pair in enumerate(jobs))
        if self.scheduler or count > 1:
            home = None if self.scheduler else _Home(os.getcwd(), sys.path[:], uuid.uuid4().hex)
            # As arguments, joblib would scatter the data to one worker, and lose it if that died.
            numbered = (partial(_run, packed(job), home) for job in numbered)
        calls, results = [joblib.delayed(job)() for job in numbered], [None] * len(jobs)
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
                with warnings.catch_warnings(action="ignore"):  # of jobs that an interruption ends
                    running.close()
        return results

    @contextmanager
    def _backend(self, count: int) -> Iterator[None]:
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
    """Where the caller's files are, during one call."""

    folder: str
    path: list[str]
    call: str


_last_home: _Home | None = None


def _numbered(index: int, job: Callable[[], Any]) -> tuple[int, Any]:
    return index, job()


def _run(job: bytes, home: _Home | None) -> Any:
    """A local worker outlives a call, so it follows the caller and forgets the user's modules."""
    global _last_home
    if home is not None and home != _last_home:
        os.chdir(home.folder)
        sys.path[:], _last_home = home.path, home
        for name in own_modules():
            del sys.modules[name]
        importlib.invalidate_caches()
    try:
        return pickle.loads(job)()
    except Exception as error:
        arose_in_own_code(error)  # The traceback that tells stays in this process.
        raise


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Workers that start meanwhile stay deaf to it, and the caller ends them in good order."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
