"""The shield's test of safe moves for any number of requests, from one searched order.

That order is the *witness*. An order that a search finds shows a move to be safe just as well as
the best order does. Failing to find one only refuses a move that was safe. The level L, though, is
only as low as the search is good.
"""

import math
from collections.abc import Sequence

import numpy as np

from baselines.routes.tour import places_in
from baselines.shield.outlook import Outlook
from oltsp_env import View
from oltsp_env.offline.solver import Effort, Route, solve
from oltsp_env.offline.trip import Trip

_FIRST_ROUNDS_A_REQUEST, _LEVEL_ROUNDS, _WITNESS_ROUNDS = 40, 80, 30
# Where the caps decide the finish, the witness should still be short.
_WITNESS_LENGTH_WEIGHT = 3


class WitnessedOutlook(Outlook):
    """An outlook that finds both the level and one safe order by heuristic search."""

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self.whole_order = self._witness = np.empty(0, np.int64)
        self._searches = 0
        self._released = 0  # How many requests were released at the last search for the level.
        # The first search starts from nothing. Its extra rounds are a multiple of `_LEVEL_ROUNDS`.
        wanted = _FIRST_ROUNDS_A_REQUEST * view.n
        self._extra_rounds = _LEVEL_ROUNDS * math.ceil(wanted / _LEVEL_ROUNDS)

    def order_from(self, point: np.ndarray) -> np.ndarray:
        return self._witness

    def _raise_level(self, reason: Sequence[int] | None) -> None:
        view = self._view
        if reason is None:  # A wait for the departure may outlast L/2, as L grows meanwhile.
            self.level = max(self.level, 2 * view.time)
        is_first = len(self.whole_order) < view.n
        if is_first or self._known_at(view.time).finish_of(self.whole_order) > self.level:
            self.level = max(self.level, self._solve(view.time).finish)

    def _find_orders(self, caps: np.ndarray, reason: Sequence[int] | None) -> None:
        view, left = self._view, self._left
        # A request that appears this late is in time for 3L/2 just if its cap holds.
        releases = np.maximum(1.5 * self.level - caps, 0.0)
        points = view.best_guesses[left]
        trip = Trip(view.space, view.position, points, view.closed, releases, view.time)
        starts = (places_in(left, one) for one in (self._witness, self.whole_order, reason or ()))
        start = trip.best_of([order for order in starts if len(order) == len(left)])
        order = solve(trip, self._effort(_WITNESS_ROUNDS, _WITNESS_LENGTH_WEIGHT), start).order
        legs = np.append(trip.legs.between[order[:-1], order[1:]], trip.legs.last[order[-1]])
        after = legs[::-1].cumsum()[::-1]
        self._witness = left[order]
        self._after_first = after[0] if (after <= caps[order]).all() else np.inf

    def _lengths_from(self, points: np.ndarray) -> np.ndarray:
        first = self._view.best_guesses[self._witness[0]]
        return self._view.space.distance(points, first) + self._after_first

    def _solve(self, time: float) -> Route:
        released = int(np.count_nonzero(self._view.released))
        new_releases = released - self._released
        rounds = max(self._extra_rounds + _LEVEL_ROUNDS * new_releases, _LEVEL_ROUNDS)
        self._released = released
        self._extra_rounds = 0
        route = solve(self._known_at(time), self._effort(rounds, 0), self.whole_order)
        self.whole_order = route.order
        return route

    def _effort(self, rounds: int, length_weight: int) -> Effort:
        """Return the routing solver's settings for one local search, with a new seed at every call.

        The search runs for `rounds` iterations, and minimises the finish time plus `length_weight`
        percent of the route's length.
        """
        self._searches += 1
        return Effort(rounds, length_weight=length_weight, seed=self._searches)
