"""Walks: instances written as a route that reaches each request no earlier than its release.

The search for worst cases changes walks, and not instances. Bad instances lie on ties: the optimum
never waits, and a request appears at time 0 or just as the optimum arrives. Uniform draws of
instances almost never land there. Most walks do, and they stay there when a place moves.
"""

from typing import NamedTuple

import numpy as np

from oltsp_env import Instance
from oltsp_env.offline.score import Scorer
from training.evaluation.worst_cases.search_space import SearchSpace


class Stop(NamedTuple):
    """One request, as a stop on a route from the origin that serves all requests in turn.

    Attributes
    ----------
    location, prediction
        The request's true place and its predicted place.
    pause
        How long the route waits before it reaches the location.
    share
        The request's release time, as a share of the time at which the route reaches it.
    time_error
        The predicted release time minus the true one.
    rank
        Requests are numbered in the order of this, since a policy may break ties by the numbering.
    """

    location: np.ndarray
    prediction: np.ndarray
    pause: float
    share: float  # its release time, as a share of the time at which the walk reaches it
    time_error: float
    rank: float  # Requests are numbered by this, since a policy's ties may go by the numbering.


Walk = tuple[Stop, ...]


def instance_of(walk: Walk, search_space: SearchSpace) -> Instance:
    """Convert a walk (a route through requests, with their timing) into an `Instance`.

    Prediction errors are cut to the limits of `search_space`.
    """
    return instance_and_length(walk, search_space)[0]


def instance_and_length(walk: Walk, search_space: SearchSpace) -> tuple[Instance, float]:
    """Convert a walk (a route through requests) into an `Instance` and the route's duration.

    The duration includes the route's waiting times, and the way back to the origin if the instance
    is closed. Prediction errors are cut to the limits of `search_space`.
    """
    locations, predictions, pauses, shares, errors, ranks = map(np.array, zip(*walk, strict=True))
    origin = search_space.space.origin[None]
    path = np.concatenate([origin, locations, origin])
    legs = search_space.lengths(path[:-1], path[1:])
    arrivals = (legs[:-1] + pauses).cumsum()
    releases = shares * arrivals
    order = ranks.argsort(kind="stable")
    expected = (releases + errors)[order]
    pool = search_space.contexts
    # The rank is a number that the search varies freely, so it picks the context too.
    context = None if pool is None else pool[(ranks[order] * (len(pool) - 1)).round().astype(int)]
    instance = search_space.allowed(
        locations[order], releases[order], predictions[order], expected, context
    )
    return instance, float(arrivals[-1] + search_space.closed * legs[-1])


def walk_of(instance: Instance) -> Walk:
    """Write an instance as a walk: its requests in the order of the best offline route.

    Each request's release time is stored as a fraction of the time at which that route serves it,
    which is the form that the search for worst cases changes.
    """
    space, expected = instance.space, instance.predicted_releases
    time, at, stops = 0.0, space.origin, []
    for request in Scorer(instance).optimum.order:
        place, release = instance.locations[request], float(instance.releases[request])
        arrival = time + float(space.distance(at, place))
        time, at = max(arrival, release), place
        error = 0.0 if expected is None else expected[request] - release
        timing = time - arrival, release / (time or 1.0), error
        stops.append(Stop(place, instance.predictions[request], *timing, request / instance.n))
    return tuple(stops)


def padded(walk: Walk, n: int, search_space: SearchSpace) -> Walk:
    """Pad a walk (an instance written as a route) to `n` requests, if it has fewer.

    The added requests come first in the route. They lie at the origin and appear at time 0, so they
    cost no time.
    """
    origin = search_space.space.origin
    return (Stop(origin, origin, 0.0, 0.0, 0.0, 1.0),) * (n - len(walk)) + walk


def shrunk(walk: Walk, factor: float, search_space: SearchSpace) -> Walk:
    """Scale a walk (an instance written as a route) towards the origin, by a `factor` up to 1.

    This multiplies its times, and the distances of its locations and predictions from the origin.
    """
    points = np.array([point for stop in walk for point in stop[:2]])
    origins = np.broadcast_to(search_space.space.origin, points.shape)
    points = search_space.towards(origins, points, factor * search_space.lengths(origins, points))
    return tuple(
        Stop(*points[2 * k : 2 * k + 2], factor * pause, share, factor * error, rank)  # type: ignore[call-arg]
        for k, (_, _, pause, share, error, rank) in enumerate(walk)
    )
