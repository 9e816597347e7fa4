"""Published algorithms that use predictions of when each request appears, as well as where.

Their rules are those of their authors' public code: Bernardini et al. (arXiv 2205.12850) and Hu et
al. (arXiv 2206.15364).
"""

import math
from collections.abc import Iterable

import numpy as np

from baselines.policy import Policy, proven
from baselines.rivals.classical import SmartStart
from baselines.routes.following import Follower
from baselines.routes.tour import MAX_SEARCHED, FreshTour, Tour, places_in
from oltsp_env import Instance, Move, View, checks
from oltsp_env.compiled import TIED
from oltsp_env.offline.optimum import usual_rounds
from oltsp_env.offline.solver import Effort, Route, has_exact_tours, solve
from oltsp_env.offline.trip import Trip

_ROUNDS_IF_NEW, _ROUNDS_A_PLAN = 25, 10
# A plan at every event is exact up to this many stops.
_EXACT_STOPS = 14


class _Trusting(Policy):
    """The base class of the algorithms that need predicted release times and the closed variant."""

    name: str
    needs_predicted_releases = True

    def reset(self, view: View) -> None:
        if view.predicted_releases is None:
            raise ValueError(
                f"{self.name} needs predicted release times: give release_noise, a log's "
                "predicted_time, or an instance with predicted_releases"
            )
        if not view.closed:
            raise ValueError(f"{self.name} needs the closed variant, in which the server goes home")
        checks.size(view.n, self.name, MAX_SEARCHED)
        self._times = view.predicted_releases

    def _predicted_optimum(self, view: View) -> Route:
        """Return the best route if all predicted places and release times come true."""
        trip = Trip(view.space, view.space.origin, view.predictions, True, self._times)
        return solve(trip, Effort(usual_rounds(view.n), insists=True))


class PredictReplan(_Trusting):
    """The algorithm that plans through the pending requests and the predictions not yet due.

    It plans again at each release and each predicted time, and ignores which prediction belongs to
    which request. In its plans, stop i is request i, and stop n + i is prediction i.
    """

    name = "predict-replan"

    def reset(self, view: View) -> None:
        super().reset(view)
        self._predicted: Route | None = None
        self._plan: list[int] = []
        self._events = -1
        self._goal: np.ndarray | None = None

    def decide(self, view: View) -> Move:
        is_ahead = self._times > view.time * TIED
        is_stop = np.append(view.released & ~view.served, is_ahead)
        points = np.vstack([view.best_guesses, view.predictions])
        events = int(np.count_nonzero(view.released) + np.count_nonzero(~is_ahead))
        if events != self._events or self._goal is None or not view.is_at(self._goal):
            self._plan = self._replanned(view, points, is_stop)
            self._events = events
        self._goal = next((points[stop] for stop in self._plan if is_stop[stop]), view.space.origin)
        return Move(self._goal, self._times[is_ahead].min(initial=math.inf))

    def _optimum(self, view: View) -> Route:
        """Return the best route if all predicted places and release times come true.

        It is solved once in an episode, and then kept.
        """
        self._predicted = self._predicted or self._predicted_optimum(view)
        return self._predicted

    def _replanned(self, view: View, points: np.ndarray, is_stop: np.ndarray) -> list[int]:
        """Plan a route through the `points` that `is_stop` flags, and return their order.

        The order holds indices of `points`. The first n points are the requests, and the other n
        are their predictions, each of which cannot be visited before its predicted release time.
        """
        stops = np.flatnonzero(is_stop)
        n = view.n
        before: Iterable[int] = self._plan if self._events >= 0 else n + self._optimum(view).order
        # As a start for the search, a request takes the place of its prediction.
        start = places_in(stops, dict.fromkeys(one for old in before for one in (old, old % n)))
        times = np.append(np.zeros(n), self._times)[stops]
        trip = Trip(view.space, view.position, points[stops], True, times, view.time)
        rounds = _ROUNDS_A_PLAN + _ROUNDS_IF_NEW * (len(stops) - len(start))
        effort = Effort(rounds, insists=len(stops) <= _EXACT_STOPS, seed=self._events + 1)
        return stops[solve(trip, effort, start).order].tolist()


class SmartTrust(PredictReplan):
    """The algorithm that plays SmartStart at first, and later switches to `PredictReplan`.

    It keeps to SmartStart for as long as those tours end by time αC, and starts `PredictReplan` no
    earlier than αC/2. C is the optimal makespan of the predicted instance, so a smaller `alpha`
    trusts the predictions sooner.
    """

    name = "smart-trust"

    def __init__(self, alpha: float = 0.1, theta: float = 2.0) -> None:
        self.alpha = checks.number("alpha", alpha, 0)
        self._smart_start = SmartStart(theta)

    def reset(self, view: View) -> None:
        super().reset(view)
        self._smart_start.reset(view)
        self._is_wary = True

    def decide(self, view: View) -> Move:
        limit = self.alpha * self._optimum(view).finish
        if self._is_wary:
            move = self._smart_start.decide(view)
            if move.target is not None and self._smart_start.tour_end <= limit * TIED:
                return move
            if move.target is None and not view.has_come(limit):
                return Move(until=min(move.until, limit))
            self._is_wary = False
        return super().decide(view) if view.has_come(limit / 2) else Move(until=limit / 2)


class LarTrust(_Trusting):
    """The algorithm that follows the optimal order of the predicted instance, whatever happens."""

    name = "lar-trust"

    def carrying_on(self) -> Policy:
        raise ValueError("it follows one order, from the origin and of the predicted requests")

    def reset(self, view: View) -> None:
        super().reset(view)
        self._follower: Follower | None = None

    def decide(self, view: View) -> Move:
        return Move() if view.served.all() else self._following(view).move(view)

    def _following(self, view: View) -> Follower:
        """Return the `Follower`, which steers the server through the requests in a fixed order.

        The order is the optimal one if all predictions come true. The follower is built once in an
        episode, and then reused.
        """
        self._follower = self._follower or Follower(self._predicted_optimum(view).order.tolist())
        return self._follower


class LarId(LarTrust):
    """The algorithm that plays `LarTrust`, but may start afresh after the last release.

    It then goes to the origin and takes a shortest tour, if that is faster than going on. The last
    release comes by the optimal makespan OPT, the origin is then at most OPT away, and the tour
    takes at most OPT. So its ratio is at most 3.
    """

    name = "lar-id"

    def reset(self, view: View) -> None:
        super().reset(view)
        self._has_chosen = self._was_home = False
        self._tour: FreshTour | None = None

    def decide(self, view: View) -> Move:
        if view.all_released and not (self._has_chosen or view.served.all()):
            self._has_chosen = True
            follower = self._following(view)
            follower.move(view)  # This only lets the follower note where the server has arrived.
            tour = Tour(view, start=view.space.origin)
            by_home = view.distance_to(view.space.origin) + tour.length
            if by_home * TIED < follower.length_left(view):
                self._tour = FreshTour(tour.requests)
        if self._tour is None:
            return super().decide(view)
        self._was_home |= view.is_at(view.space.origin)
        return self._tour.move(view) if self._was_home else Move(view.space.origin)

    @proven
    def guarantee(self, instance: Instance, eta: float) -> float | None:
        return None if self.rests_on_search(instance) else 3.0

    def rests_on_search(self, instance: Instance) -> bool:
        return not has_exact_tours(instance.space, instance.n)
