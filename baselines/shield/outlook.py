"""The instance as now known, and the two conditions that make a place and time safe.

As now known, released requests are as they are, and the others are at their predictions and
released now.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from oltsp_env import View
from oltsp_env.compiled import TIED
from oltsp_env.offline.solver import Route
from oltsp_env.offline.trip import Trip


class Outlook(ABC):
    """The level and the safe places and times of one episode, kept up to date.

    Attributes
    ----------
    level
        L, the largest makespan so far of the best route for the instance as then known.
    whole_order
        That route, for the instance as now known.
    """

    whole_order: np.ndarray

    def __init__(self, view: View) -> None:
        self._view = view
        self.level = 0.0

    def review(self, reason: Sequence[int] | None) -> None:
        """Take in the present. `reason` is the order that made the last move safe, if one did."""
        view = self._view
        self._whole = Trip(view.space, view.space.origin, view.best_guesses, view.closed)
        self._left = np.flatnonzero(~view.served)
        self._raise_level(reason)
        if not view.all_released:
            home = self._whole.legs.last[self._left]
            caps = np.where(view.released[self._left], np.inf, (self.level / 2 + home) * TIED)
            self._find_orders(caps, reason)

    def deadlines(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each point, the last time at which being there satisfies A, and B."""
        from_origin = self._view.space.distance(points, self._view.space.origin)
        return 1.5 * self.level - self._lengths_from(points), self.level / 2 - from_origin

    def departure(self, has_spare_step: bool = False) -> float:
        """The first time t with 2t ≥ L, if nothing is released meanwhile. L grows with t."""
        time = earliest = max(self._view.time, self.level / 2)
        route = self._solve(time)
        if route.finish <= 2 * time * TIED:
            return time
        while True:  # Each order's own such time bounds it from above, and the bounds fall.
            time = max(self._departure_of(route.order), earliest)
            route = self._solve(time)
            if time == earliest or route.finish * TIED >= 2 * time:
                return time

    @abstractmethod
    def order_from(self, point: np.ndarray) -> np.ndarray:
        """The order that satisfies A from a point."""

    @abstractmethod
    def _raise_level(self, reason: Sequence[int] | None) -> None:
        """Set `level` and `whole_order`."""

    @abstractmethod
    def _find_orders(self, caps: np.ndarray, reason: Sequence[int] | None) -> None:
        """Look for orders of the unserved requests that leave at most `caps` after each."""

    @abstractmethod
    def _lengths_from(self, points: np.ndarray) -> np.ndarray:
        """The length of the shortest such order from each point, or infinity."""

    @abstractmethod
    def _solve(self, time: float) -> Route:
        """The best route for `_known_at(time)`."""

    def _known_at(self, time: float) -> Trip:
        return self._whole.released_at(np.where(self._view.released, self._view.releases, time))

    def _departure_of(self, order: np.ndarray) -> float:
        """An order finishes at max(a, t + b), so 2t overtakes it at max(a/2, b)."""
        legs, rest = self._whole.legs, order[self._view.released[order].argmin() :]
        length = legs.between[rest[:-1], rest[1:]].sum() + legs.last[rest[-1]]
        return max(self._known_at(0.0).finish_of(order) / 2, length)
