"""The competitive ratio of a makespan, and the error η of an instance's predictions.

For an instance that is too large for the exact methods, each of the two is an interval. No time
limit is involved, so repeated runs agree.
"""

import math
import warnings
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from oltsp_env.compiled import TIED
from oltsp_env.instance import Instance
from oltsp_env.offline.optimum import STATES, Optimum, usual_rounds
from oltsp_env.offline.solver import Effort, Route, has_exact_tours, solve, solve_exactly
from oltsp_env.offline.trip import Trip
from oltsp_env.spaces.geometry import paired_distances
from oltsp_env.spaces.space import Space

Interval = tuple[float, float]

# Every episode is scored, so its proof gets a small share of the usual states.
_STATES = STATES // 10
# A tour has no releases, which makes it easier to find, so it gets this share of the usual rounds.
_TOUR_SHARE = 0.25


class Scorer:
    """The offline optimum and the prediction error of one instance, computed when first needed."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance

    @cached_property
    def optimum(self) -> Optimum:
        """The best offline route that was found for the instance, with a proven lower bound."""
        effort = Effort(usual_rounds(self._instance.n), _STATES, insists=True)
        return Optimum.of(solve(Trip.of(self._instance), effort))

    @cached_property
    def eta(self) -> Interval:
        """The lower and upper bound on the prediction error η, which are equal if η is exact.

        η is the predictions' total distance from the true locations, divided by the length of the
        shortest route through the true locations.
        """
        return eta_interval(self._instance)

    def best_known(self, makespan: float) -> float:
        """Return the least makespan that is known to be possible for the instance.

        That is the offline solver's makespan, or the given `makespan` if the solver's route is not
        proven optimal and is longer.
        """
        optimum = self.optimum
        return optimum.makespan if optimum.exact else min(optimum.makespan, makespan)

    def ratio(self, makespan: float) -> Interval:
        """Return the lower and upper bound on `makespan` divided by the offline optimum."""
        return ratio(makespan, self.best_known(makespan)), ratio(makespan, self.optimum.lower_bound)

    def info(self, makespan: float) -> dict[str, Any]:
        """Return the scores that the last step's `info` gives for an episode with this makespan.

        The keys are `optimum` (the best known offline makespan), `ratio` (the makespan divided by
        that), `eta` (the relative prediction error), and `exact` (whether all three are proven). If
        `exact` is false, `optimum_interval`, `ratio_interval` and `eta_interval` add a lower and an
        upper bound on each.
        """
        ratios, exact = self.ratio(makespan), self.optimum.exact and self.eta[0] == self.eta[1]
        best = self.best_known(makespan)
        info = {"optimum": best, "ratio": ratios[0], "eta": self.eta[0], "exact": exact}
        if exact:
            return info
        return info | {
            "optimum_interval": (self.optimum.lower_bound, best),
            "ratio_interval": ratios,
            "eta_interval": self.eta,
        }


def ratio(makespan: float, optimum: float) -> float:
    """Return the competitive ratio, which is the makespan divided by the optimum.

    If the two are equal up to rounding, even at 0, the ratio is exactly 1. Otherwise an optimum of
    0 gives infinity.
    """
    if optimum <= makespan * TIED and makespan <= optimum * TIED:
        return 1.0
    return makespan / optimum if optimum else math.inf


def total_error(instance: Instance) -> float:
    """Return the sum of the distances from each request's location to its prediction.

    The symbol for this sum is Δ.
    """
    points = instance.locations.copy(), instance.predictions.copy()
    return float(paired_distances(instance.space.geometry, *points).sum())


def tour_length(space: Space, points: np.ndarray, closed: bool) -> float:
    """Return the length of the shortest route from the origin through the points (F in the paper).

    The route returns to the origin if `closed`. With too many points for an exact method, this is
    the length of the best route that a search finds.
    """
    return _tour(space, points, closed).finish


def has_exact_tour(instance: Instance) -> bool:
    """Return whether the shortest route through an instance's locations is known exactly.

    The route ignores release times. Its length, F in the paper, is the divisor of the prediction
    error. For a large instance the answer may take a search and an attempt at a proof.
    """
    return _tour(instance.space, instance.locations, instance.closed).exact


def eta_interval(instance: Instance) -> Interval:
    """Return a lower and an upper bound on the prediction error η of an instance.

    η is the predictions' total distance from the true locations, divided by the length of the
    shortest tour. The bounds are equal if that tour is known exactly.
    """
    if (error := total_error(instance)) == 0:
        return 0.0, 0.0
    tour = _tour(instance.space, instance.locations, instance.closed)
    longest, shortest = tour.finish, tour.finish if tour.exact else tour.lower_bound
    return error / longest if longest else math.inf, error / shortest if shortest else math.inf


def _tour(space: Space, points: np.ndarray, closed: bool) -> Route:
    """Find a shortest route from the origin through the points, and back to it if `closed`.

    There are no release times. An exact method is used for up to 20 points, and for any number on a
    tree that may have cycles attached at one vertex. Otherwise the result is the best route that a
    local search finds, with a proven lower bound on the shortest length.
    """
    if has_exact_tours(space, len(points)):
        return solve_exactly(Trip(space, space.origin, points, closed))
    return _searched_tour(space, points.tobytes(), closed)


@lru_cache(maxsize=1024)
def _searched_tour(space: Space, points: bytes, closed: bool) -> Route:
    """Find a short route from the origin through the points by local search, with a lower bound.

    The proven bound is on the length of the shortest route. The route returns to the origin if
    `closed`. `points` holds the bytes of the array of points, so that results can be cached: a
    study of predictors asks for the same route with every set of predictions.
    """
    trip = Trip(space, space.origin, np.frombuffer(points).reshape(-1, space.width), closed)
    return solve(trip, Effort(int(_TOUR_SHARE * usual_rounds(trip.n)), _STATES))


def prediction_error(instance: Instance) -> float:
    """Compute the error η of an instance's predictions, relative to the length of its tour.

    η is the sum of the distances from each prediction to its request's true location, divided by F.
    F is the length of the shortest route from the origin through the true locations, without
    release times. That route returns to the origin if the instance is closed.

    Parameters
    ----------
    instance
        The instance whose predictions are judged.

    Returns
    -------
    float
        η. It is 0 if every prediction is right, and otherwise infinite if F is 0. If the instance
        is so large that F is only bounded, this is the lower end of η's interval, and a warning
        gives the interval.

    Examples
    --------
    The prediction is off by 1, and the tour to the request and back is 4 long.

    >>> instance = oltsp_env.Instance(oltsp_env.Line(), [2], predictions=[3])
    >>> oltsp_env.prediction_error(instance)
    0.25
    """
    return lower_end("η", eta_interval(instance))


def lower_end(name: str, interval: Interval) -> float:
    """Return the lower end of an interval, and warn that `name` is not exact if the ends differ."""
    low, high = interval
    if low != high:
        message = f"{name} is not exact: it lies in [{low:.6g}, {high:.6g}]; this is the lower end"
        warnings.warn(message, stacklevel=3)
    return low
