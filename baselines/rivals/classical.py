"""Online algorithms that use no predictions."""

import numpy as np

from baselines.playing.notices import notify
from baselines.policy import Policy, proven
from baselines.routes.tour import FreshTour, Tour
from oltsp_env import Instance, Move, View, checks
from oltsp_env.compiled import TIED
from oltsp_env.offline.solver import ALWAYS_EXACT, has_exact_tours

HEURISTIC_NOTICE = (
    f"with more than {ALWAYS_EXACT} requests pending on a general metric, tours come from a "
    "search, so the algorithm's guarantee is gone"
)


class _TourPolicy(Policy):
    """The base class of the algorithms that follow shortest tours through the pending requests.

    `closed_ratio` is an algorithm's proven competitive ratio in the closed variant.
    """

    closed_ratio: float

    def reset(self, view: View) -> None:
        self._tour: Tour | None = None
        self._last_planned: Tour | None = None

    @proven
    def guarantee(self, instance: Instance, eta: float) -> float | None:
        is_proven = instance.closed and not self.rests_on_search(instance)
        return self.closed_ratio if is_proven else None

    def rests_on_search(self, instance: Instance) -> bool:
        return instance.closed and not has_exact_tours(instance.space, instance.n)

    def _plan(self, view: View) -> Tour:
        """Plan a shortest tour of the pending requests, and warn if it is not proven shortest."""
        tour = Tour(view, self._last_planned.requests if self._last_planned else ())
        _warn_unless(tour.exact)
        self._last_planned = tour
        return tour


def _warn_unless(exact: bool) -> None:
    """Tell the user that the proven competitive ratio is lost, unless `exact` is true.

    `exact` says whether the algorithm's tour is proven to be the shortest.
    """
    if not exact:
        notify(HEURISTIC_NOTICE)


class Replan(_TourPolicy):
    """The algorithm that plans a shortest route through all pending requests at each release."""

    closed_ratio = 2.5

    def reset(self, view: View) -> None:
        self._fresh = FreshTour()

    def decide(self, view: View) -> Move:
        move = self._fresh.move(view)
        _warn_unless(self._fresh.exact)
        return move


class Ignore(_TourPolicy):
    """The algorithm that finishes its tour, whatever appears meanwhile, and then plans the next."""

    closed_ratio = 2.5

    def decide(self, view: View) -> Move:
        if self._tour is not None and (stop := self._tour.next_stop(view)) is not None:
            return Move(stop)
        tour = self._plan(view)
        start = self._earliest_start(tour)
        if not view.has_come(start):
            self._tour = None
            return Move(until=start)
        self._tour = tour
        self.tour_end = view.time + tour.length
        return Move(tour.next_stop(view))

    def _earliest_start(self, tour: Tour) -> float:
        """Return the earliest time at which the server may start on `tour`.

        This class returns 0, so the server never waits. A subclass may return a later time.
        """
        return 0.0


class SmartStart(Ignore):
    """A variant of Ignore that starts a tour at time t only if the tour will end by time θt."""

    def __init__(self, theta: float = 2.0) -> None:
        if checks.number("theta", theta) <= 1:
            raise ValueError(f"theta must be above 1, got {theta}")
        self.theta = theta
        self.closed_ratio = max(theta, 1 + 1 / (theta - 1), theta / 2 + 1)

    def _earliest_start(self, tour: Tour) -> float:
        return tour.length / (self.theta - 1)


class PlanAtHome(_TourPolicy):
    """The algorithm that plans its tours only at the origin.

    It returns there whenever a request appears that is farther from the origin than the server is.
    """

    closed_ratio = 2.0

    def reset(self, view: View) -> None:
        super().reset(view)
        self._seen = np.zeros(view.n, bool)

    def decide(self, view: View) -> Move:
        origin = view.space.origin
        fresh = view.released & ~self._seen
        self._seen = view.released.copy()
        farthest = view.space.distance(origin, view.best_guesses[fresh]).max(initial=0.0)
        if farthest > view.distance_to(origin) * TIED:
            self._tour = None
        if view.is_at(origin):
            self._tour = self._plan(view)
        stop = None if self._tour is None else self._tour.next_stop(view)
        return Move(origin if stop is None else stop)
