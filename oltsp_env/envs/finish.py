"""The solver's finish: once all requests are out, a short route through those that are left.

The environments and the policies with `finish` all take it from here, so their makespans agree.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from oltsp_env.compiled import kernel, lean_routine
from oltsp_env.offline.held_karp import best_order
from oltsp_env.offline.legs import measure_legs
from oltsp_env.offline.solver import Effort, solve, solve_by_table
from oltsp_env.offline.trip import Trip
from oltsp_env.simulator.episodes import Episodes
from oltsp_env.simulator.rules import step
from oltsp_env.simulator.state import (
    ORIGIN,
    WAIT,
    Atlas,
    Hidden,
    Known,
    first_location,
    geometry_of,
)
from oltsp_env.simulator.view import Move, View
from oltsp_env.spaces.space import Space

# Up to this many requests, a table in a kernel is quicker than a call to the solver.
_FEW = 10
# Every training episode pays for this search.
_ROUNDS_A_REQUEST = 1


class Finish:
    """The moves of the finish, for one episode."""

    def __init__(self) -> None:
        self._order: deque[int] = deque()

    def __call__(self, view: View) -> Move:
        while self._order and view.served[self._order[0]]:
            self._order.popleft()
        if not self._order:
            self._order = deque(_order_of(view.space, view.as_batch()[1], 0).tolist())
        return Move(view.best_guesses[self._order[0]].copy() if self._order else None)


def is_shortest(space: Space, n: int) -> bool:
    """Whether the finish is sure to be a shortest route, in an episode of n requests."""
    return n <= _FEW or space.skeleton is not None


def finish_all(state: Episodes, episodes: np.ndarray, space_of: Callable[[int], Space]) -> None:
    """Drive some episodes, in which all requests are out, to their ends."""
    servers = state.known.servers
    servers["wake_time"][episodes] = np.inf
    _finish_the_short(state.atlas, state.known, state.hidden, episodes)
    for episode in episodes[~servers["done"][episodes]].tolist():
        order = _order_of(space_of(episode), state.known, episode)
        _drive(state.atlas, state.known, state.hidden, episode, order)


def _order_of(space: Space, known: Known, episode: int) -> np.ndarray:
    server, targets = known.servers[episode], known.targets[episode, :, : space.width]
    left = np.flatnonzero(~known.requests["served"][episode, : server["count"]])
    locations = targets[-known.requests.shape[1] :]
    trip = Trip(space, targets[WAIT], locations[left], bool(server["closed"]))
    if trip.n <= _FEW:
        return left[solve_by_table(trip).order] if trip.n else left
    return left[solve(trip, Effort(_ROUNDS_A_REQUEST * trip.n, is_hasty=True)).order]


@kernel
def _finish_the_short(atlas: Atlas, known: Known, hidden: Hidden, episodes: np.ndarray) -> None:
    for episode in episodes:
        server, targets = known.servers[episode], known.targets[episode]
        if server.unserved > _FEW:
            continue
        left, count = np.empty(server.unserved, np.int64), 0
        points, order = np.empty((len(left), targets.shape[1])), left.copy()
        for i in range(server.count):
            if not known.requests[episode, i].served:
                for axis in range(targets.shape[1]):
                    points[count, axis] = targets[first_location(known) + i, axis]
                left[count], count = i, count + 1
        geometry = geometry_of(atlas, known, episode)
        legs = measure_legs(geometry, targets[WAIT], points, targets[ORIGIN], server.closed)
        for place, k in enumerate(best_order(legs[0], legs[1], np.zeros(count), legs[2])[1]):
            order[place] = left[k]
        _drive(atlas, known, hidden, episode, order)


@lean_routine
def _drive(atlas: Atlas, known: Known, hidden: Hidden, episode: int, order: np.ndarray) -> None:
    server, place = known.servers[episode], 0
    while not server.done:
        while place < len(order) and known.requests[episode, order[place]].served:
            place += 1
        action = first_location(known) + order[place] if place < len(order) else WAIT
        step(geometry_of(atlas, known, episode), known, hidden, episode, action)
