"""The solver for many running episodes at once, with their futures known.

Training asks at every step, so this stays inside kernels and repairs the last step's route.
"""

import numpy as np

from oltsp_env.compiled import kernel
from oltsp_env.offline.held_karp import best_order
from oltsp_env.offline.legs import Legs, finish_time, measure_legs
from oltsp_env.offline.search.iterate import iterate
from oltsp_env.offline.search.moves import descend
from oltsp_env.offline.search.walk import course_of, list_neighbours, new_walk
from oltsp_env.simulator.state import ORIGIN, WAIT, Atlas, Hidden, Known, geometry_of

_EXACT = 10
# A route that is short as well as quick stays good for longer.
_THRIFT = 30
# A repair looks at the server, its next stop and this many of the nearest.
_STIRRED = 3


@kernel
def best_finishes(
    atlas: Atlas,
    known: Known,
    hidden: Hidden,
    chosen: np.ndarray,
    are_new: bool,
    plans: np.ndarray,
    dice: np.ndarray,
) -> np.ndarray:
    """How soon each chosen episode can end: exactly if a few requests are left, else by search.

    `plans` keeps an order of each episode's requests from call to call.
    """
    finishes = np.empty(len(chosen))
    for index, episode in enumerate(chosen):
        server, plan = known.servers[episode], plans[episode, : known.servers[episode].count]
        _move_served_back(known, episode, plan, are_new)
        n, targets = server.unserved, known.targets[episode]
        points, releases = np.empty((n, targets.shape[1])), np.empty(n)
        for k in range(n):
            is_out = known.requests[episode, plan[k]].released
            releases[k] = (
                0.0 if is_out else hidden.requests[episode, plan[k]].upcoming - server.time
            )
            for axis in range(targets.shape[1]):
                points[k, axis] = hidden.locations[episode, plan[k], axis]
        geometry = geometry_of(atlas, known, episode)
        legs = Legs(*measure_legs(geometry, targets[WAIT], points, targets[ORIGIN], server.closed))
        if n <= _EXACT:
            rest = best_order(legs.first, legs.between, releases, legs.last)[0]
        else:
            rest = _improve(legs, releases, plan, are_new, dice)
        finishes[index] = server.time + rest
    return finishes


@kernel
def _move_served_back(known: Known, episode: int, plan: np.ndarray, is_new: bool) -> None:
    kept = 0
    for place in range(len(plan)):
        request = plan[place] = place if is_new else plan[place]
        if not known.requests[episode, request].served:
            plan[place], plan[kept], kept = plan[kept], request, kept + 1


@kernel
def _improve(
    legs: Legs, releases: np.ndarray, plan: np.ndarray, is_new: bool, dice: np.ndarray
) -> float:
    """Search for a new plan, or repair an old one near the server. Returns its finish.

    The legs are numbered in the plan's order. A gain far from the server would be luck, and only
    blur what the last step did.
    """
    n, before, course = len(releases), plan.copy(), course_of(legs, releases, 0.0)
    walk = new_walk(np.arange(-1, n + 1))
    walk.stops[0], walk.stops[n + 1] = n, n + 1
    if is_new:
        iterate(course, walk.stops, n + 2, 1, n, 0.0, _THRIFT, dice)
    else:
        list_neighbours(course, n)
        walk.restless[:] = False
        walk.restless[n] = walk.restless[0] = True
        for rank in range(_STIRRED):
            walk.restless[course.neighbours[n, rank]] = True
        descend(course, walk, _THRIFT, 1)
    for k in range(n):
        plan[k] = before[walk.stops[k + 1]]
    return finish_time(legs, releases, walk.stops[1 : n + 1])
