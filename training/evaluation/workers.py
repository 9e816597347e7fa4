"""Spreading work over processes, or over a Dask cluster."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import joblib

from oltsp_env import checks
from training.extras import require
from training.progress import progress_bar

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
        tasks: Sequence[Callable[[], Any]],
        keep: Callable[[int, Any], None] | None = None,
    ) -> list[Any]:
        """Results in the order of the tasks. A task's result must depend on nothing outside it.

        `keep` gets each task's index and result as they come in.
        """
        here = (None, []) if self.scheduler else (os.getcwd(), sys.path)
        # As arguments, joblib would scatter the data to one worker, and lose it if that one died.
        calls = [joblib.delayed(partial(_run, task, *here))() for task in tasks]
        results: list[Any] = []
        with self._backend(len(tasks)), progress_bar(description, len(tasks)) as advance:
            with _deaf_to_ctrl_c():
                running = joblib.Parallel(return_as="generator", batch_size=1)(calls)
            try:
                for result in running:
                    if keep is not None:
                        keep(len(results), result)
                    results.append(result)
                    advance(1)
            finally:
                with warnings.catch_warnings(action="ignore"):  # of tasks that an interruption ends
                    running.close()
        return results

    @contextmanager
    def _backend(self, tasks: int) -> Iterator[None]:
        if self.scheduler is None:
            count = min(self.count or joblib.cpu_count(), max(tasks, 1))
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


def _run(task: Callable[[], Any], folder: str | None, path: list[str]) -> Any:
    """A local worker outlives a call, and must follow the caller to where its files are now."""
    if folder is not None:
        os.chdir(folder)
    sys.path.extend(entry for entry in path if entry not in sys.path)
    return task()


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
