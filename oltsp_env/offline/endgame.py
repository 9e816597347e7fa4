"""Better routes for trips in which the server mostly waits for releases.

In such a trip the last few requests decide the finish time. A search of the whole route, which also
tries to keep the route short, misses their best order. So those requests (the ending) are solved
alone, and the other requests (the front) are put before them.
"""

import numpy as np

from oltsp_env.compiled import TIED
from oltsp_env.offline.legs import finish_time
from oltsp_env.offline.proof.trees import new_tree_buffers, span
from oltsp_env.offline.search.iterate import search
from oltsp_env.offline.search.walk import problem_of
from oltsp_env.offline.trip import Trip

# The numbers of requests that are tried as the ending.
_SIZES = (8, 12, 16, 24, 36, 54)
# A trip is mostly waiting if a spanning tree of its requests is shorter than this share of the
# time until the last release.
_LOW_LOAD = 0.55
# Rounds for each request of the ending and of the front, and for the joined route.
_ENDING_ROUNDS = 60
_FRONT_ROUNDS = 5
_MOST_FRONT_ROUNDS = 1000
_MENDING_ROUNDS = 100


def is_mostly_waiting(trip: Trip) -> bool:
    """Return whether the server of a routing problem will spend much of its time waiting.

    That is so if the length of a minimum spanning tree of the requests, and the distance from the
    start to the farthest request, are each below 55% of the time from the start to the last
    release. The last few requests then decide the makespan, so it pays to optimise their order
    separately.
    """
    ahead = trip.releases.max(initial=0.0) - trip.time
    if ahead <= 0 or trip.legs.first.max() >= _LOW_LOAD * ahead:
        return False
    buffers = new_tree_buffers(trip.n)
    buffers.members[:] = np.arange(trip.n)
    return span(trip.legs.between, np.zeros(trip.n), buffers, trip.n) < _LOW_LOAD * ahead


def with_best_ending(trip: Trip, order: np.ndarray, rounds: int, seed: int) -> np.ndarray:
    """Try to make the route `order` finish sooner, by routing the latest requests separately.

    The latest requests are those with the highest release time plus, on a closed route, distance to
    the origin. A local search orders them alone, a second one orders the other requests to go
    before them, and a third improves the joined route. This is tried with ever more of the latest
    requests, from 8 up to at most 54, while it can still help.

    Return an order of all requests that finishes sooner, or else `order` itself. No single local
    search gets more than `rounds` iterations.
    """
    latest = np.argsort(-(trip.releases + trip.legs.last), kind="stable")
    for size in (size for size in _SIZES if size < trip.n):
        is_late = np.isin(order, latest[:size])
        effort = min(rounds, _ENDING_ROUNDS * size)
        ending, alone = _alone(trip, order[is_late], trip.legs.last, effort, seed)
        if alone * TIED >= trip.finish_of(order):  # More requests could only end later.
            break
        effort = min(rounds, _FRONT_ROUNDS * (trip.n - size), _MOST_FRONT_ROUNDS)
        front, _ = _alone(trip, order[~is_late], trip.legs.between[ending[0]], effort, seed)
        joined = np.concatenate([front, ending])
        mended = search(trip.problem, joined, min(rounds, _MENDING_ROUNDS), 0, seed)
        order = trip.best_of([order, joined, mended])
    return order


def _alone(
    trip: Trip, order: np.ndarray, last_legs: np.ndarray, rounds: int, seed: int
) -> tuple[np.ndarray, float]:
    """Improve a route through only the requests in `order`, by `rounds` rounds of local search.

    Return the order found and its finish time. A route that ends at request i takes `last_legs[i]`
    more to finish.
    """
    legs, releases = trip.timed_legs._replace(last=last_legs).among(order), trip.releases[order]
    found = search(problem_of(legs, releases, 0.0, False), np.arange(len(order)), rounds, 0, seed)
    return order[found], finish_time(legs, releases, found)
