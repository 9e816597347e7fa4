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
    """A table of real requests, in order of time, that gives an instance for each of its episodes.

    Get one from `read_log`, and pass it to an environment as `instances=`. Its places are points of
    a space in which lengths are travel times, so the server has speed 1 there. `len(log)` is the
    number of usable rows.

    Parameters
    ----------
    times
        Each row's release time, in rising order. Dates are minutes since 1970.
    places, predictions
        Each row's true and predicted place, as points of `space`.
    context
        What a predictor may see of each row, as an array [row, feature].
    episodes
        For each row, a number that the rows of one episode share.
    run_length
        If not None, episodes are cut further, into this many consecutive rows each.
    skipped
        For each reason why rows could not be used, the numbers of their lines.
    frame
        How the table became points and features, which a trained predictor relies on: the "origin",
        the "speed", and the names of the context's "features".
    predicted_times
        Each row's predicted release time, or None.

    Attributes
    ----------
    space
        The plane around the origin, or a road network.
    has_dates
        Whether the times were dates or Unix time, and so count in minutes.
    cut
        How the log was cut into episodes: the `episode` columns and the `rows` of `read_log`.
    times, places, predictions, episodes, run_length, skipped, frame, predicted_times
        As the parameters of the same names.

    Examples
    --------
    >>> from pathlib import Path
    >>> lines = ["t,x,y,van", "0,1,0,A", "5,2,0,A", "60,0,3,B", "70,0,4,B"]
    >>> _ = Path("orders.csv").write_text("\\n".join(lines))
    >>> log = oltsp_env.read_log("orders.csv", time="t", xy="x,y", episode="van")
    >>> isinstance(log, oltsp_env.Log), len(log), len(log.instances())
    (True, 4, 2)
    >>> early, late = log.split(0.5)
    >>> early.labels(), late.labels()
    (['A'], ['B'])
    """

    space: Space = Euclidean(2)
    has_dates = False
    # For each number in `episodes`, the episode's name: the values that its rows share.
    _names: list[str] | None = None
    cut: list[list[str] | int | None] | None = None
    # If predictions are drawn from earlier rows: the whole log's places, and each row's group.
    _history: History | None = None
    _history_keys: np.ndarray | None = None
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
        self.times = times
        self.places = places
        self.predictions = predictions
        self.predicted_times = predicted_times
        self.episodes = episodes  # [row]: a number that the rows of one episode share
        self.run_length = run_length
        self.skipped = skipped
        self.frame = frame
        if isinstance(context, np.ndarray):
            context = [Feature("", values) for values in context.T]
        self._features = context

    @property
    def context(self) -> np.ndarray:
        """The features that a predictor may see of each request, as an array [row, feature].

        Columns of text are one-hot encoded. The array is built anew at each access, so keep it if
        you need it twice.
        """
        return matrix_of(self._features, np.arange(len(self)))

    def __len__(self) -> int:
        return len(self.times)

    def instances(self, closed: bool = True) -> list[Instance]:
        """Return an instance for each episode, in the order in which the episodes start.

        Each instance's clock is 0 at its first request. `closed` says whether the server must
        return to the origin. If predictions are drawn from earlier rows (`history` in `read_log`),
        an episode with no earlier row is left out.
        """
        return [self._instance(rows, closed) for rows in self._runs()]

    def pasts(self) -> list[Past | None]:
        """Return for each episode the pool of earlier places that its predictions are drawn from.

        A pool's method `draw` gives new random predictions, so training can have different ones
        each time that it plays the episode. Every entry is None unless `read_log` was called with
        the option `history`.
        """
        return [self._past(self._numbered(rows)[0]) for rows in self._runs()]

    def labels(self) -> list[str]:
        """Return a name for each of `instances()`, such as "A 2024-03-13" for a courier's day.

        The name is the episode's values in the columns that `read_log` got as `episode`. If there
        were no such columns, or `rows` limited the length of episodes, the name includes the
        episode's start time.
        """
        labels = []
        clock = self._clock
        for first in (rows[0] for rows in self._runs()):
            parts = [self._names[self.episodes[first]]] if self._names else []
            if self.run_length or not parts:
                time = clock[first]
                moment = np.datetime64(round(60 * time), "s") if self.has_dates else f"{time:g}"
                parts.append(f"from {moment}".replace("T", " "))
            labels.append(" ".join(parts))
        return labels

    def split(self, share: float | str = 0.7) -> tuple[Self, Self]:
        """Split the log by time into an earlier and a later log, as for training and testing.

        `share` is the share of the rows that go into the earlier log, or a date like "2016-01-22"
        at which the later log begins. A date without a time zone is read in the log's own local
        time.

        An episode stays whole, on the side where it starts. Only a log that was read without
        `episode` and `rows`, and so is one long episode, is cut in the middle.
        """
        is_early = self.are_early(share)
        return self.only(is_early), self.only(~is_early)

    def are_early(self, share: float | str) -> np.ndarray:
        """Tell for each row (a request) whether it is in the earlier part of a split by time.

        `share` is the share of the rows for the earlier part, or a date like "2016-01-22" at which
        the later part begins. An episode stays whole, in the part where it starts, so a share is
        met only roughly. But a log that `read_log` did not divide into episodes, with `episode` or
        `rows`, is split row by row.
        """
        firsts = self._firsts() if self._names or self.run_length else np.arange(len(self))
        if isinstance(share, str):
            moment, has_zone = self._minutes_of(share)
            return (self.times if has_zone else self._clock)[firsts] < moment
        count = int(checks.number("share", share, 0, 1) * len(self))
        return firsts <= (np.sort(firsts)[count - 1] if count else -1)

    def starts(self) -> np.ndarray:
        """Return for each row (a request) the time of the first release in its episode.

        If the log is not divided into episodes, because `read_log` got neither `episode` nor
        `rows`, each row gets its own release time instead.
        """
        return self.times[self._firsts() if self._names or self.run_length else slice(None)]

    def only(self, rows: np.ndarray) -> Self:
        """Return a log with just some of the rows, which are given as a boolean mask or as indices.

        The new log keeps this log's space. If predictions are drawn from the places of earlier rows
        (`history` in `read_log`), they still come from all the rows of the original log.
        """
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
        """Each row's release time in the row's own local time, whereas `times` may be in UTC."""
        return self.times if self._offsets is None else self.times + self._offsets

    def _firsts(self) -> np.ndarray:
        """Return for each row (a request) of the log the index of its episode's earliest row."""
        firsts = np.empty(len(self), np.int64)
        for rows in self._all_runs():
            firsts[rows] = rows[0]
        return firsts

    def _minutes_of(self, date: str) -> tuple[float, bool]:
        """Parse an ISO date into minutes since 1970, and also tell whether it names a time zone.

        A `ValueError` is raised if `date` is malformed, or if the log's own times are plain
        numbers, which a date cannot be compared with.
        """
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
        """Return the row indices of each episode, with the episodes in the order of their starts.

        A row is one request of the log. Every episode is included, even one that cannot be played
        because its predictions are to be drawn from earlier rows and there are none.
        """
        order = np.argsort(self.episodes, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(self.episodes[order])) + 1)
        length = self.run_length or max(len(self), 1)
        runs = (rows[k : k + length] for rows in groups for k in range(0, len(rows), length))
        return sorted(runs, key=lambda rows: rows[0])

    def _runs(self) -> list[np.ndarray]:
        """Return the row indices of each episode that can be played, in the order of their starts.

        If predictions are drawn from earlier rows, an episode with no earlier row is left out.
        """
        earliest = -np.inf if self._history is None else self._history.times[0]
        return [rows for rows in self._all_runs() if self.times[rows[0]] > earliest]

    def _numbered(self, rows: np.ndarray) -> tuple[np.ndarray, np.random.Generator]:
        """Return an episode's row indices `rows` shuffled, and the random generator that did so.

        Request k of the episode is the kth shuffled row. Shuffling keeps a request's number from
        telling a policy when the request will be released. The generator is seeded by the episode's
        own times and places, so that a policy cannot learn one shuffle that all episodes share. The
        caller may use the generator for further draws.
        """
        content = np.column_stack([self.times[rows], self.places[rows].astype(np.float32)])
        rng = np.random.default_rng(list(hashlib.sha256(content.tobytes()).digest()[:16]))
        return rng.permutation(rows), rng

    def _origin_of(self, rows: np.ndarray) -> np.ndarray | float:
        """Return the server's start, to subtract from the places of the episode with these `rows`.

        If `read_log` got `origin="first"`, that is the predicted place of the episode's earliest
        request. Otherwise it is 0, since the places need no shift.
        """
        return self.predictions[rows.min()] if self.frame["origin"] == "first" else 0.0

    def _past(self, rows: np.ndarray) -> Past | None:
        """Return the places of earlier requests that an episode's predictions are drawn from.

        `rows` are the episode's row indices. The result is None unless `read_log` was called with
        the option `history`, which makes the predictions in this way.
        """
        if self._history is None or self._history_keys is None:
            return None
        return self._history.before(
            self.times[rows].min(), self._history_keys[rows], self._origin_of(rows)
        )

    def _instance(self, rows: np.ndarray, closed: bool) -> Instance:
        """Build the `Instance` of one episode, from the log's requests with the indices `rows`.

        Times are shifted so that the first release is at 0. The requests are shuffled, the same way
        at every call, so that their numbers do not reveal their order. `closed` says whether the
        server must return to the origin.
        """
        origin = self._origin_of(rows)
        rows, rng = self._numbered(rows)
        first = self.times[rows].min()
        predicted = self.predicted_times
        past = self._past(rows)
        return Instance(
            self.space,
            self.places[rows] - origin,
            self.times[rows] - first,
            past.draw(rng) if past else self.predictions[rows] - origin,
            closed,
            matrix_of(self._features, rows, compact=True) if self._features else None,
            None if predicted is None else np.maximum(predicted[rows] - first, 0),
        )
