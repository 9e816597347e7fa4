"""Choosing the few requests that an agent may head for, and the units of length of the features."""

from typing import NamedTuple

import numpy as np

from oltsp_env.candidates.names import REQUESTS, SLOTS
from oltsp_env.compiled import TIED, kernel, lean_kernel, lean_routine, unsigned
from oltsp_env.offline.proof.trees import new_tree_buffers, span
from oltsp_env.simulator.state import FIRST_PREDICTION, ORIGIN, WAIT, Known, first_location
from oltsp_env.spaces.geometry import Geometry, copy_point, distance_matrix, distances_from

_NEAREST_PENDING, _OTHER_WAYS, _NEAREST_AWAITED = 6, 2, 3

UNMEASURED = -1
UNITS = np.dtype(
    [
        ("spacing", np.float64),  # between neighbours: the mean edge of a spanning tree
        ("span", np.float64),  # the mean distance between any two
        ("released", np.int64),  # the requests released at the last measuring, or UNMEASURED
    ]
)


class Unserved(NamedTuple):
    """Work arrays that list one episode's pending requests, and behind them its awaited ones.

    The index k is a request's place in that list.
    """

    requests: np.ndarray  # [k]
    points: np.ndarray  # [k]: the request's location if released, or else its prediction
    distances: np.ndarray  # [slot, k]: from the server, the origin and each chosen request
    chosen: np.ndarray  # [slot]: the k of its request
    taken: np.ndarray  # [k]: infinite once it has a slot, and otherwise 0
    hidden: np.ndarray  # [k]: infinite if it has a slot, or lies behind a pending one with a slot
    inwards: np.ndarray  # [k]: least for the request that is farthest out
    ready: np.ndarray  # [k]: how soon an awaited request can be served, going by its predicted time


@kernel
def room_for(capacity: int, width: int) -> Unserved:
    """Allocate the work arrays for picking an agent's candidate moves among the unserved requests.

    They hold up to `capacity` requests. `width` is how many numbers describe a point of the space.
    """
    return Unserved(
        np.empty(capacity + 1, np.int64),
        np.empty((capacity, width)),
        np.empty((SLOTS, capacity)),
        np.full(SLOTS, -1),
        np.empty(capacity),
        np.empty(capacity),
        np.empty(capacity),
        np.empty(capacity),
    )


@kernel
def measure_units(geometry: Geometry, known: Known, episode: int) -> tuple[float, float]:
    """Return an episode's typical distance between neighbouring requests, and that between any two.

    The lengths in its observation are divided by these. Both are taken over the origin and each
    request's location, or its prediction if it is not yet released. The first ("spacing") is the
    mean edge length of those points' minimum spanning tree, and the second ("span") is their mean
    pairwise distance. Neither is ever 0, even if points coincide.
    """
    first = first_location(known)
    points = known.targets[episode, first - 1 : first + known.servers[episode].count].copy()
    copy_point(known.targets[episode, ORIGIN], points[0])
    between = distance_matrix(geometry, points)
    count = len(points)
    buffers = new_tree_buffers(count)
    for member in range(count):
        buffers.members[member] = member
    mean = between.sum() / (count * (count - 1)) or 1.0
    # Where many requests share a place, the tree has next to no length.
    return max(span(between, np.zeros(count), buffers, count), mean) / (count - 1), mean


@lean_routine
def choose(geometry: Geometry, known: Known, episode: int, left: Unserved, by_times: bool) -> int:
    """Choose up to twelve requests that an agent may head for, and return the number of moves.

    That number includes two more moves: waiting, and going to the origin. All unserved requests are
    listed in `left`, and `left.chosen` gets each chosen one's index in that list.

    The choice is, in this order: the 6 released requests nearest to the server; the 2 nearest
    released ones in other directions, which means that they are no closer to any released request
    already chosen than to the server; the 3 unreleased ones with the nearest predictions; and of
    the rest, the one farthest from the origin. Where a group runs out, the nearest request that is
    not yet chosen stands in. With `by_times`, the 3 unreleased ones are those that can be served
    soonest, going by their predicted release times.
    """
    server = known.servers[episode]
    count = server.unserved
    pending = server.unserved - server.unreleased
    _list_unserved(geometry, known, episode, left)
    points = left.points[:count]
    from_server = left.distances[WAIT]
    for k in range(pending, count if by_times else 0):
        due = known.requests[episode, left.requests[k]].predicted_release - server.time
        left.ready[k] = max(from_server[k], due)
    for place in range(min(count, REQUESTS)):
        if place < _NEAREST_PENDING:
            best = _least(from_server, left.taken, 0, pending)
        elif place < _NEAREST_PENDING + _OTHER_WAYS:
            best = _least(from_server, left.hidden, 0, pending)
        elif place < _NEAREST_PENDING + _OTHER_WAYS + _NEAREST_AWAITED:
            best = _least(left.ready if by_times else from_server, left.taken, pending, count)
        else:
            best = _least(left.inwards, left.taken, 0, count)
        if best < 0:
            best = _least(from_server, left.taken, 0, count)
        left.chosen[FIRST_PREDICTION + place] = best
        row = left.distances[FIRST_PREDICTION + place]
        left.taken[best] = left.hidden[best] = np.inf
        distances_from(geometry, points[best], points, row)
        for k in range(pending if best < pending else 0):
            left.hidden[k] = np.inf if row[k] * TIED < from_server[k] else left.hidden[k]
    return FIRST_PREDICTION + min(count, REQUESTS)


@lean_kernel
def _list_unserved(geometry: Geometry, known: Known, episode: int, left: Unserved) -> None:
    """Write an episode's unserved requests into `left`, the released ones first.

    Each gets its location (its prediction if it is unreleased) and its distances from the server
    and the origin, and is marked as not yet chosen for a move.
    """
    first = first_location(known)
    count = 0
    for is_released in (True, False):
        for i in range(known.servers[episode].count):
            request = known.requests[episode, i]
            left.requests[count] = i
            count += (request.released == is_released) & (not request.served)
    for k in range(count):
        copy_point(known.targets[episode, first + left.requests[k]], left.points[k])
        left.distances[WAIT, k] = known.reach[episode, first + left.requests[k]]
    from_origin = left.distances[ORIGIN]
    distances_from(geometry, known.targets[episode, ORIGIN], left.points[:count], from_origin)
    for k in range(count):
        left.inwards[k] = min(1 / from_origin[k], 1e300)
        left.taken[k] = 0.0
        left.hidden[k] = 0.0


@lean_kernel
def _least(keys: np.ndarray, barriers: np.ndarray, low: int, high: int) -> int:
    """Return the index in `range(low, high)` with the smallest key, or -1 if there is none.

    `barriers` is a mask that is added to the keys: 0 allows an index, and infinity excludes it. Of
    keys that are equal up to rounding, the first wins.
    """
    best, to_beat = -1, np.inf
    for k in range(low, high):
        key = keys[unsigned(k)] + barriers[unsigned(k)]
        if key < to_beat:
            best, to_beat = k, key * (1 / TIED)
    return best
