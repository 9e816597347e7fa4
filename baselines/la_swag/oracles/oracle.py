"""What an oracle is."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from oltsp_env import Space, checks
from oltsp_env.offline.trip import Trip


class Oracle(ABC):
    """A domination oracle: a growing set of orders, one of which dominates an optimal order.

    Orders travel as codes, rows of integers that may be much shorter than the orders themselves.
    """

    def __init__(self, space: Space, predictions: np.ndarray, closed: bool) -> None:
        self.n = len(predictions)
        self.trip = Trip(space, space.origin, predictions, closed)
        self.legs = self.trip.legs
        self._given = np.empty((0, self.n), np.int32)

    @abstractmethod
    def additions(self, released: np.ndarray) -> np.ndarray:
        """The codes of the orders that a set of released requests adds to those before."""

    @abstractmethod
    def orders(self, codes: np.ndarray) -> np.ndarray:
        """[code, position]: the orders that codes stand for."""

    def permutations(self, released: ArrayLike) -> np.ndarray:
        """S(t): the distinct orders, as rows, for these flags and those of every earlier call."""
        flags = np.asarray(released)
        if flags.shape != (self.n,) or (self.n and flags.dtype != bool):
            raise ValueError(f"released must be {self.n} booleans, got {checks.shown(flags)}")
        if self.n == 0:
            return np.empty((1, 0), np.int32)
        added = self.orders(self.additions(flags.copy()))
        self._given = np.unique(np.vstack([self._given, added]), axis=0)
        return self._given.copy()


def as_bits(flags: np.ndarray) -> int:
    """Flag i becomes bit i."""
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")
