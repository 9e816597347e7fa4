"""How soon running episodes could end if their futures were known, for the reward "hindsight".

Training asks at every step, so this stays inside kernels and starts from the last step's route.
"""

from typing import NamedTuple

import numpy as np

from oltsp_env.compiled import TIED, kernel, lean_kernel, lean_routine
from oltsp_env.offline.held_karp import best_order
from oltsp_env.offline.legs import Legs
from oltsp_env.offline.search.iterate import iterate
from oltsp_env.offline.search.moves import descend
from oltsp_env.offline.search.walk import (
    NEIGHBOURS,
    UNLISTED,
    SearchProblem,
    SearchRoute,
    list_neighbours,
    problem_of,
)
from oltsp_env.simulator.ahead import legs_ahead
from oltsp_env.simulator.state import ORIGIN, WAIT, Atlas, Hidden, Known, geometry_of
from oltsp_env.spaces.geometry import Geometry, distance

# With up to this many requests left, the route is the best one.
EXACT = 10
# A route that is short as well as quick stays good for longer.
_LENGTH_WEIGHT = 30
# A repair looks at the server, its next stop and this many of the nearest.
_STIRRED = 3
# The first search of a route runs one round for every so many requests.
_REQUESTS_A_ROUND = 2
# A distance that is beyond all others, and a place that is on no walk.
_GONE = 2**31 - 1

_STATE = np.dtype(
    [
        ("finish", np.float64),
        ("worth", np.float64),  # the reward for finishing one unit of time sooner
        ("is_exact", np.bool_),
        ("left", np.int64),  # the number of requests in the order
        ("step", np.float64),  # as in `SearchProblem`
        ("start", np.float64),
    ],
    align=True,
)


class HindsightRoutes(NamedTuple):
    """Each episode's best known route, given its true future.

    The distances and releases of its `SearchProblem` are kept too, so they are measured only once.
    """

    states: np.ndarray  # [episode]
    orders: np.ndarray  # [episode, place]: the unserved requests come first
    distances: np.ndarray  # [episode, stop, stop]
    releases: np.ndarray  # [episode, stop]
    neighbours: np.ndarray  # [episode, stop]: as first listed, so some may be served by now


def new_routes(count: int, capacity: int) -> HindsightRoutes:
    """Allocate the arrays for `count` episodes' offline routes, of up to `capacity` requests."""
    stops = (capacity + 2) * (capacity > EXACT)
    return HindsightRoutes(
        np.zeros(count, _STATE),
        np.zeros((count, capacity), np.int64),
        np.zeros((count, stops, stops), np.int32),
        np.zeros((count, stops), np.int64),
        np.zeros((count, stops, NEIGHBOURS), np.int32),
    )


@kernel
def begin_route(
    atlas: Atlas, known: Known, hidden: Hidden, routes: HindsightRoutes, episode: int
) -> None:
    """Initialise the offline route of a new episode, in `routes`.

    The offline route is an order of the requests that is planned with their true locations and
    release times. With over ten requests, a local search finds the order. With ten or fewer, the
    requests are stored in index order, and the caller must then call `solve_route` for the best
    order.
    """
    count = known.servers[episode].count
    state = routes.states[episode]
    state.left = count
    state.is_exact = False
    for i in range(count):
        routes.orders[episode, i] = i
    if count > EXACT:
        _search(geometry_of(atlas, known, episode), known, hidden, routes, episode)


@lean_routine
def follow_route(
    atlas: Atlas,
    known: Known,
    hidden: Hidden,
    routes: HindsightRoutes,
    episode: int,
    is_new: bool,
    room: SearchRoute,
) -> bool:
    """Update an episode's offline route and its end time in `routes`, after a step.

    The offline route is the best known order of the remaining requests, given the true future.
    Served requests are removed from it. If over ten requests remain and `is_new` is false, the
    route is also improved near the server. `is_new` says that the episode has just begun, and
    `room` is scratch space.

    Return whether the caller should now find the optimal order with `solve_route`. That is needed
    if two to ten requests remain, except when the order was optimal before the step and its end
    time has not risen.
    """
    geometry = geometry_of(atlas, known, episode)
    state = routes.states[episode]
    _drop_served(known, routes, episode)
    if state.left > EXACT and not is_new:
        _repair(geometry, known, hidden, routes, episode, room)
    finish = _finish_of(geometry, known, hidden, episode, routes.orders[episode, : state.left])
    # The best finish never falls, so an order that still meets it is still the best.
    is_best = state.is_exact and finish <= state.finish * TIED
    state.finish = finish
    state.is_exact = state.left <= EXACT
    return 1 < state.left <= EXACT and not is_best


@kernel
def solve_route(
    atlas: Atlas, known: Known, hidden: Hidden, routes: HindsightRoutes, episode: int
) -> None:
    """Put an episode's stored offline route into the optimal order, and store when it would end.

    It uses the true locations and release times. The method is exact and takes exponential time, so
    it is meant for at most ten remaining requests.
    """
    state = routes.states[episode]
    order = routes.orders[episode, : state.left]
    legs, releases = _trip(geometry_of(atlas, known, episode), known, hidden, episode, order)
    finish, places = best_order(legs.first, legs.between, releases, legs.last)
    state.finish = known.servers[episode].time + finish
    before = order.copy()
    for place in range(state.left):
        order[place] = before[places[place]]


