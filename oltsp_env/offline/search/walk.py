"""The problem and the route that the local search works on, with running sums that price a move.

A stop is a request, the start or the end. A place is an index into the route's order of stops, and
the route is called a walk.
"""

from typing import NamedTuple

import numpy as np

from oltsp_env.compiled import kernel, lean_kernel, lean_routine, unsigned
from oltsp_env.offline.legs import Legs

_LONGEST_LEG = 2**30
NEIGHBOURS = 10
UNLISTED = -1
# A neighbour's sort key has its distance in the high bits, and its number in the low bits.
_NO_KEY = 2**63 - 1
# This many stops are merged into a list of neighbours without first asking whether they belong.
_UNASKED = 40
_NO_KEYS = (_NO_KEY,) * NEIGHBOURS


class SearchProblem(NamedTuple):
    """A routing problem with distances and times rounded to integers, for the local search.

    Its stops are numbered with the requests first, then the start, and then the end.
    """

    distances: np.ndarray  # [stop, stop]
    releases: np.ndarray  # [stop]
    neighbours: np.ndarray  # [stop]: the nearest other stops, or UNLISTED until they are needed
    step: float  # the real length of one integer unit
    start: float  # the time from which `releases` count
    is_hasty: bool  # whether to try only the moves that are likeliest to help


class SearchRoute(NamedTuple):
    """A route that the local search is changing, with running sums that price a move quickly."""

    stops: np.ndarray  # [place]: from the start to the end
    places: np.ndarray  # [stop]: its index in `stops`
    driven: np.ndarray  # [place]: the length up to it
    served: np.ndarray  # [place]: the time at which it is served
    forced: np.ndarray  # [place]: the earliest finish that the releases from there on allow
    may_improve: np.ndarray  # [stop]: whether a move at it may still help


@kernel
def problem_of(legs: Legs, releases: np.ndarray, time: float, is_hasty: bool) -> SearchProblem:
    """Build the local search's routing problem, by scaling distances and release times to integers.

    `legs` holds the distances, and `time` is when the server leaves. The longest distance becomes
    2^30 units, so the result is the same in every unit of length.

    `is_hasty` makes the search faster and less thorough. It then tries to move a request next to
    another point only if that point is nearer to the request than its present predecessor or
    successor in the route is.
    """
    n, longest, latest = len(releases), 0.0, 0.0
    for i in range(n):
        longest, latest = max(longest, legs.first[i], legs.last[i]), max(latest, releases[i])
        for j in range(i):
            longest = max(longest, legs.between[i, j])
    # Leaving earlier before the last release than any route takes gains nothing, so the clock may
    # start later. That keeps the integer times small.
    start, step = max(time, latest - (n + 1) * longest), (longest or 1.0) / _LONGEST_LEG
    problem, scale = in_steps(legs, step, 1 / step, start, is_hasty), 1 / step
    for i in range(n):
        problem.releases[i] = max(releases[i] - start, 0.0) * scale + 0.5
    return problem


@kernel
def in_steps(legs: Legs, step: float, scale: float, start: float, is_hasty: bool) -> SearchProblem:
    """Build the local search's routing problem with integer distances, and all release times 0.

    The distances in `legs` are rounded to whole multiples of the length `step`, and `scale` is 1 /
    `step`. `start` is the time at which the server leaves. `is_hasty` tells the search to try only
    the changes to a route that are likeliest to help.
    """
    n = len(legs.first)
    distances = np.empty((n + 2, n + 2), np.int32)
    for i in range(n):
        row, lengths = distances[i], legs.between[i]
        for j in range(n):
            row[j] = lengths[j] * scale + 0.5
        distances[i, n] = distances[n, i] = legs.first[i] * scale + 0.5
        distances[i, n + 1] = distances[n + 1, i] = legs.last[i] * scale + 0.5
    distances[n, n] = distances[n, n + 1] = distances[n + 1, n] = distances[n + 1, n + 1] = 0
    neighbours = np.empty((n + 2, min(NEIGHBOURS, n + 1)), np.int32)
    for stop in range(n + 2):
        neighbours[stop, 0] = UNLISTED
    return SearchProblem(distances, np.zeros(n + 2, np.int64), neighbours, step, start, is_hasty)


