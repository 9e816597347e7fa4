"""Following a shortest route through the requests that are waiting."""

import warnings
from collections import deque

import numpy as np

from oltsp_env import Move, View
from oltsp_env.offline.tours import has_exact_tours, shortest_route

HEURISTIC_NOTICE = (
    "with more than 20 requests pending on a general metric, tours are heuristic, "
    "so the algorithm's guarantee is gone"
)


class Tour:
    """The shortest route from the server through what is pending now, and home if closed."""

    def __init__(self, view: View) -> None:
        pending = view.pending
        route = shortest_route(view.space, view.position, view.best_guesses[pending], view.closed)
        if not has_exact_tours(view.space, len(pending)):
            warnings.warn(HEURISTIC_NOTICE, stacklevel=1)
        self.length = route.length
        self._requests = deque(pending[route.order].tolist())

    def next_stop(self, view: View) -> np.ndarray | None:
        """Where to head, or None once the tour is over."""
        while self._requests and view.served[self._requests[0]]:
            self._requests.popleft()
        if self._requests:
            return view.best_guesses[self._requests[0]]
        return view.space.origin if view.closed and not view.is_at(view.space.origin) else None


class FreshTour:
    """A tour that is planned anew after each release, and when the server has left it."""

    def __init__(self) -> None:
        self._tour: Tour | None = None
        self._stop: np.ndarray | None = None
        self._released = 0

    def move(self, view: View) -> Move:
        released = int(np.count_nonzero(view.released))
        on_course = self._stop is not None and view.is_at(self._stop)
        if self._tour is None or released != self._released or not on_course:
            self._tour, self._released = Tour(view), released
        self._stop = self._tour.next_stop(view)
        return Move(self._stop)
