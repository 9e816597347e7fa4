"""How good a makespan is, and how good the predictions were.

Beyond the exact methods each is an interval. No time limit is involved, so runs agree.
"""

import math
import warnings
from functools import cached_property
from typing import Any

import numpy as np

from oltsp_env.compiled import TIED
from oltsp_env.instance import Instance
from oltsp_env.offline.held_karp import check_size
from oltsp_env.offline.legs import legs_of
from oltsp_env.offline.optimum import Optimum, bounded_optimum, offline_optimum
from oltsp_env.offline.tours import has_exact_tours, shortest_route
from oltsp_env.spaces.geometry import paired_distances
from oltsp_env.spaces.space import Space

Interval = tuple[float, float]


class Yardstick:
    """The optimum and the error of one instance, each computed when first needed."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance

    @cached_property
    def optimum(self) -> Optimum:
        return offline_optimum(self._instance, time_limit=0)

    @cached_property
    def eta(self) -> Interval:
        instance, space = self._instance, self._instance.space
        if (error := total_error(instance)) == 0:
            return 0.0, 0.0
        if has_exact_tours(space, instance.n):
            longest = shortest = tour_length(space, instance.locations, instance.closed)
        else:
            legs = legs_of(space, space.origin, instance.locations, instance.closed)
            tour = bounded_optimum(legs, np.zeros(instance.n), 0.0, "")
            longest, shortest = tour.makespan, tour.lower_bound
        return error / longest if longest else math.inf, error / shortest if shortest else math.inf

    def ratio(self, makespan: float) -> Interval:
        optimum = self.optimum
        # The route that is being judged is itself a route, so it bounds the optimum too.
        longest = optimum.makespan if optimum.exact else min(optimum.makespan, makespan)
        return ratio(makespan, longest), ratio(makespan, optimum.lower_bound)

    def info(self, makespan: float) -> dict[str, Any]:
        """What the last `info` of an episode says about its makespan."""
        ratios, exact = self.ratio(makespan), self.optimum.exact and self.eta[0] == self.eta[1]
        best = self.optimum.makespan if exact else min(self.optimum.makespan, makespan)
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
    """The exact shortest tour, or open path, through the points (F)."""
    if not has_exact_tours(space, len(points)):
        check_size(len(points), "the exact tour that η is measured against")
    return shortest_route(space, space.origin, points, closed).length


def prediction_error(instance: Instance) -> float:
    """The error η: all predictions' distance from the truth, over the shortest tour F.

    It is 0 when no prediction is off, and otherwise infinite when F is 0. Where F is only
    bounded, a warning gives η's interval, and its lower end is returned.
    """
    return lower_end("η", Yardstick(instance).eta)


def lower_end(name: str, interval: Interval) -> float:
    low, high = interval
    if low != high:
        message = f"{name} is not exact: it lies in [{low:.6g}, {high:.6g}]; this is the lower end"
        warnings.warn(message, stacklevel=3)
    return low
