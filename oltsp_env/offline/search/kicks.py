"""The random changes that take a search out of a local optimum."""

import numpy as np

from oltsp_env.compiled import inlined, lean_kernel, lean_routine
from oltsp_env.offline.search.moves import Exchange, exchange
from oltsp_env.offline.search.walk import SearchProblem, SearchRoute, cost, list_neighbours, retime

_SWAP_PERCENT = 25
_LONGEST_STRING, _MOST_STRINGS = 6, 4
# An insertion overlooks one good place in this many, so that it does not just undo the ruin.
_BLINK = 20
_TAKEN_OUT = -1


@lean_kernel
def roll(rng_state: np.ndarray, sides: int) -> int:
    """Return a random whole number from 0 to `sides - 1`, and advance `rng_state`.

    The numbers come from Knuth's linear congruential generator.
    """
    rng_state[0] = rng_state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(rng_state[0] >> np.uint64(33)) * sides >> 31  # type: ignore[return-value]


@lean_routine
def swap_stretches(walk: SearchRoute, rng_state: np.ndarray) -> None:
    """Swap two random adjacent segments of a route, and reverse each with probability 1/3."""
    inner = len(walk.stops) - 2
    a = 1 + roll(rng_state, inner + 1)
    b = 1 + roll(rng_state, inner + 1)
    c = 1 + roll(rng_state, inner + 1)
    low, high = min(a, b, c), max(a, b, c)
    middle = a + b + c - low - high
    exchange(walk, Exchange(low, middle, high, roll(rng_state, 3) == 0, roll(rng_state, 3) == 0))


@lean_kernel
def _ruin(problem: SearchProblem, walk: SearchRoute, rng_state: np.ndarray) -> int:
    """Remove up to four segments of the route near a random request, for `recreate` to put back.

    Each segment has up to six requests. The removed requests are moved behind the end of the route
    in `walk.stops`, in a random order. Return how many entries stay in the route, counting its
    start and its end.
    """
    size = len(walk.stops)
    for place in range(size):
        walk.places[walk.stops[place]] = place
    centre = roll(rng_state, size - 2)
    list_neighbours(problem, centre)
    stop, nearest = centre, problem.neighbours[centre]
    for _ in range(1 + roll(rng_state, _MOST_STRINGS)):
        if walk.places[stop] != _TAKEN_OUT:
            length = 1 + roll(rng_state, _LONGEST_STRING)
            first = walk.places[stop] - roll(rng_state, length)
            for place in range(max(first, 1), min(first + length, size - 1)):
                walk.places[walk.stops[place]] = _TAKEN_OUT
                walk.may_improve[walk.stops[place - 1]] = walk.may_improve[
                    walk.stops[place + 1]
                ] = True
        stop = nearest[roll(rng_state, len(nearest))]
    kept = 0
    for place in range(size):
        stop = walk.stops[place]
        if walk.places[stop] != _TAKEN_OUT:
            walk.stops[place], walk.stops[kept], kept = walk.stops[kept], stop, kept + 1
    for place in range(kept, size):
        other = place + roll(rng_state, size - place)
        walk.stops[place], walk.stops[other] = walk.stops[other], walk.stops[place]
    return kept


@lean_routine
def recreate(
    problem: SearchProblem, walk: SearchRoute, size: int, length_weight: int, rng_state: np.ndarray
) -> None:
    """Insert the requests in `walk.stops[size:]` into the route, each where it costs least.

    The route is the first `size` entries of `walk.stops`, and its cost is the finish time plus
    `length_weight` percent of its length. Each position is overlooked with probability 1/20, so
    that the insertion does not just undo the removal that came before it.
    """
    stops, driven = walk.stops, walk.driven
    for end in range(size, len(stops)):
        retime(problem, walk, end)
        stop, least, best = stops[end], 2**62, end - 1
        distances, release = problem.distances[stop], problem.releases[stop]
        for place in range(1, end):
            into, onward = distances[stops[place - 1]], distances[stops[place]]
            left = onward + driven[end - 1] - driven[place]
            finish = max(max(walk.served[place - 1] + into, release) + left, walk.forced[place])
            price = cost(finish, driven[place - 1] + into + left, length_weight)
            if price < least and roll(rng_state, _BLINK):
                least, best = price, place
        for place in range(end, best, -1):
            stops[place] = stops[place - 1]
        stops[best], walk.may_improve[stop] = stop, True


@inlined
def kick(
    problem: SearchProblem, walk: SearchRoute, length_weight: int, rng_state: np.ndarray
) -> None:
    """Change a route at random, in place, to take the search out of a local optimum.

    With probability 1/4, swap two adjacent segments of the route, each perhaps reversed. Otherwise
    remove up to four short segments near a random request, and insert their requests again where
    they cost least.
    """
    if roll(rng_state, 100) < _SWAP_PERCENT:
        swap_stretches(walk, rng_state)
    else:
        recreate(problem, walk, _ruin(problem, walk, rng_state), length_weight, rng_state)
