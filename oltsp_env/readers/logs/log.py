"""The usable rows of a log, and how they become episodes."""

import copy
from datetime import UTC, datetime
from typing import Any, Self

import numpy as np

from oltsp_env import checks
from oltsp_env.instance import Instance
from oltsp_env.readers.logs.context import Feature, matrix_of
from oltsp_env.spaces.euclidean import Euclidean
from oltsp_env.spaces.space import Space


class Log:
    """Rows in order of time, with places as points of a space whose lengths are travel times.

    Attributes
    ----------
    space
        The plane around the origin, or a road network.
    skipped
        For each reason, the lines that could not be used.
    frame
        The origin, the speed and the context's features: what a trained predictor relies on.
    """

    space: Space = Euclidean(2)
    has_dates = False
    # For each number in `episodes`, the values that its rows share.
    _names: list[str] | None = None
    # The times and places of the whole log, if predictions are drawn from them.
    _history: tuple[np.ndarray, np.ndarray] | None = None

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
        return [self._instance(rows, closed) for rows in self._runs()]

    def labels(self) -> list[str]:
        """What the log calls each of `instances`: its episode's values, or when its run starts."""
        labels = []
        for first in (rows[0] for rows in self._runs()):
            parts = [self._names[self.episodes[first]]] if self._names else []
            if self.run_length or not parts:
                time = self.times[first]
                moment = np.datetime64(round(60 * time), "s") if self.has_dates else f"{time:g}"
                parts.append(f"from {moment}".replace("T", " "))
            labels.append(" ".join(parts))
        return labels

    def split(self, share: float | str = 0.7) -> tuple[Self, Self]:
        """The earliest `share` of the rows, or those before a date like "2016-01-22"; the rest."""
        if isinstance(share, str):
            is_early = self.times < self._minutes_of(share)
        else:
            is_early = np.arange(len(self)) < int(checks.number("share", share, 0, 1) * len(self))
        return self.only(is_early), self.only(~is_early)

    def only(self, rows: np.ndarray) -> Self:
        part = copy.copy(self)
        for name in ("times", "places", "predictions", "episodes", "predicted_times"):
            values = getattr(self, name)
            setattr(part, name, None if values is None else values[rows])
        part._features = [one._replace(values=one.values[rows]) for one in self._features]
        return part

    def _minutes_of(self, date: str) -> float:
        if not self.has_dates:
            raise ValueError(
                f"the log's times are not dates, so split it by a share, not at {date!r}"
            )
        try:
            moment = datetime.fromisoformat(date)
        except ValueError:
            raise ValueError(f"a date to split at must be like 2016-01-22, got {date!r}") from None
        return (moment - datetime(1970, 1, 1, tzinfo=moment.tzinfo and UTC)).total_seconds() / 60

    def _runs(self) -> list[np.ndarray]:
        """Each episode's rows. With a history, one that has nothing before it is left out."""
        order = np.argsort(self.episodes, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(self.episodes[order])) + 1)
        length = self.run_length or max(len(self), 1)
        runs = [rows[k : k + length] for rows in groups for k in range(0, len(rows), length)]
        earliest = -np.inf if self._history is None else self._history[0][0]
        return sorted((one for one in runs if self.times[one[0]] > earliest), key=lambda r: r[0])

    def _instance(self, rows: np.ndarray, closed: bool) -> Instance:
        start = self.predictions[rows[0]] if self.frame["origin"] == "first" else 0.0
        # Numbered by time, the requests would give away the order of their releases.
        rows = (rng := np.random.default_rng(rows[0])).permutation(rows)
        first, predicted = self.times[rows].min(), self.predicted_times
        predictions = self.predictions[rows]
        if self._history is not None:
            times, places = self._history
            predictions = places[rng.integers(np.searchsorted(times, first), size=len(rows))]
        return Instance(
            self.space,
            self.places[rows] - start,
            self.times[rows] - first,
            predictions - start,
            closed,
            matrix_of(self._features, rows, compact=True) if self._features else None,
            None if predicted is None else np.maximum(predicted[rows] - first, 0),
        )
