"""The instance as now known, and the two conditions that make a place and time safe."""

import numpy as np

from oltsp_env import View
from oltsp_env.compiled import TIED
from oltsp_env.offline.held_karp import arrival_table, best_order, trace_back
from oltsp_env.offline.legs import finish_time, legs_of


class Outlook:
    """Released requests as they are, and the others at their predictions and released now.

    `level` is L: the largest optimum of that instance so far, given the largest before.
    """

    def __init__(self, view: View, level: float) -> None:
        self._space, self._now = view.space, view.time
        self._releases, self._awaited = view.releases, ~view.released
        self._whole = legs_of(view.space, view.space.origin, view.best_guesses, view.closed)
        optimum, self.optimal_order = self._solve(view.time)
        self.level = max(level, optimum)

        # Condition A, backwards from the end: the length that is left after each request.
        self._left = left = np.flatnonzero(~view.served)
        self._points = view.best_guesses[left]
        self._between = np.ascontiguousarray(self._whole.between[np.ix_(left, left)])
        home = self._whole.last[left]
        self._caps = np.where(self._awaited[left], (self.level / 2 + home) * TIED, np.inf)
        self._table = arrival_table(home, self._between, np.zeros(len(left)), self._caps)
        each = np.arange(len(left))
        after = self._table[(len(self._table) - 1) ^ 1 << each, each]
        self._after_first = np.where(after <= self._caps, after, np.inf)

    def deadlines(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each point, the last time at which being there satisfies A, and B."""
        lengths = self._space.distance(points[:, None], self._points) + self._after_first
        from_origin = self._space.distance(points, self._space.origin)
        return 1.5 * self.level - lengths.min(axis=1), self.level / 2 - from_origin

    def order_from(self, point: np.ndarray) -> np.ndarray:
        """The order that satisfies A from a point."""
        backwards, everything = np.empty(len(self._left), np.int64), len(self._table) - 1
        first_legs, zeros = self._space.distance(point, self._points), np.zeros(len(self._left))
        trace_back(self._table, self._between, zeros, self._caps, everything, first_legs, backwards)
        return self._left[backwards[::-1]]

    def departure(self) -> float:
        """The first time t with 2t ≥ L, if nothing is released meanwhile. L grows with t."""
        time = max(self._now, self.level / 2)
        optimum, order = self._solve(time)
        if optimum <= 2 * time * TIED:
            return time
        while True:  # Each order's own such time bounds it from above, and the bounds fall.
            time = self._departure_of(order)
            optimum, order = self._solve(time)
            if optimum * TIED >= 2 * time:
                return time

    def _departure_of(self, order: np.ndarray) -> float:
        """An order finishes at max(a, t + b), so 2t overtakes it at max(a/2, b)."""
        finish = finish_time(self._whole, np.where(self._awaited, 0.0, self._releases), order)
        rest = order[self._awaited[order].argmax() :]
        length = self._whole.between[rest[:-1], rest[1:]].sum() + self._whole.last[rest[-1]]
        return max(finish / 2, length)

    def _solve(self, time: float) -> tuple[float, np.ndarray]:
        legs, releases = self._whole, np.where(self._awaited, time, self._releases)
        return best_order(legs.first, legs.between, releases, legs.last)
