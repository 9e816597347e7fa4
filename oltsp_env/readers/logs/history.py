"""Predictions that are drawn from a log's own past."""

from typing import NamedTuple

import numpy as np


class Past(NamedTuple):
    """For each request of one episode, the range of `places` that its prediction is drawn from."""

    places: np.ndarray
    low: np.ndarray
    high: np.ndarray
    origin: np.ndarray | float

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return self.places[rng.integers(self.low, self.high)] - self.origin


class History:
    """The rows of a whole log, in order of time. Those with one of the `keys` share their past."""

    def __init__(self, times: np.ndarray, places: np.ndarray, keys: np.ndarray) -> None:
        self.times, order = times, np.argsort(keys, kind="stable")
        self._marks = keys[order] * len(times) + order  # They rise by key, and then by time.
        self._places = np.concatenate([places, places[order]])

    def before(self, time: float, keys: np.ndarray, origin: np.ndarray | float) -> Past:
        """A request whose key has no earlier row gets all earlier rows."""
        count, earlier = len(self.times), np.searchsorted(self.times, time)
        low, high = (
            count + np.searchsorted(self._marks, keys * count + end) for end in (0, earlier)
        )
        return Past(
            self._places, np.where(low < high, low, 0), np.where(low < high, high, earlier), origin
        )
