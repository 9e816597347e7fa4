"""Estimating the cost of a planned route for each choice of the request that is served first."""

import numpy as np

from oltsp_env.compiled import kernel, lean_kernel, lean_routine, unsigned
from oltsp_env.offline.search.moves import Exchange, descend, exchange
from oltsp_env.offline.search.walk import (
    SearchProblem,
    SearchRoute,
    at,
    copy_stops,
    cost,
    cost_of,
    new_walk,
    retime,
)

_NEVER = -(2**60)


@lean_kernel
def delay(releases: np.ndarray, caution: float) -> None:
    """Move each positive release time, in place, the fraction `caution` of the way to the latest.

    A route that is planned for guessed release times counts on arriving just as each request
    appears, which no online server can do. Postponing the guesses stops the route from relying on
    that.
    """
    last = 0.0
    for release in releases:
        last = max(last, release)
    for i in range(len(releases)):
        if releases[i] > 0:
            releases[i] += caution * (last - releases[i])


@kernel
def costs_by_first(
    problem: SearchProblem, order: np.ndarray, firsts: np.ndarray, length_weight: int
) -> np.ndarray:
    """Return, for each request in `firsts`, the cost of a good route that serves it first.

    The request is moved to the front of `order`, and local search improves the rest. The cost is
    the finish time plus `length_weight` percent of the route's length. It counts from the time
    `problem.start`, in units of `problem.step`.
    """
    n = len(order)
    stops, costs = np.empty(n + 2, np.int64), np.empty(len(firsts))
    stops[0], stops[n + 1] = n, n + 1
    copy_stops(order, stops[1:])
    walk = new_walk(stops)
    for index in range(len(firsts)):
        copy_stops(stops, walk.stops)
        retime(problem, walk, n + 2)
        walk.may_improve[:] = False
        place = walk.places[firsts[index]]
        exchange(walk, Exchange(1, place, place + 1, False, False))
        descend(problem, walk, length_weight, 2)
        costs[index] = cost_of(walk, length_weight) / cost(1, 0, 0)
    return costs


@lean_routine
def quick_costs_by_first(
    problem: SearchProblem,
    walk: SearchRoute,
    firsts: np.ndarray,
    length_weight: int,
    peaks: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Write into `costs` a quick estimate of the route's cost with each of `firsts` served first.

    A cost is the finish time plus `length_weight` percent of the route's length, in the problem's
    integer units. It comes from the best single rearrangement of the route `walk` that brings the
    request to the front, without the local search that `costs_by_first` runs. `peaks` is scratch
    space with two rows, and a column for each position in the route.
    """
    stops = walk.stops
    # These running maxima give, in one addition, the earliest finish that the releases up to a
    # place allow, whether those stops are driven forwards or backwards.
    peaks[0, 0] = peaks[1, 0] = _NEVER
    for place in range(1, len(stops) - 1):
        release, driven = problem.releases[stops[place]], walk.driven[place]
        peaks[0, place] = max(peaks[0, place - 1], release - driven)
        peaks[1, place] = max(peaks[1, place - 1], release + driven)
    for index in range(len(firsts)):
        least = _best_exchange(problem, walk, peaks, walk.places[firsts[index]], length_weight)
        costs[index] = least / cost(1, 0, 0)


@lean_kernel
def _best_exchange(
    problem: SearchProblem, walk: SearchRoute, peaks: np.ndarray, first: int, length_weight: int
) -> int:
    """Return a route's least cost after one rearrangement that brings a request to the front.

    The request is at the position `first` of the route `walk`, which is not changed. The new route
    begins with a segment of the old route, which runs forwards or backwards from that position. The
    requests before the segment follow, in either direction, and then the rest. The cost is 100
    times the finish time plus `length_weight` times the length. `peaks` holds running maxima from
    `quick_costs_by_first`, which give the delay that the earlier requests' releases cause.
    """
    stops, driven, legs = walk.stops, walk.driven, problem.distances
    lead, head, least = legs[stops[0], stops[first]], unsigned(stops[1]), 2**62
    for direction in (1, -1):
        peak = _NEVER
        for last in range(first, len(stops) - 1 if direction > 0 else 0, direction):
            turn, inside = unsigned(at(stops, last)), abs(at(driven, last) - at(driven, first))
            peak = max(peak, at(problem.releases, turn) - inside)
            before, behind = min(first, last) - 1, max(first, last) + 1
            tail, onward = unsigned(at(stops, before)), unsigned(at(stops, behind))
            rest, skipped = driven[-1] - at(driven, behind), at(driven, before) - driven[1]
            for reverses in range(2):
                left, finish = inside + legs[turn, onward] + rest, at(walk.forced, behind)
                if before:
                    entry, end = (tail, head) if reverses else (head, tail)
                    after = legs[end, onward] + rest
                    left = inside + legs[turn, entry] + skipped + after
                    offset = -driven[1] if reverses else at(driven, before)
                    finish = max(finish, peaks[reverses, unsigned(before)] + offset + after)
                finish = max(finish, max(walk.served[0] + lead, peak) + left)
                least = min(least, cost(finish, lead + left, length_weight))
    return least