@lean_kernel
def _drop_served(known: Known, routes: HindsightRoutes, episode: int) -> None:
    """Remove the requests that have been served from an episode's stored route."""
    state = routes.states[episode]
    order = routes.orders[episode]
    kept = 0
    for request in order[: state.left]:
        if not known.requests[episode, request].served:
            order[kept] = request
            kept += 1
    state.left = kept


@lean_kernel
def _release_of(known: Known, hidden: Hidden, episode: int, request: int) -> float:
    """Return a request's true release time, or 0 if it is already released."""
    is_out = known.requests[episode, request].released
    return 0.0 if is_out else hidden.requests[episode, request].upcoming


@lean_routine
def _finish_of(
    geometry: Geometry, known: Known, hidden: Hidden, episode: int, order: np.ndarray
) -> float:
    """Return the time at which an episode would end, if the server now served requests in `order`.

    It uses the true locations and release times, and includes the way home in a closed episode.
    """
    server = known.servers[episode]
    at = known.targets[episode, WAIT]
    time = server.time
    for request in order:
        stop = hidden.locations[episode, request]
        time = max(
            time + distance(geometry, at, stop), _release_of(known, hidden, episode, request)
        )
        at = stop
    return time + distance(geometry, at, known.targets[episode, ORIGIN]) * server.closed


@kernel
def _trip(
    geometry: Geometry, known: Known, hidden: Hidden, episode: int, requests: np.ndarray
) -> tuple[Legs, np.ndarray]:
    """Return the distances for routing the server through `requests`, and their release times.

    The distances are from the server to each request, between the requests, and from each to the
    route's end. The locations and the release times are the true ones, even of unreleased requests,
    and the times count from now.
    """
    now = known.servers[episode].time
    releases = np.empty(len(requests))
    for k in range(len(requests)):
        releases[k] = _release_of(known, hidden, episode, requests[k]) - now
    return legs_ahead(geometry, known, episode, hidden.locations[episode], requests), releases


@kernel
def _search(
    geometry: Geometry, known: Known, hidden: Hidden, routes: HindsightRoutes, episode: int
) -> None:
    """Search for a new episode's offline route, with the true future known, into `routes`.

    The search's distances, release times and lists of nearest neighbours are stored too, so that
    later steps can improve the route without computing them again.
    """
    n = known.servers[episode].count
    state = routes.states[episode]
    legs, releases = _trip(geometry, known, hidden, episode, routes.orders[episode, :n])
    problem = problem_of(legs, releases, 0.0, True)
    stops = np.arange(-2, n)
    stops[0], stops[1] = n, n + 1
    for end in range(3, n + 2):  # The latest requests decide most, so they are placed first.
        place = end
        while place > 2 and releases[stops[place - 1]] < releases[stops[place]]:
            stops[place - 1], stops[place] = stops[place], stops[place - 1]
            place -= 1
    iterate(
        problem, stops, 2, 1, n // _REQUESTS_A_ROUND, 0.0, _LENGTH_WEIGHT, np.zeros(2, np.uint64)
    )
    state.step, state.start = problem.step, problem.start
    for place in range(n):
        routes.orders[episode, place] = stops[place + 1]
    for i in range(n + 2):
        routes.releases[episode, i] = problem.releases[i]
        row = routes.distances[episode, i]
        for j in range(len(row)):
            row[j] = problem.distances[i, j] if j < n + 2 else _GONE
        for rank in range(NEIGHBOURS):
            routes.neighbours[episode, i, rank] = problem.neighbours[i, rank]


@lean_routine
def _repair(
    geometry: Geometry,
    known: Known,
    hidden: Hidden,
    routes: HindsightRoutes,
    episode: int,
    room: SearchRoute,
) -> None:
    """Improve an episode's offline route in `routes`, by a local search starting near the server.

    The offline route is the best known order of the remaining requests, given the true future. The
    search starts only near the server because a step's reward is the change in this route's end
    time. An improvement elsewhere would reward the last step for something that it did not cause.
    `room` is scratch space.
    """
    server = known.servers[episode]
    state = routes.states[episode]
    order = routes.orders[episode]
    distances = routes.distances[episode]
    here = server.count
    size = state.left + 2
    position = known.targets[episode, WAIT]
    walk = SearchRoute(
        room.stops[:size],
        room.places,
        room.driven[:size],
        room.served[:size],
        room.forced[:size],
        room.may_improve,
    )
    walk.stops[0], walk.stops[size - 1] = here, here + 1
    # No leg leads to the server, so its row of distances is all that changes.
    distances[here, :here] = walk.places[:] = _GONE
    for place in range(state.left):
        request = walk.stops[place + 1] = order[place]
        steps = distance(geometry, position, hidden.locations[episode, request]) / state.step
        distances[here, request] = min(steps + 0.5, _GONE - 1)
    # Past the last release the clock no longer matters, and it must stay within an integer.
    routes.releases[episode, here] = min(max(server.time - state.start, 0.0) / state.step, 2.0**50)
    neighbours = routes.neighbours[episode]
    neighbours[here, 0] = UNLISTED
    walk.may_improve[:] = False
    problem = SearchProblem(
        distances, routes.releases[episode], neighbours, state.step, state.start, True
    )
    list_neighbours(problem, here)
    walk.may_improve[here] = walk.may_improve[order[0]] = True
    for rank in range(_STIRRED):
        walk.may_improve[neighbours[here, rank]] = True
    descend(problem, walk, _LENGTH_WEIGHT, 1)
    for place in range(state.left):
        order[place] = walk.stops[place + 1]
