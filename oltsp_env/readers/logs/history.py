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
        """Draw a prediction for each request of an episode, from the places of earlier requests.

        Request k gets a uniformly random one of `places[low[k]:high[k]]`, minus the `origin`.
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
        """Return the places of the requests before `time`, to draw one episode's predictions from.

        `keys` has a group number for each request of the episode, such as its courier's. A request
        may draw from the earlier places of its own group, or from all earlier places if its group
        has none. `origin` is the episode's starting point, to be subtracted from each drawn place.
        """
        count = len(self.times)
        earlier = np.searchsorted(self.times, time)
        low, high = (
            count + np.searchsorted(self._marks, keys * count + end) for end in (0, earlier)
        )
        return Past(
            self._places, np.where(low < high, low, 0), np.where(low < high, high, earlier), origin
        )
