"""The usable rows of a log, and how they become episodes."""

import copy
import hashlib
from datetime import UTC, datetime
from typing import Any, Self

import numpy as np

from oltsp_env import checks
from oltsp_env.instance import Instance
from oltsp_env.readers.logs.context import Feature, matrix_of
from oltsp_env.readers.logs.history import History, Past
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
    # The columns and the number of rows by which it was cut into episodes.
    cut: list[Any] | None = None
    # If predictions are drawn from the past: that of the whole log, and each row's key into it.
    _history: History | None = None
    _history_keys: Any = None
    # For each row, the minutes by which the log's own clock is ahead of `times`.
    _offsets: np.ndarray | None = None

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

    def pasts(self) -> list[Past | None]:
        """For each of `instances`, what its predictions can be drawn from anew, if anything."""
        return [self._past(self._numbered(rows)[0]) for rows in self._runs()]

    def labels(self) -> list[str]:
        """What the log calls each of `instances`: its episode's values, or when its run starts."""
        labels, clock = [], self._clock
        for first in (rows[0] for rows in self._runs()):
            parts = [self._names[self.episodes[first]]] if self._names else []
            if self.run_length or not parts:
                time = clock[first]
                moment = np.datetime64(round(60 * time), "s") if self.has_dates else f"{time:g}"
                parts.append(f"from {moment}".replace("T", " "))
            labels.append(" ".join(parts))
        return labels

    def split(self, share: float | str = 0.7) -> tuple[Self, Self]:
        """The earliest `share` of the rows, or those before a date like "2016-01-22"; the rest.

        An episode stays whole, on the side where it starts. Only a log that was read without
        `episode` and `rows` is cut in the middle. A date without a zone is in the log's own clock.
        """
        is_early = self.are_early(share)
        return self.only(is_early), self.only(~is_early)

    def are_early(self, share: float | str) -> np.ndarray:
        """[row]: whether `split` puts it in the first part."""
        firsts = self._firsts() if self._names or self.run_length else np.arange(len(self))
        if isinstance(share, str):
            moment, has_zone = self._minutes_of(share)
            return (self.times if has_zone else self._clock)[firsts] < moment
        count = int(checks.number("share", share, 0, 1) * len(self))
        return firsts <= (np.sort(firsts)[count - 1] if count else -1)

    def starts(self) -> np.ndarray:
        """[row]: the time at which its episode starts."""
        return self.times[self._firsts() if self._names or self.run_length else slice(None)]

    def only(self, rows: np.ndarray) -> Self:
        part = copy.copy(self)
        for name in (
            "times",
            "places",
            "predictions",
            "episodes",
            "predicted_times",
            "_history_keys",
            "_offsets",
        ):
            values = getattr(self, name)
            setattr(part, name, None if values is None else values[rows])
        part._features = [one._replace(values=one.values[rows]) for one in self._features]
        return part

    @property
    def _clock(self) -> np.ndarray:
        return self.times if self._offsets is None else self.times + self._offsets

    def _firsts(self) -> np.ndarray:
        """[row]: the first row of its episode."""
        firsts = np.empty(len(self), np.int64)
        for rows in self._all_runs():
            firsts[rows] = rows[0]
        return firsts

    def _minutes_of(self, date: str) -> tuple[float, bool]:
        if not self.has_dates:
            raise ValueError(
                f"the log's times are not dates, so split it by a share, not at {date!r}"
            )
        try:
            moment = datetime.fromisoformat(date)
        except ValueError:
            raise ValueError(f"a date to split at must be like 2016-01-22, got {date!r}") from None
        since = moment - datetime(1970, 1, 1, tzinfo=moment.tzinfo and UTC)
        return since.total_seconds() / 60, moment.tzinfo is not None

    def _all_runs(self) -> list[np.ndarray]:
        order = np.argsort(self.episodes, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(self.episodes[order])) + 1)
        length = self.run_length or max(len(self), 1)
        runs = (rows[k : k + length] for rows in groups for k in range(0, len(rows), length))
        return sorted(runs, key=lambda rows: rows[0])

    def _runs(self) -> list[np.ndarray]:
        """Each episode's rows. With a history, one that has nothing before it is left out."""
        earliest = -np.inf if self._history is None else self._history.times[0]
        return [rows for rows in self._all_runs() if self.times[rows[0]] > earliest]

    def _numbered(self, rows: np.ndarray) -> tuple[np.ndarray, np.random.Generator]:
        """In order of time, the numbers would give the releases away, and so would any order that
        two episodes share. So it is drawn from the episode's own times and places.
        """
        content = np.column_stack([self.times[rows], self.places[rows].astype(np.float32)])
        rng = np.random.default_rng(list(hashlib.sha256(content.tobytes()).digest()[:16]))
        return rng.permutation(rows), rng

    def _origin_of(self, rows: np.ndarray) -> np.ndarray | float:
        return self.predictions[rows.min()] if self.frame["origin"] == "first" else 0.0

    def _past(self, rows: np.ndarray) -> Past | None:
        if self._history is None:
            return None
        return self._history.before(
            self.times[rows].min(), self._history_keys[rows], self._origin_of(rows)
        )

    def _instance(self, rows: np.ndarray, closed: bool) -> Instance:
        (rows, rng), origin = self._numbered(rows), self._origin_of(rows)
        first, predicted, past = self.times[rows].min(), self.predicted_times, self._past(rows)
        return Instance(
            self.space,
            self.places[rows] - origin,
            self.times[rows] - first,
            past.draw(rng) if past else self.predictions[rows] - origin,
            closed,
            matrix_of(self._features, rows, compact=True) if self._features else None,
            None if predicted is None else np.maximum(predicted[rows] - first, 0),
        )
