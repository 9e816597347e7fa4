"""Better routes at low loads, where the last few releases decide the makespan.

There the latest few requests decide the finish, and a search of the whole route, which also wants
it short, misses their best order. So they are solved alone, and the others are put in front.
"""

import numpy as np

from oltsp_env.compiled import TIED
from oltsp_env.offline.legs import finish_time
from oltsp_env.offline.proof.trees import new_tree_buffers, span
from oltsp_env.offline.search.iterate import search
from oltsp_env.offline.search.walk import problem_of
from oltsp_env.offline.trip import Trip

_SIZES = (8, 12, 16, 24, 36, 54)
# Waiting fills the day if a spanning tree is shorter than this share of the time until the last
# release.
_LOW_LOAD = 0.55
# Rounds for each request of the ending and of the front, and for the joined route.
_ENDING_ROUNDS = 60
_FRONT_ROUNDS = 5
_MOST_FRONT_ROUNDS = 1000
_MENDING_ROUNDS = 100


def is_mostly_waiting(trip: Trip) -> bool:
    ahead = trip.releases.max(initial=0.0) - trip.time
    if ahead <= 0 or trip.legs.first.max() >= _LOW_LOAD * ahead:
        return False
    buffers = new_tree_buffers(trip.n)
    buffers.members[:] = np.arange(trip.n)
    return span(trip.legs.between, np.zeros(trip.n), buffers, trip.n) < _LOW_LOAD * ahead


def with_best_ending(trip: Trip, order: np.ndarray, rounds: int, seed: int) -> np.ndarray:
    """The order, or one that finishes sooner. No search gets more than `rounds`."""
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
    """A better order of only some requests, and its finish after one of `last_legs`."""
    legs, releases = trip.timed_legs._replace(last=last_legs).among(order), trip.releases[order]
    found = search(problem_of(legs, releases, 0.0, False), np.arange(len(order)), rounds, 0, seed)
    return order[found], finish_time(legs, releases, found)
