"""The data of a live day: its fixed terms, its requests, and the state of its server."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from baselines.live.places import Places
from oltsp_env import Space


class Terms(NamedTuple):
    """What is known before the day starts: the checked arguments of `Dispatcher`.

    `predictions` are points of the space, and `within` is in the space's length, however the
    caller gave them. `places` converts between the caller's places and points.
    """

    space: Space
    closed: bool
    predictions: np.ndarray
    predicted_releases: list[float] | None
    places: Places
    within: float
    confirm: bool
    top_speed: float
    seed: int
    context: list[list[float]] | None = None


class Requests:
    """All requests of a day so far, as arrays with one row for each request.

    A request that is not yet released has its prediction as its location, and an infinite release
    time.
    """

    def __init__(self, terms: Terms) -> None:
        count = len(terms.predictions)
        self.predictions = terms.predictions.copy()
        self.locations = terms.predictions.copy()
        self.releases = np.full(count, np.inf)
        self.are_cancelled = np.zeros(count, bool)
        self.predicted_releases = np.array(terms.predicted_releases or [0.0] * count)
        self.context = np.array(terms.context or np.empty((count, 0)))

    def __len__(self) -> int:
        return len(self.predictions)

    def add(
        self,
        point: Sequence[float],
        release: float,
        predicted_release: float,
        context: Sequence[float],
    ) -> None:
        """Append a request, with `point` as both its location and its prediction."""
        if context and not len(self):
            self.context = np.empty((0, len(context)))
        self.predictions = np.vstack([self.predictions, point])
        self.locations = np.vstack([self.locations, point])
        self.releases = np.append(self.releases, release)
        self.are_cancelled = np.append(self.are_cancelled, False)
        self.predicted_releases = np.append(self.predicted_releases, predicted_release)
        self.context = np.vstack([self.context, context])


class ServerState(NamedTuple):
    """Where the server is at a time, and when it served each request."""

    time: float
    position: np.ndarray
    served_at: np.ndarray  # [request]: NaN until the request is served

    def with_room_for(self, requests: Requests) -> "ServerState":
        """Return a copy of this state, extended to cover newly added requests.

        `requests` holds all requests, old and new. The array of service times, `served_at`, gets a
        NaN for each new one, which means that it is not yet served.
        """
        more = np.full(len(requests) - len(self.served_at), np.nan)
        return self._replace(served_at=np.append(self.served_at, more))
