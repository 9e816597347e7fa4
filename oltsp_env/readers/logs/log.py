"""The usable rows of a log, and how they become episodes."""

import copy
from typing import Any, Self

import numpy as np

from oltsp_env import checks
from oltsp_env.instance import Instance
from oltsp_env.readers.logs.context import Feature, matrix_of
from oltsp_env.spaces.euclidean import Euclidean

_PLANE = Euclidean(2)


class Log:
    """Rows in order of time, with places measured in travel time from the origin.

    Attributes
    ----------
    skipped
        For each reason, the lines that could not be used.
    frame
        The origin, the speed and the context's features: what a trained predictor relies on.
    """

    def __init__(
        self,
        times: np.ndarray,
        places: np.ndarray,
        predictions: np.ndarray,
        context: np.ndarray | list[Feature],
        episodes: np.ndarray,
        run_length: int | None,
        skipped: dict[str, list[int]],
        frame: dict[str, Any],
        predicted_times: np.ndarray | None = None,
    ) -> None:
        self.times, self.places, self.predictions = times, places, predictions
        self.predicted_times = predicted_times
        self.episodes = episodes  # [row]: a number that the rows of one episode share
        self.run_length, self.skipped, self.frame = run_length, skipped, frame
        if isinstance(context, np.ndarray):
            context = [Feature("", values) for values in context.T]
        self._features = context

    @property
    def context(self) -> np.ndarray:
        """[row, feature], with text one-hot. It is written out anew each time."""
        return matrix_of(self._features, np.arange(len(self)))

    def __len__(self) -> int:
        return len(self.times)

    def instances(self, closed: bool = True) -> list[Instance]:
        """One for each episode, whose clock starts at its first request."""
        order = np.argsort(self.episodes, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(self.episodes[order])) + 1)
        length = self.run_length or max(len(self), 1)
        runs = [rows[k : k + length] for rows in groups for k in range(0, len(rows), length)]
        return [self._instance(rows, closed) for rows in sorted(runs, key=lambda rows: rows[0])]

    def split(self, share: float = 0.7) -> tuple[Self, Self]:
        """The earliest `share` of the rows, and the rest."""
        is_early = np.arange(len(self)) < int(checks.number("share", share, 0, 1) * len(self))
        return self.only(is_early), self.only(~is_early)

    def only(self, rows: np.ndarray) -> Self:
        part = copy.copy(self)
        for name in ("times", "places", "predictions", "episodes", "predicted_times"):
            values = getattr(self, name)
            setattr(part, name, None if values is None else values[rows])
        part._features = [one._replace(values=one.values[rows]) for one in self._features]
        return part

    def _instance(self, rows: np.ndarray, closed: bool) -> Instance:
        start = self.predictions[rows[0]] if self.frame["origin"] == "first" else 0.0
        # Numbered by time, the requests would give away the order of their releases.
        rows = np.random.default_rng(rows[0]).permutation(rows)
        first, predicted = self.times[rows].min(), self.predicted_times
        return Instance(
            _PLANE,
            self.places[rows] - start,
            self.times[rows] - first,
            self.predictions[rows] - start,
            closed,
            matrix_of(self._features, rows, compact=True) if self._features else None,
            None if predicted is None else np.maximum(predicted[rows] - first, 0),
        )
