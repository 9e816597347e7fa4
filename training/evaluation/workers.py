"""Spreading work over processes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import joblib

from training.progress import progress_bar

T = TypeVar("T")


@dataclass(frozen=True)
class Workers:
    """`count` local processes, by default one for each core."""

    count: int | None = None

    def map(
        self, description: str, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]
    ) -> list[T]:
        """Results in the order of the tasks. A task's result must depend on its arguments alone."""
        results = []
        with progress_bar(description, len(tasks)) as advance:
            for result in self._results(function, tasks):
                results.append(result)
                advance(1)
        return results

    def _results(self, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]) -> Iterator[T]:
        count = min(self.count or joblib.cpu_count(), max(len(tasks), 1))
        parallel = joblib.Parallel(count, return_as="generator", max_nbytes=None)
        yield from parallel(joblib.delayed(function)(*task) for task in tasks)
