"""The two conditions under which the shield finds it safe to be at a place at a time.

In the instance *as now known*, released requests are as they are, and the others are at their
predictions and released now. The *level* L is the largest optimal makespan that this instance has
had so far. Being at the point z at time t is safe if either condition holds:

- A: some order of the unserved requests from z ends by 3L/2, and after each unreleased request it
  has at most L/2 left to go, plus that request's distance to the origin if closed.
- B: the server can get from z to the origin by L/2.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from oltsp_env import View
from oltsp_env.compiled import TIED
from oltsp_env.offline.solver import Route
from oltsp_env.offline.trip import Trip


class Outlook(ABC):
    """The shield's knowledge of one episode: its level, and until when each place is safe.

    Attributes
    ----------
    level
        L, the largest makespan so far of the best route for the instance as then known.
    whole_order
        The order of the best route for the instance as now known.
    """

    whole_order: np.ndarray

    def __init__(self, view: View) -> None:
        self._view = view
        self.level = 0.0

    def review(self, reason: Sequence[int] | None) -> None:
        """Update `level`, the shield's estimate of the optimal makespan, for the present state.

        While some request is unreleased, this also finds the orders in which the rest can be served
        within the shield's bound on the competitive ratio. `reason` is the order of requests that
        showed the last move to be safe, or None if being near the origin did.
        """
        view = self._view
        self._whole = Trip(view.space, view.space.origin, view.best_guesses, view.closed)
        self._left = np.flatnonzero(~view.served)
        self._raise_level(reason)
        if not view.all_released:
            home = self._whole.legs.last[self._left]
            caps = np.where(view.released[self._left], np.inf, (self.level / 2 + home) * TIED)
            self._find_orders(caps, reason)

    def deadlines(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return two arrays of the latest times at which the server may safely be at each point.

        Let L be `level`, the shield's estimate of the optimal makespan. By the first time, the
        server can still finish by 3L/2 along some order of the requests (condition A). By the
        second, it can reach the origin by L/2 (condition B). Meeting either keeps the shield's
        bound on the ratio.
        """
        from_origin = self._view.space.distance(points, self._view.space.origin)
        return 1.5 * self.level - self._lengths_from(points), self.level / 2 - from_origin

    def departure(self, has_spare_step: bool = False) -> float:
        """Return the time at which a server that waits at the origin must set out.

        That is the first time t, from now on, that is at least half the estimated optimal makespan.
        The estimate is the makespan of the best route if all unreleased requests appear at their
        predictions at t, or the earlier estimate `level` if that is larger. Setting out then keeps
        the shield's bound on the ratio. A release before t may change the answer.

        `has_spare_step` says that the step limit leaves room for one more decision. It is ignored
        here. A subclass may then return an earlier time that is cheaper to compute, and be asked
        again.
        """
        time = earliest = max(self._view.time, self.level / 2)
        route = self._solve(time)
        if route.finish <= 2 * time * TIED:
            return time
        # The departure time of any one order is an upper bound. Solve again at that time until the
        # bound stops falling.
        while True:
            time = max(self._departure_of(route.order), earliest)
            route = self._solve(time)
            if time == earliest or route.finish * TIED >= 2 * time:
                return time

    @abstractmethod
    def order_from(self, point: np.ndarray) -> np.ndarray:
        """Return the order in which to serve the unserved requests from `point`, as their indices.

        A server that leaves `point` by the first of its two `deadlines` and follows this order
        keeps the shield's bound on the competitive ratio.
        """

    @abstractmethod
    def _raise_level(self, reason: Sequence[int] | None) -> None:
        """Update `level`, the estimate of the optimal makespan, and the best order `whole_order`.

        Both take unreleased requests to appear now, at their predictions. The estimate never falls.
        `reason` is the order that showed the last move to be safe, or None if being near the origin
        did.
        """

    @abstractmethod
    def _find_orders(self, caps: np.ndarray, reason: Sequence[int] | None) -> None:
        """Find and store short orders of the unserved requests, which show moves to be safe.

        An order may have at most the length `caps[i]` left after the i-th unserved request, which
        limits the harm of a late release. `reason` is the order that showed the last move to be
        safe, if any.
        """

    @abstractmethod
    def _lengths_from(self, points: np.ndarray) -> np.ndarray:
        """Return the length of the route from each point through the unserved requests.

        The route takes the best order that `_find_orders` found, and ends at the origin in the
        closed variant. After each unreleased request, it may have at most half the estimated
        optimal makespan left to go, plus that request's distance to the origin if closed. The
        length is infinite if no order found keeps these limits.
        """

    @abstractmethod
    def _solve(self, time: float) -> Route:
        """Return the best route if unreleased requests appear at their predictions at `time`."""

    def _known_at(self, time: float) -> Trip:
        """Return the problem in which unreleased requests appear at their predictions at `time`."""
        return self._whole.released_at(np.where(self._view.released, self._view.releases, time))

    def _departure_of(self, order: np.ndarray) -> float:
        """Return when a server at the origin must set out, if it is to follow this visiting order.

        That is the least t such that the order ends by 2t if the unreleased requests appear at t.
        The order ends at max(a, t + b), where a is its makespan if they are there from the start,
        and b its length after the first of them. So the answer is max(a/2, b).
        """
        legs = self._whole.legs
        rest = order[self._view.released[order].argmin() :]
        length = legs.between[rest[:-1], rest[1:]].sum() + legs.last[rest[-1]]
        return max(self._known_at(0.0).finish_of(order) / 2, length)
