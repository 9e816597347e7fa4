"""The planner, which chooses its next stop by solving sampled futures offline."""

import numpy as np

from baselines.planner.futures import Futures
from baselines.policy import Policy
from baselines.routes.tour import MAX_SEARCHED, FreshTour, places_in
from oltsp_env import Move, View, checks
from oltsp_env.compiled import TIED, TOLERANCE
from oltsp_env.generators.releases import ReleaseProcess, UniformReleases
from oltsp_env.offline.solver import Effort, solve, weigh_first_stops, weighs_exactly
from oltsp_env.offline.trip import Trip
from oltsp_env.simulator.state import WAIT

_ROUNDS_A_RELEASE, _FIRST_ROUNDS_A_REQUEST = 6, 2
# Time to spare in a sampled future is luck, so a plan should be short as well as finish early.
_LENGTH_WEIGHT = 30
_NEAREST = 3
_FEWER_SAMPLES_PAST = 64


class Planner(Policy):
    """A policy that heads for the request that is best to serve first, over sampled futures.

    In each future, the unreleased requests get release times, and locations that are as far from
    their predictions as the released ones have been. Predicted release times are treated alike. The
    planner learns nothing, and has no proven bound on its ratio.

    Parameters
    ----------
    releases
        The process to sample release times from. Without one, the planner extrapolates from the
        rate of the releases so far.
    samples
        How many futures each decision averages over. Past 64 requests it takes half as many.
    seed
        The seed of the random numbers from which futures are drawn.
    caution
        From 0 to 1. Each sampled release is put off by this share of the way to the last one, since
        no online server can count on arriving just as a request appears.
    horizon
        In place of `releases`: assume release times that are uniform from 0 to `horizon`.
    pace
        If true, go by the rate of the releases so far even if `releases` is given.

    Raises
    ------
    ValueError
        If both `horizon` and `pace` are given, or a number is out of range.

    Examples
    --------
    The planner drives to the prediction before the request appears there at time 2.

    >>> instance = oltsp_env.Instance(oltsp_env.Line(), [1.0], [2.0])
    >>> baselines.run(baselines.Planner(horizon=3.0), instance).makespan
    3.0
    """

    def __init__(
        self,
        releases: ReleaseProcess | None = None,
        samples: int = 16,
        seed: int = 0,
        caution: float = 0.5,
        horizon: float | None = None,
        pace: bool = False,
    ) -> None:
        if checks.flag("pace", pace) and horizon is not None:
            raise ValueError("give the planner either a horizon or pace=true, not both")
        if horizon is not None:
            releases = UniformReleases(horizon)
        self.releases = None if pace else releases
        self.horizon, self.pace = horizon, pace
        self.samples = checks.whole("samples", samples, 1)
        self.caution = checks.number("caution", caution, 0, 1)
        self._own_seed = checks.whole("seed", seed)

    def reset(self, view: View) -> None:
        """Draw the random numbers for a new episode's samples of future releases and locations."""
        checks.size(view.n, "the planner", MAX_SEARCHED)
        count = self.samples if view.n <= _FEWER_SAMPLES_PAST else -(-self.samples // 2)
        self._futures = Futures(view, count, self.releases, self.rng)
        self._orders = [np.empty(0, np.int64)] * count
        self._clean_up: FreshTour | None = None
        self._situation = -1, -1
        self._goal: np.ndarray | None = None

    def decide(self, view: View) -> Move:
        """Head for the request that is best to serve first, on average over sampled futures.

        The choice is among the released requests and, while the predictions are trusted, the
        predicted places of unreleased ones. They are trusted if their mean error so far is at most
        half the mean distance between requests. Before the first release, they are trusted if there
        are at most 5 requests, or if release times are predicted too.

        Outlying predictions are never chosen. An outlier's distance from the origin is over 4 times
        that of every released request, and over 4 times the upper quartile for all requests.

        With no request to choose, the server goes to a central point. Once all requests are
        released, it takes a shortest route.
        """
        if view.all_released:
            self._clean_up = self._clean_up or FreshTour(self._orders[0])
            return self._clean_up.move(view)
        left = np.flatnonzero(~view.served)
        masks = view.action_masks()
        is_here = view.reach[left] <= TOLERANCE * view.time
        allowed = masks[np.where(is_here, WAIT, view.actions_towards()[left])]
        # Planning again when nothing was released or served would only make the server dither.
        situation = int(np.count_nonzero(view.released)), len(left)
        if situation != self._situation or self._goal is None or not view.is_at(self._goal):
            self._costs = self._mean_costs(view, left, allowed, situation[0] - self._situation[0])
            self._situation = situation
        outliers = self._futures.outliers()
        is_worth = ~outliers[left] if self._futures.trusts_predictions else view.released[left]
        if not is_worth.any():
            return Move(_centre(view, view.best_guesses[~outliers]))
        costs = np.where(allowed & is_worth, self._costs, np.inf)
        # Of equally good first stops, the nearest keeps most options open.
        reach = np.where(is_worth & (costs <= costs.min() * TIED), view.reach[left], np.inf)
        self._goal = view.best_guesses[left[np.argmax(reach <= reach.min() * TIED)]].copy()
        return Move(self._goal)

    def _mean_costs(
        self, view: View, left: np.ndarray, allowed: np.ndarray, news: int
    ) -> np.ndarray:
        """Return the cost of serving each request in `left` first, averaged over sampled futures.

        `left` holds the unserved requests. With up to 10 of them, a request's cost is the least
        makespan of a route that starts with it.

        With more, a route is found for each future by local search, and the cost is an estimated
        makespan plus 30% of the route's length. Only two kinds of request then get a finite cost:
        the first stops of those routes, and the 3 nearest released requests that the mask `allowed`
        permits. The search runs longer the greater `news` is, the number of releases since the last
        call.
        """
        futures = zip(self._futures.locations(), self._futures.releases(self.caution), strict=True)
        trips = [
            Trip(view.space, view.position, places[left], view.closed, times[left], view.time)
            for places, times in futures
        ]
        firsts = np.arange(len(left))
        orders = [left[:0]] * len(trips)
        if not weighs_exactly(len(left)):
            orders = [self._replan(k, trip, left, news) for k, trip in enumerate(trips)]
            reach = np.where(view.released[left] & allowed, view.reach[left], np.inf)
            nearest = np.argsort(reach, kind="stable")[:_NEAREST]
            firsts = np.union1d([order[0] for order in orders], nearest[reach[nearest] < np.inf])
        costs = np.full(len(left), np.inf)
        plans = zip(trips, orders, strict=True)
        costs[firsts] = np.mean(
            [weigh_first_stops(*plan, firsts, _LENGTH_WEIGHT) for plan in plans], 0
        )
        return costs

    def _replan(self, future: int, trip: Trip, left: np.ndarray, news: int) -> np.ndarray:
        """Return a good visiting order of the unserved requests `left`, for one sampled scenario.

        `future` is the scenario's number, and `trip` is its routing problem, with sampled locations
        and release times. The order holds indices into `left`. It is found by local search from the
        order last stored for this scenario, which it replaces. The search runs longer the greater
        `news` is, the number of releases since the last plan.
        """
        start = places_in(left, self._orders[future])
        rounds = _ROUNDS_A_RELEASE * max(news, 1) + _FIRST_ROUNDS_A_REQUEST * (trip.n - len(start))
        effort = Effort(rounds, length_weight=_LENGTH_WEIGHT, seed=int(self.rng.integers(2**32)))
        order = solve(trip, effort, start).order
        self._orders[future] = left[order]
        return order


def _centre(view: View, places: np.ndarray) -> np.ndarray:
    """Return the point, of the origin and the `places`, that is nearest to the others on average.

    That is the best place to wait.
    """
    points = np.vstack([view.space.origin, places])
    totals = view.space.distances(points).sum(axis=1)
    return points[np.argmax(totals <= totals.min() * TIED)]