@kernel
def new_walk(stops: np.ndarray) -> SearchRoute:
    """Create the local search's working route from `stops`: the start, the requests and the end.

    Every entry is marked as one around which to try moves. The route's cumulative lengths and times
    are not valid until `retime` has filled them in.
    """
    return SearchRoute(
        stops.copy(), stops.copy(), stops.copy(), stops.copy(), stops.copy(), np.ones_like(stops)
    )


@lean_kernel
def at(values: np.ndarray, index: int) -> int:
    """Return `values[index]` for an index that is never negative, without numba's test for that.

    Skipping the wrap-around of negative indices makes the search's inner loops faster.
    """
    return values[unsigned(index)]


@lean_kernel
def copy_stops(source: np.ndarray, target: np.ndarray) -> None:
    for place in range(len(source)):
        target[place] = source[place]


@lean_routine
def retime(problem: SearchProblem, walk: SearchRoute, size: int) -> None:
    """Recompute the cumulative lengths and times along the first `size` entries of a route.

    For each entry of `walk.stops`, this stores its position, the length driven up to it, the time
    at which it is served, and the earliest finish that the releases from there on allow. The local
    search needs them to evaluate moves quickly, so call this after changing the route.
    """
    last = unsigned(walk.stops[0])
    length, time = 0, problem.releases[last]
    for place in range(size):
        stop = unsigned(walk.stops[place])
        leg = problem.distances[last, stop]
        last, length, time = stop, length + leg, max(time + leg, problem.releases[stop])
        walk.places[stop], walk.driven[place], walk.served[place] = place, length, time
    finish = 0
    for place in range(size - 1, -1, -1):
        release = at(problem.releases, at(walk.stops, place))
        finish = max(finish, release + length - at(walk.driven, place))
        walk.forced[unsigned(place)] = finish


@lean_kernel
def cost(finish: int, length: int, length_weight: int) -> int:
    """Return the search's objective: 100 × the finish time, plus `length_weight` × the length.

    The route's length counts too because most changes to a route that waits for releases leave its
    finish time as it is, so the finish time alone would not guide the search.
    """
    return 100 * finish + length_weight * length


@lean_kernel
def cost_of(walk: SearchRoute, length_weight: int) -> int:
    """Return a route's cost: 100 × its finish time, plus `length_weight` × its length.

    The cumulative lengths and times in `walk` must be up to date, as `retime` leaves them.
    """
    return cost(walk.served[-1], walk.driven[-1], length_weight)


@lean_routine
def list_neighbours(problem: SearchProblem, stop: int) -> None:
    """List in `problem.neighbours[stop]` the up to ten points nearest to `stop`, if not yet done.

    `stop` and those neighbours are each a request, or the route's start or end. The nearest comes
    first. The local search tries only moves that join such neighbours.
    """
    nearest, distances = problem.neighbours[stop], problem.distances[stop]
    if nearest[0] != UNLISTED:
        return
    keys = _NO_KEYS
    for other in range(len(distances)):
        key = _NO_KEY if other == stop else distances[other] * 2**32 + other
        # Early on, a branch that asks whether the key belongs would be wrong too often to pay.
        if other < _UNASKED or key < keys[-1]:
            keys = _with_key(keys, key)
    for rank in range(len(nearest)):
        nearest[rank] = keys[rank] & 2**32 - 1


@lean_kernel
def _with_key(k: tuple[int, ...], key: int) -> tuple[int, ...]:
    """Return the ten smallest of the ten sorted integers `k` and the integer `key`, in order.

    For speed, this uses only `min` and `max`, and no conditional jumps.
    """
    return (
        min(k[0], key),
        min(k[1], max(k[0], key)),
        min(k[2], max(k[1], key)),
        min(k[3], max(k[2], key)),
        min(k[4], max(k[3], key)),
        min(k[5], max(k[4], key)),
        min(k[6], max(k[5], key)),
        min(k[7], max(k[6], key)),
        min(k[8], max(k[7], key)),
        min(k[9], max(k[8], key)),
    )
