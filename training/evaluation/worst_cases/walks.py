"""An instance as the optimum sees it: a walk, along which each request is out in time.

Bad instances lie on ties. The optimum never waits, and a request appears at time 0 or just as the
optimum arrives. Uniform draws almost never land there, but most walks do, and stay there when a
place moves.
"""

from typing import NamedTuple

import numpy as np

from oltsp_env import Instance
from oltsp_env.offline.score import Scorer
from training.evaluation.worst_cases.search_space import SearchSpace


class Stop(NamedTuple):
    """One request. The walk reaches its `location` after a `pause`."""

    location: np.ndarray
    prediction: np.ndarray
    pause: float
    share: float  # its release time, as a share of the time at which the walk reaches it
    time_error: float
    rank: float  # Requests are numbered by this, since a policy's ties may go by the numbering.


Walk = tuple[Stop, ...]


def instance_of(walk: Walk, search_space: SearchSpace) -> Instance:
    """Make the instance that a walk serves in time, within the limits of the search."""
    return instance_and_length(walk, search_space)[0]


def instance_and_length(walk: Walk, search_space: SearchSpace) -> tuple[Instance, float]:
    """Make a walk's instance, and measure the walk with its pauses and any way home."""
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
    """The walk that follows an instance's optimal order."""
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
    """Filled up with requests that are served at the start."""
    origin = search_space.space.origin
    return (Stop(origin, origin, 0.0, 0.0, 0.0, 1.0),) * (n - len(walk)) + walk


def shrunk(walk: Walk, factor: float, search_space: SearchSpace) -> Walk:
    """Drawn towards the origin, with its times in proportion."""
    points = np.array([point for stop in walk for point in stop[:2]])
    origins = np.broadcast_to(search_space.space.origin, points.shape)
    points = search_space.towards(origins, points, factor * search_space.lengths(origins, points))
    return tuple(
        Stop(*points[2 * k : 2 * k + 2], factor * pause, share, factor * error, rank)  # type: ignore[call-arg]
        for k, (_, _, pause, share, error, rank) in enumerate(walk)
    )
