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
        """Return two arrays of deadlines for being at each of `points`.

        The server keeps the proven competitive ratio if it is at a point by either of that point's
        two deadlines. Let L be `level`, the current estimate of the optimal makespan. The first
        deadline is the last time from which the server can serve the remaining requests and finish
        by 3L/2 (the module's condition A). The second is the last time from which it can reach the
        origin by L/2 (condition B).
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
        """Return the indices of the unserved requests, in the order to serve them from `point`.

        Following this order keeps the proven competitive ratio, provided that the server leaves
        `point` in time. The latest such time is in the first array that `deadlines` returns.
        """

    @abstractmethod
    def _raise_level(self, reason: Sequence[int] | None) -> None:
        """Update the estimated optimal makespan, `level`, and the best order, `whole_order`.

        Both are computed as if every unreleased request appeared now, at its predicted location.
        `level` is only ever raised.

        `reason` is the visiting order by which the server's last move was judged safe, meaning that
        it keeps the proven competitive ratio. It is None if no order was needed, as near the
        origin.
        """

    @abstractmethod
    def _find_orders(self, caps: np.ndarray, reason: Sequence[int] | None) -> None:
        """Find short visiting orders of the unserved requests, and store them for judging moves.

        `caps[i]` is the greatest distance that an order may have left to drive after the i-th
        unserved request. That limits the delay if the request is released late.

        `reason` is the visiting order by which the server's last move was judged safe, meaning that
        it keeps the proven competitive ratio. It is None if no order was needed, as near the
        origin.
        """

    @abstractmethod
    def _lengths_from(self, points: np.ndarray) -> np.ndarray:
        """Return the length of a route from each of `points` through all unserved requests.

        The route follows the best allowed visiting order among those that `_find_orders` stored,
        and ends at the origin in the closed variant. If no order is allowed, the length is
        infinite.

        An order is allowed if the distance left after each unreleased request is at most half the
        estimated optimal makespan. In the closed variant, that limit is raised by the request's
        distance to the origin.
        """

    @abstractmethod
    def _solve(self, time: float) -> Route:
        """Return the best offline route for the requests, using a guess for the unreleased ones.

        Each unreleased request is assumed to be at its predicted location, with the release time
        `time`. Released requests keep their true locations and release times.
        """

    def _known_at(self, time: float) -> Trip:
        """Return the offline routing problem of all requests, using a guess for unreleased ones.

        Each unreleased request is assumed to be at its predicted location, with the release time
        `time`. Released requests keep their true locations and release times.
        """
        return self._whole.released_at(np.where(self._view.released, self._view.releases, time))

    def _departure_of(self, order: np.ndarray) -> float:
        """Return the time at which a server that waits at the origin should start on `order`.

        `order` is a visiting order of all requests. Suppose that every unreleased request appears
        at time t, and let M(t) be the makespan of `order` from time 0. The result is the least t
        with M(t) <= 2t.

        M(t) is max(a, t + b), where a is M(0), and b is the length of the route after its first
        unreleased request. So the result is max(a/2, b).
        """
        legs = self._whole.legs
        rest = order[self._view.released[order].argmin() :]
        length = legs.between[rest[:-1], rest[1:]].sum() + legs.last[rest[-1]]
        return max(self._known_at(0.0).finish_of(order) / 2, length)
