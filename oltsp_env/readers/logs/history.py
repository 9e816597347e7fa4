"""Predictions that are drawn from a log's own past."""

from typing import NamedTuple

import numpy as np


class Past(NamedTuple):
    """The earlier places of a log from which the predictions of one episode are drawn.

    The prediction of request k is one of `places[low[k]:high[k]]`, minus the episode's `origin`.
    """

    places: np.ndarray
    low: np.ndarray
    high: np.ndarray
    origin: np.ndarray | float

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Draw a predicted place for each request of an episode, from earlier requests' places.

        Each request has its own pool of places from before the episode, such as those of the same
        courier, and gets a uniformly random one. The result is relative to the episode's `origin`,
        the server's starting point.
        """
        return self.places[rng.integers(self.low, self.high)] - self.origin


class History:
    """An index of a whole log's places, which finds the places that came before a given time.

    The rows must be in order of time. `keys` has a group number for each row, such as its
    courier's, and a request's prediction is drawn from the earlier rows of its own group.
    """

    def __init__(self, times: np.ndarray, places: np.ndarray, keys: np.ndarray) -> None:
        self.times = times
        order = np.argsort(keys, kind="stable")
        self._marks = keys[order] * len(times) + order  # sorted by group, and then by time
        self._places = np.concatenate([places, places[order]])

    def before(self, time: float, keys: np.ndarray, origin: np.ndarray | float) -> Past:
        """Return the pools of earlier places from which one episode's predictions can be drawn.

        `keys` has a group number for each request of the episode, such as its courier's. A
        request's pool is the places of its group's requests before `time`, or of all requests
        before `time` if its group has none. The result's method `draw` picks a random place from
        each pool, and subtracts `origin`, the episode's starting point.
        """
        count = len(self.times)
        earlier = np.searchsorted(self.times, time)
        low, high = (
            count + np.searchsorted(self._marks, keys * count + end) for end in (0, earlier)
        )
        return Past(
            self._places, np.where(low < high, low, 0), np.where(low < high, high, earlier), origin
        )
