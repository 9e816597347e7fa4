"""How good a makespan is, and how good the predictions were."""

import math
from typing import Any

from oltsp_env.compiled import TIED
from oltsp_env.instance import Instance
from oltsp_env.offline.optimum import offline_optimum
from oltsp_env.offline.tours import shortest_route
from oltsp_env.spaces.geometry import paired_distances


def ratio(makespan: float, optimum: float) -> float:
    """The competitive ratio. A makespan tied with the optimum, even at 0, gives exactly 1."""
    if optimum <= makespan * TIED and makespan <= optimum * TIED:
        return 1.0
    return makespan / optimum if optimum else math.inf


def total_error(instance: Instance) -> float:
    """The sum of the distances between locations and predictions (Δ)."""
    points = instance.locations.copy(), instance.predictions.copy()
    return float(paired_distances(instance.space.geometry, *points).sum())


def tour_length(instance: Instance) -> float:
    """The shortest tour, or open path, through the locations (F)."""
    space = instance.space
    return shortest_route(space, space.origin, instance.locations, instance.closed).length


def prediction_error(instance: Instance) -> float:
    """The error η: all predictions' distance from the truth, over the shortest tour F.

    It is 0 when no prediction is off, and otherwise infinite when F is 0.
    """
    error = total_error(instance)
    if error == 0:
        return 0.0
    tour = tour_length(instance)
    return error / tour if tour else math.inf


def score(instance: Instance, makespan: float) -> dict[str, Any]:
    """What the last `info` of an episode says about its makespan."""
    optimum = offline_optimum(instance)
    return {
        "optimum": optimum.makespan,
        "ratio": ratio(makespan, optimum.makespan),
        "eta": prediction_error(instance),
        "exact": optimum.exact,
    }
