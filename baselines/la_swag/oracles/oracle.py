"""The base class of the domination oracles."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from oltsp_env import Space, checks
from oltsp_env.offline.trip import Trip


class Oracle(ABC):
    """A domination oracle: a growing set of orders, one of which dominates an optimal order.

    An order is a permutation of the requests. To save memory, orders are passed around as codes:
    rows of integers that may be much shorter than the orders themselves.

    Attributes
    ----------
    n
        The number of requests.
    trip
        The routing problem from the origin through the predicted locations.
    legs
        That trip's distances: from the origin, between the predictions, and to the end.
    """

    def __init__(self, space: Space, predictions: np.ndarray, closed: bool) -> None:
        self.n = len(predictions)
        self.trip = Trip(space, space.origin, predictions, closed)
        self.legs = self.trip.legs
        self._given = np.empty((0, self.n), np.int32)

    @abstractmethod
    def additions(self, released: np.ndarray) -> np.ndarray:
        """Return the visiting orders that the oracle adds to its list, given what is now released.

        `released` has one boolean for each request. Each order comes as a code, a compact row of
        integers that the method `orders` expands.
        """

    @abstractmethod
    def orders(self, codes: np.ndarray) -> np.ndarray:
        """Decode visiting orders from the compact form that the method `additions` returns.

        Each row of `codes` encodes one order. Each row of the result is a permutation of the
        requests.
        """

    def permutations(self, released: ArrayLike) -> np.ndarray:
        """Return all distinct visiting orders that this oracle has proposed, up to this call.

        The oracle proposes candidate orders for the requests that are released now, and adds them
        to the orders from earlier calls of this method. The paper calls the whole set S(t).

        Parameters
        ----------
        released
            One boolean for each request, true if it has been released.

        Returns
        -------
        numpy.ndarray
            One permutation of the requests in each row.
        """
        flags = np.asarray(released)
        if flags.shape != (self.n,) or (self.n and flags.dtype != bool):
            raise ValueError(f"released must be {self.n} booleans, got {checks.shown(flags)}")
        if self.n == 0:
            return np.empty((1, 0), np.int32)
        added = self.orders(self.additions(flags.copy()))
        self._given = np.unique(np.vstack([self._given, added]), axis=0)
        return self._given.copy()


def as_bits(flags: np.ndarray) -> int:
    """Pack an array of booleans into an integer, in which flag i is bit i."""
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")
