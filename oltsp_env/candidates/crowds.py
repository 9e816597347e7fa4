"""The features that say how the pending or the awaited requests lie around each candidate.

This is most of an observation's work. So it counts in float32, and its inner loop runs over a fixed
number of slots, which the processor takes side by side. In a *soft count*, each request adds a
weight that falls from 1 with its distance or detour.
"""

from typing import Any

import numpy as np

from oltsp_env.candidates.choice import Unserved
from oltsp_env.candidates.names import CROWD_FEATURES, FEATURES, Crowd
from oltsp_env.compiled import lean_kernel, lean_routine, unsigned
from oltsp_env.simulator.state import ORIGIN, WAIT

# The slots, rounded up to what a processor's registers hold.
_LANES = 16
# The work array is one flat table. It has a row of `_LANES` cells for each of the soft counts, and
# then one for each of the six distances that are named below.
_COUNTS = 10
_NEAREST, _SECOND, _FARTHEST, _GAP, _AWAY, _HOME = range(_COUNTS * _LANES, 16 * _LANES, _LANES)
ROOM = _HOME + _LANES
_single: Any = np.float32
_ZERO = _single(0)
_ONE = _single(1)
_FAR = 1e30


@lean_kernel
def closeness(gap: float) -> float:
    """Return a weight that is 1 at a gap of 0, and falls much as exp(-|gap|) does.

    It takes a fraction of the time of the exponential function.
    """
    share = _single(4) / (_single(4) + abs(gap))
    return (share * share) * (share * share)


@lean_kernel
def place_slot(slot: int, away: float, home: float, room: np.ndarray) -> None:
    """Store how far a candidate move's target is from the server (`away`) and the origin (`home`).

    They go into the work array `room` at the move's index `slot`, where `describe_crowd` reads them
    to count the requests around that target. The caller has divided both by the mean distance
    between requests.
    """
    room[_AWAY + slot], room[_HOME + slot] = min(away, _FAR), min(home, _FAR)


@lean_routine
def describe_crowd(
    left: Unserved,
    members: tuple[int, int],
    slots: int,
    units: tuple[float, float],
    room: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write how densely the pending, or the awaited, requests lie around each move's target.

    The features are the fields of `Crowd`: distance-weighted counts of the requests near the
    target, beyond it or on the way to it, and its distances to the nearest, second nearest and
    farthest. A request that is the target itself does not count. The first move's features begin at
    `out[0]`, and each further move's `FEATURES` cells later.

    `members` is the range of indices in `left` (the list of unserved requests) that holds the
    group: either the pending (released) requests or the awaited (unreleased) ones. If it is empty,
    nothing is written. `slots` is the number of candidate moves. Distances are normalised by
    `units`: the typical distance between neighbouring requests, and the mean distance between any
    two. `room` is a work array, into which `place_slot` must have put each target's distances from
    the server and the origin.
    """
    low, high = members
    spacing, span = units
    if low == high:
        return
    room[:_AWAY] = 0.0
    room[_NEAREST:_FARTHEST] = np.inf
    near = span / spacing
    lane = 2.5 * np.sqrt(span / spacing)
    scale = 1 / span
    for k in range(low, high):
        for slot in range(slots):
            gap = min(left.distances[unsigned(slot), unsigned(k)] * scale, _FAR)
            room[_GAP + slot] = np.inf if left.chosen[slot] == k else gap
        _count(room, room[_GAP + WAIT], room[_GAP + ORIGIN], _single(near), _single(lane))
    for slot in range(slots):
        counts = room[slot::_LANES]
        share = 3 / (high - low + 1)
        crowd = Crowd(
            around=np.log(_ONE + counts[0]),
            close=np.log(_ONE + counts[1]),
            beyond=np.log(_ONE + counts[2]),
            farther_out=np.log(_ONE + counts[3]),
            on_its_way_home=np.log(_ONE + counts[4]),
            on_the_way=np.log(_ONE + counts[5]),
            roughly_beyond=np.log(_ONE + counts[6]),
            touching=np.log(_ONE + counts[7]),
            adjacent=np.log(_ONE + counts[8]),
            nearby=np.log(_ONE + counts[9]),
            around_share=_single(share * counts[0]),
            close_share=_single(share * counts[1]),
            beyond_share=_single(share * counts[2]),
            farther_out_share=_single(share * counts[3]),
            on_its_way_home_share=_single(share * counts[4]),
            first_neighbour=_single(2 * closeness(0.5 * near * room[_NEAREST + slot])),
            second_neighbour=_single(2 * closeness(0.3 * near * room[_SECOND + slot])),
            farthest=_single(min(room[_FARTHEST + slot], 5.0) / 2),
        )
        for feature in range(CROWD_FEATURES):
            out[unsigned(slot * FEATURES + feature)] = crowd[feature]


@lean_kernel
def _count(room: np.ndarray, to_server: float, to_origin: float, near: float, lane: float) -> None:
    """Add one request to the features that say how crowded each candidate move's target is.

    The features are the fields of `Crowd`, and are accumulated in that order in the work array
    `room`. Most are weighted counts of requests. The request adds at most 1 to each count, and less
    the farther it is from the target or the longer the detour to it. The other features are the
    target's distances to its nearest, second nearest and farthest request.

    `room` must already hold the request's distance from each target. `to_server` and `to_origin`
    are the request's distances from the server and the origin. `near` sets how fast the weight
    falls with distance in the counts `touching`, `adjacent` and `nearby`. `lane` sets how fast the
    weight falls with the detour, in the counts that are based on detours.
    """
    for slot in range(_LANES):
        gap = room[_GAP + slot]
        away = room[_AWAY + slot]
        home = room[_HOME + slot]
        detour = lane * (away + gap - to_server)
        room[slot] += closeness(_single(1.5) * gap)
        room[slot + _LANES] += closeness(_single(5) * gap)
        room[slot + 2 * _LANES] += closeness(detour)
        room[slot + 3 * _LANES] += closeness(lane * (home + gap - to_origin))
        room[slot + 4 * _LANES] += closeness(lane * (to_origin + gap - home))
        room[slot + 5 * _LANES] += closeness(lane * (to_server + gap - away))
        room[slot + 6 * _LANES] += closeness(_single(0.3) * detour)
        room[slot + 7 * _LANES] += closeness(_single(2) * near * gap)
        room[slot + 8 * _LANES] += closeness(_single(0.8) * near * gap)
        room[slot + 9 * _LANES] += closeness(_single(0.3) * near * gap)
        nearest = room[_NEAREST + slot]
        room[_NEAREST + slot] = min(nearest, gap)
        room[_SECOND + slot] = min(room[_SECOND + slot], max(nearest, gap))
        room[_FARTHEST + slot] = max(room[_FARTHEST + slot], gap if gap < np.inf else _ZERO)
