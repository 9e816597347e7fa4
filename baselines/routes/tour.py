"""Shortest routes from where the server is: through any places, or through what is pending."""

from collections import deque
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from oltsp_env import Move, View, checks
from oltsp_env.offline.solver import Effort, Route, solve
from oltsp_env.offline.trip import Trip

# A policy that searches at every decision takes minutes for one episode of this size.
MAX_SEARCHED = 2000
# Rounds of search for each request that is new to a tour, and for each request of the final tour,
# which follows the last release.
_ROUNDS_IF_NEW, _ROUNDS_IF_LAST = 25, 15


def best_route(view: View, places: ArrayLike, releases: ArrayLike | None = None) -> Route:
    """Find the quickest route through some places, from the server's present position and time.

    In the closed variant the route ends at the origin. Use this to plan within a policy of your
    own.

    Parameters
    ----------
    view
        The view of the running episode, which gives the space, the position, the time and the
        variant.
    places
        The points to visit.
    releases
        For each place, the time before which it cannot be served. By default there is no waiting.

    Returns
    -------
    Route
        Its `order` indexes `places`, `finish` is the time at which it ends, and `exact` says
        whether it is proven to be the best. Up to 20 places it always is.

    Examples
    --------
    >>> env = gym.make("OLTSP-Line-v0", closed=False, releases="all-at-once")
    >>> _ = env.reset(seed=0)
    >>> route = baselines.best_route(env.unwrapped.view, [3.0, -1.0])
    >>> route.order.tolist(), float(route.finish), route.exact
    ([1, 0], 5.0, True)
    """
    points = view.space.points(places, "places[{}]")
    times = None
    if releases is not None:
        listed = enumerate(checks.sequence("releases", releases, len(points)))
        times = np.array([checks.number(f"releases[{k}]", time) for k, time in listed])
    trip = Trip(view.space, view.position.copy(), points, view.closed, times, view.time)
    return solve(trip, Effort((_ROUNDS_IF_NEW + _ROUNDS_IF_LAST) * trip.n, insists=True))


def places_in(requests: np.ndarray, order: Iterable[int]) -> np.ndarray:
    """Return the index in the array `requests` of each request in `order`, skipping absent ones."""
    places = {request: place for place, request in enumerate(requests.tolist())}
    return np.array([places[request] for request in order if request in places], np.int64)


class Tour:
    """The shortest route from the server, or from `start`, through the requests pending now.

    Where it is not `exact`, it comes from a search that begins with the order `start_from`.

    Attributes
    ----------
    requests
        The requests that are still to be visited, in order.
    length
        The length of the route as planned.
    exact
        Whether the route is proven to be the shortest.
    """

    def __init__(
        self, view: View, start_from: Iterable[int] = (), start: np.ndarray | None = None
    ) -> None:
        pending = view.pending
        known = places_in(pending, start_from)
        rounds = _ROUNDS_IF_NEW * (len(pending) - len(known))
        rounds += _ROUNDS_IF_LAST * len(pending) * view.all_released
        trip = Trip(
            view.space,
            view.position if start is None else start,
            view.best_guesses.take(pending, 0),
            view.closed,
        )
        route = solve(trip, Effort(rounds, insists=True), known)
        self.length, self.exact = route.finish, route.exact
        self.requests = deque(pending[route.order].tolist())

    def next_stop(self, view: View) -> np.ndarray | None:
        """Return the next point to head for, or None once the tour is over."""
        while self.requests and view.served[self.requests[0]]:
            self.requests.popleft()
        if self.requests:
            return view.best_guesses[self.requests[0]]
        return view.space.origin if view.closed and not view.is_at(view.space.origin) else None


class FreshTour:
    """A shortest tour of the pending requests that keeps itself up to date.

    It is planned anew after each release, and whenever the server is not at the stop it was sent
    to.
    """

    def __init__(self, start_from: Iterable[int] = ()) -> None:
        self.exact = True
        self._order = start_from
        self._tour: Tour | None = None
        self._stop: np.ndarray | None = None
        self._released = 0

    def move(self, view: View) -> Move:
        """Return the move to the next point of a shortest tour through the pending requests.

        The tour is planned again first if a request was released, or if the server is not at the
        point to which it was last sent.
        """
        released = int(np.count_nonzero(view.released))
        stands = self._stop is not None and released == self._released and view.is_at(self._stop)
        if self._tour is None or not stands:
            self._tour = Tour(view, self._order)
            self._released = released
            self._order, self.exact = self._tour.requests, self._tour.exact
        self._stop = self._tour.next_stop(view)
        return Move(self._stop)
