"""The finish: once all requests are released, the solver's short route through the unserved ones.

The environments and the policies with `finish` all take it from here, so their makespans agree.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from oltsp_env.compiled import kernel, lean_routine
from oltsp_env.offline.held_karp import best_order
from oltsp_env.offline.search.iterate import search_afresh
from oltsp_env.offline.search.walk import problem_of
from oltsp_env.offline.solver import solve_exactly
from oltsp_env.offline.trip import Trip
from oltsp_env.simulator.ahead import legs_ahead
from oltsp_env.simulator.episodes import Episodes
from oltsp_env.simulator.move import Move
from oltsp_env.simulator.rules import step
from oltsp_env.simulator.state import (
    WAIT,
    Atlas,
    Hidden,
    Known,
    first_location,
    geometry_of,
)
from oltsp_env.simulator.threads import Crew, Job, claim
from oltsp_env.simulator.view import View
from oltsp_env.spaces.geometry import Geometry
from oltsp_env.spaces.space import Space

# Up to this many requests, a table in a kernel is quicker than a call to the solver.
_FEW = 10
# The search for a longer route is kept short, since every training episode runs it.
_ROUNDS_A_REQUEST = 1


class Finish:
    """A policy for the rest of one episode, once all of its requests are released.

    It plans a short route through the unserved requests at the first call, and then follows it.
    """

    def __init__(self) -> None:
        self._order: deque[int] = deque()

    def __call__(self, view: View) -> Move:
        """Return the next move along a short route through the unserved requests.

        If all requests are served, the move is to wait. The route is planned at the first call, so
        all requests must be released by then.
        """
        while self._order and view.served[self._order[0]]:
            self._order.popleft()
        if not self._order:
            self._order = deque(_order_of(view.space, view.as_batch()[1], 0).tolist())
        return Move(view.best_guesses[self._order[0]].copy() if self._order else None)


def is_shortest(space: Space, n: int) -> bool:
    """Say whether the route that `finish=True` drives after the last release is surely optimal.

    That holds if the episode has at most ten requests (`n`), and for any `n` on lines, half-lines,
    stars, trees, rings and flowers, which have an exact solver.
    """
    return n <= _FEW or space.skeleton is not None


def finish_all(
    state: Episodes, episodes: np.ndarray, space_of: Callable[[int], Space], crew: Crew
) -> Job:
    """Start playing the listed episodes to their ends, each on a short route from the solver.

    All requests of these episodes must be released. The result is a job that has been started on
    the thread pool `crew`, and the caller must wait for it with `crew.finish`. An episode with over
    ten requests left on a space that has an exact solver, such as a tree or a ring, is instead
    played to its end before this returns. `space_of` gives an episode's space.
    """
    arrays = (state.atlas, state.known, state.hidden)
    servers = state.known.servers
    servers["wake_time"][episodes] = np.inf
    for episode in episodes[servers["unserved"][episodes] > _FEW].tolist():
        if space_of(episode).skeleton is not None:
            _drive(*arrays, episode, _order_of(space_of(episode), state.known, episode))
    job = Job(_finish, (*arrays, episodes), len(episodes), state.known.requests.shape[1] / 2 + 1)
    crew.start(job)
    return job


def _order_of(space: Space, known: Known, episode: int) -> np.ndarray:
    """Return an episode's unserved requests in the order of a short route from the server.

    The route is a shortest one if at most ten requests are left, or if the space has an exact
    solver, as trees and rings do. All requests must be released.
    """
    server = known.servers[episode]
    targets = known.targets[episode, :, : space.width]
    if server["unserved"] <= _FEW or space.skeleton is None:
        return _quick_order(space.geometry, known, episode)
    left = np.flatnonzero(~known.requests["served"][episode, : server["count"]])
    locations = targets[-known.requests.shape[1] :]
    return left[
        solve_exactly(Trip(space, targets[WAIT], locations[left], bool(server["closed"]))).order
    ]


@kernel
def _finish(
    atlas: Atlas, known: Known, hidden: Hidden, episodes: np.ndarray, tally: np.ndarray, share: int
) -> None:
    """Play each of `episodes` to its end, along a short route through its unserved requests.

    Several threads may call this at once to divide the work. Each takes `share` episodes at a time,
    and `tally` is their shared counter of the episodes taken so far.
    """
    first, last = claim(tally, share, len(episodes))
    while first < last:
        for episode in episodes[first:last]:
            order = _quick_order(geometry_of(atlas, known, episode), known, episode)
            _drive(atlas, known, hidden, episode, order)
        first, last = claim(tally, share, len(episodes))


@kernel
def _quick_order(geometry: Geometry, known: Known, episode: int) -> np.ndarray:
    """Return an episode's unserved requests in the order of a short route from the server.

    The order is the best one for up to ten requests, and otherwise comes from a short search.
    """
    left = np.empty(known.servers[episode].unserved, np.int64)
    count = 0
    for i in range(known.servers[episode].count):
        if not known.requests[episode, i].served:
            left[count] = i
            count += 1
    places = known.targets[episode, first_location(known) :]
    legs = legs_ahead(geometry, known, episode, places, left)
    releases = np.zeros(count)
    if count <= _FEW:
        order = best_order(legs.first, legs.between, releases, legs.last)[1]
    else:
        order = search_afresh(problem_of(legs, releases, 0.0, True), _ROUNDS_A_REQUEST * count)
    for place in range(count):
        order[place] = left[order[place]]
    return order


@lean_routine
def _drive(atlas: Atlas, known: Known, hidden: Hidden, episode: int, order: np.ndarray) -> None:
    """Step an episode until it is over, heading for its unserved requests in the given order."""
    server = known.servers[episode]
    place = 0
    while not server.done:
        while place < len(order) and known.requests[episode, order[place]].served:
            place += 1
        action = first_location(known) + order[place] if place < len(order) else WAIT
        step(geometry_of(atlas, known, episode), known, hidden, episode, action)
