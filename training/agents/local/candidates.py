"""The few requests that a decision chooses among, and the units that it measures in."""

import numpy as np

from oltsp_env.compiled import TIED, kernel
from oltsp_env.offline.proof.trees import new_grove, span
from oltsp_env.simulator.state import ORIGIN, Known, first_location
from oltsp_env.spaces.geometry import Geometry, distance_matrix, distances_from

REQUESTS = 12
_NEAREST_PENDING, _NEAREST_AWAITED, _OTHER_WAYS = 6, 3, 2

UNITS = np.dtype(
    [
        ("spacing", np.float64),  # between neighbours: the mean edge of a spanning tree
        ("span", np.float64),  # the mean distance between any two
        ("released", np.int64),  # how many were out when they were measured, or -1
    ]
)


@kernel
def update_units(geometry: Geometry, known: Known, episode: int, units: np.ndarray) -> None:
    """Measure anew whenever the number of true locations has doubled."""
    server, own = known.servers[episode], units[episode]
    released = server.count - server.unreleased
    if own.released >= 0 and released <= 2 * own.released:
        return
    first = first_location(known)
    points = known.targets[episode, first - 1 : first + server.count].copy()
    points[0] = known.targets[episode, ORIGIN]
    between, count = distance_matrix(geometry, points), len(points)
    grove = new_grove(count)
    for member in range(count):
        grove.members[member] = member
    own.released, own.span = released, between.sum() / (count * (count - 1)) or 1.0
    # Where many requests share a place, the tree has next to no length.
    own.spacing = max(span(between, np.zeros(count), grove, count), own.span) / (count - 1)


@kernel
def choose(
    geometry: Geometry,
    points: np.ndarray,
    is_pending: np.ndarray,
    from_server: np.ndarray,
    from_origin: np.ndarray,
    chosen: np.ndarray,
    rows: np.ndarray,
) -> int:
    """Fill `chosen` with places among `points`, and `rows` with their distances. Returns how many.

    They are the nearest pending and awaited requests, the nearest in other directions, and the one
    farthest out.
    """
    count = min(len(points), REQUESTS)
    is_free, is_behind = np.ones(len(points), np.bool_), np.zeros(len(points), np.bool_)
    for slot in range(count):
        best, least = -1, np.inf
        for is_strict in (True, False):
            for i in range(len(points) if best < 0 else 0):
                key, suits = from_server[i], True
                if slot < _NEAREST_PENDING + _OTHER_WAYS:
                    suits = is_pending[i] and (slot < _NEAREST_PENDING or not is_behind[i])
                elif slot < _NEAREST_PENDING + _OTHER_WAYS + _NEAREST_AWAITED:
                    suits = not is_pending[i]
                else:
                    key = 1 / from_origin[i]
                if is_free[i] and (suits or not is_strict) and (best < 0 or key * TIED < least):
                    best, least = i, key
        chosen[slot], is_free[best] = best, False
        distances_from(geometry, points[best], points, rows[slot])
        for i in range(len(points) if is_pending[best] else 0):
            is_behind[i] |= rows[slot, i] * TIED < from_server[i]
    return count
