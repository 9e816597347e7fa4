"""How good a makespan is, and how good the predictions were.

Beyond the exact methods each is an interval. No time limit is involved, so runs agree.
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
# A tour has no releases, which makes it easier to find.
_TOUR_SHARE = 0.25


class Scorer:
    """The optimum and the error of one instance, each computed when first needed."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance

    @cached_property
    def optimum(self) -> Optimum:
        effort = Effort(usual_rounds(self._instance.n), _STATES, insists=True)
        return Optimum.of(solve(Trip.of(self._instance), effort))

    @cached_property
    def eta(self) -> Interval:
        return eta_interval(self._instance)

    def best_known(self, makespan: float) -> float:
        """The best route found, or the makespan that is being judged if that is shorter."""
        optimum = self.optimum
        return optimum.makespan if optimum.exact else min(optimum.makespan, makespan)

    def ratio(self, makespan: float) -> Interval:
        return ratio(makespan, self.best_known(makespan)), ratio(makespan, self.optimum.lower_bound)

    def info(self, makespan: float) -> dict[str, Any]:
        """What the last `info` of an episode says about its makespan."""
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
    """The competitive ratio. A makespan tied with the optimum, even at 0, gives exactly 1."""
    if optimum <= makespan * TIED and makespan <= optimum * TIED:
        return 1.0
    return makespan / optimum if optimum else math.inf


def total_error(instance: Instance) -> float:
    """The sum of the distances between locations and predictions (Δ)."""
    points = instance.locations.copy(), instance.predictions.copy()
    return float(paired_distances(instance.space.geometry, *points).sum())


def tour_length(space: Space, points: np.ndarray, closed: bool) -> float:
    """The shortest tour, or open path, through the points (F), or else the best known one."""
    return _tour(space, points, closed).finish


def has_exact_tour(instance: Instance) -> bool:
    return _tour(instance.space, instance.locations, instance.closed).exact


def eta_interval(instance: Instance) -> Interval:
    if (error := total_error(instance)) == 0:
        return 0.0, 0.0
    tour = _tour(instance.space, instance.locations, instance.closed)
    longest, shortest = tour.finish, tour.finish if tour.exact else tour.lower_bound
    return error / longest if longest else math.inf, error / shortest if shortest else math.inf


def _tour(space: Space, points: np.ndarray, closed: bool) -> Route:
    if has_exact_tours(space, len(points)):
        return solve_exactly(Trip(space, space.origin, points, closed))
    return _searched_tour(space, points.tobytes(), closed)


@lru_cache(maxsize=1024)
def _searched_tour(space: Space, points: bytes, closed: bool) -> Route:
    """A study asks for the same tour with every set of predictions."""
    trip = Trip(space, space.origin, np.frombuffer(points).reshape(-1, space.width), closed)
    return solve(trip, Effort(int(_TOUR_SHARE * usual_rounds(trip.n)), _STATES))


def prediction_error(instance: Instance) -> float:
    """The error η: all predictions' distance from the truth, over the shortest tour F.

    It is 0 when no prediction is off, and otherwise infinite when F is 0. Where F is only
    bounded, a warning gives η's interval, and its lower end is returned.
    """
    return lower_end("η", eta_interval(instance))


def lower_end(name: str, interval: Interval) -> float:
    low, high = interval
    if low != high:
        message = f"{name} is not exact: it lies in [{low:.6g}, {high:.6g}]; this is the lower end"
        warnings.warn(message, stacklevel=3)
    return low
