"""What the local network sees: a row for each candidate, and a summary of the episode.

The candidates are waiting, going home and heading for each of a few requests. All is made from
what is known, and is free of units, numbering and the kind of space.
"""

import numpy as np

from oltsp_env.compiled import TOLERANCE, kernel, lean_kernel
from oltsp_env.simulator.observation import ERROR
from oltsp_env.simulator.state import (
    FIRST_PREDICTION,
    ORIGIN,
    WAIT,
    Atlas,
    Known,
    first_location,
    geometry_of,
    observed,
)
from oltsp_env.spaces.geometry import distances_from
from training.agents.local.candidates import REQUESTS, choose, update_units

SLOTS = FIRST_PREDICTION + REQUESTS
IS_PRESENT, IS_USEFUL = 0, 1
_OWN, _RELATIONS, _WIDE_RELATIONS = 15, 10, 5
_OF_A_CROWD = _RELATIONS + _WIDE_RELATIONS + 3
FEATURES = _OWN + 2 * _OF_A_CROWD
SUMMARY_FEATURES = 20
SIZE = SLOTS * FEATURES + SUMMARY_FEATURES
# The cell with the released predictions' mean error, over the mean distance between requests.
RELATIVE_ERROR = SIZE - 3


@kernel
def describe(atlas: Atlas, known: Known, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[episode, cell] and [episode, slot]: the features, and the action of each candidate."""
    seen = np.zeros((len(known.servers), SIZE), np.float32)
    actions = np.zeros((len(known.servers), SLOTS), np.int64)
    for episode in range(len(seen)):
        update_units(geometry_of(atlas, known, episode), known, episode, units)
        spacing, span = units[episode].spacing, units[episode].span
        slots = seen[episode, : SLOTS * FEATURES].reshape(SLOTS, FEATURES)
        _describe_slots(atlas, known, episode, spacing, span, slots, actions[episode])
        _summarise(known, episode, spacing, span, seen[episode, SLOTS * FEATURES :])
    return seen, actions


@kernel
def _describe_slots(
    atlas: Atlas,
    known: Known,
    episode: int,
    spacing: float,
    span: float,
    out: np.ndarray,
    actions: np.ndarray,
) -> None:
    geometry, server = geometry_of(atlas, known, episode), known.servers[episode]
    targets, reach = known.targets[episode], known.reach[episode]
    left, first = _unserved(known, episode), first_location(known)
    count, pending = len(left), server.unserved - server.unreleased
    points, is_pending = np.empty((count, targets.shape[1])), np.empty(count, np.bool_)
    rows, chosen = np.empty((SLOTS, count)), np.empty(REQUESTS, np.int64)
    from_server, from_origin = rows[WAIT], rows[ORIGIN]
    for k in range(count):
        for axis in range(targets.shape[1]):
            points[k, axis] = targets[first + left[k], axis]
        is_pending[k], from_server[k] = k < pending, reach[first + left[k]]
    distances_from(geometry, targets[ORIGIN], points, from_origin)
    requests = rows[FIRST_PREDICTION:]
    used = choose(geometry, points, is_pending, from_server, from_origin, chosen, requests)
    nearest, nearest_pending, outermost = np.inf, np.inf, 0.0
    for k in range(count):
        nearest, outermost = min(nearest, from_server[k]), max(outermost, from_origin[k])
        nearest_pending = min(nearest_pending, from_server[k] if k < pending else np.inf)
    for slot in range(FIRST_PREDICTION + used):
        is_request, is_out = slot >= FIRST_PREDICTION, False
        actions[slot], home = slot, reach[ORIGIN] if slot == WAIT else 0.0
        if is_request:
            k = chosen[slot - FIRST_PREDICTION]
            is_out, home = is_pending[k], from_origin[k]
            actions[slot] = left[k] + (first if is_out else FIRST_PREDICTION)
        away = reach[actions[slot]]
        moves = slot == WAIT or away > TOLERANCE * server.time
        own = (
            1.0,
            np.float64(moves and (is_request or server.unreleased > 0)),
            np.float64(slot == WAIT),
            np.float64(slot == ORIGIN),
            np.float64(is_out),
            np.float64(is_request and not is_out),
            np.log1p(min(away / spacing, 1e3)),
            min(away / spacing, 8.0) / 3,
            min(away / span, 5.0),
            min(home / span, 5.0),
            (home - reach[ORIGIN]) / (away + spacing / 4),
            _closeness(2 * (away + reach[ORIGIN] - home) / span),
            _closeness(2 * (away - nearest) / spacing) * is_request,
            _closeness(2 * (away - nearest_pending) / spacing) * is_out,
            _closeness(4 * (outermost - home) / span) * is_request,
        )
        for feature in range(_OWN):
            out[slot, feature] = own[feature]
        itself = chosen[slot - FIRST_PREDICTION] if is_request else -1
        for crowd, (low, high) in enumerate(((0, pending), (pending, count))):
            cells = out[slot, _OWN + crowd * _OF_A_CROWD :]
            _describe_crowd(rows, slot, low, high, itself, away, home, spacing, span, cells)


@kernel
def _unserved(known: Known, episode: int) -> np.ndarray:
    """The pending requests, and then the awaited ones."""
    left, count = np.empty(known.servers[episode].unserved, np.int64), 0
    for is_out in (True, False):
        for i in range(known.servers[episode].count):
            request = known.requests[episode, i]
            if request.released == is_out and not request.served:
                left[count], count = i, count + 1
    return left


@kernel
def _describe_crowd(
    rows: np.ndarray,
    slot: int,
    low: int,
    high: int,
    itself: int,
    away: float,
    home: float,
    spacing: float,
    span: float,
    out: np.ndarray,
) -> None:
    """How many of some requests are near a candidate, on the way to it, and beyond it."""
    near, wide, lane = 1 / spacing, 1 / span, 2.5 / np.sqrt(spacing * span)
    nearest, second, farthest = np.inf, np.inf, 0.0
    for k in range(low, high):
        if k == itself:
            continue
        gap, from_server, from_origin = rows[slot, k], rows[WAIT, k], rows[ORIGIN, k]
        weights = (
            _closeness(1.5 * wide * gap),
            _closeness(5 * wide * gap),
            _closeness(lane * (away + gap - from_server)),
            _closeness(lane * (home + gap - from_origin)),
            _closeness(lane * (from_origin + gap - home)),
            _closeness(lane * (from_server + gap - away)),
            _closeness(0.3 * lane * (away + gap - from_server)),
            _closeness(2 * near * gap),
            _closeness(0.8 * near * gap),
            _closeness(0.3 * near * gap),
        )
        for relation in range(_RELATIONS):
            out[relation] += weights[relation]
        nearest, second = min(nearest, gap), min(second, max(nearest, gap))
        farthest = max(farthest, gap)
    for relation in range(_RELATIONS):
        if relation < _WIDE_RELATIONS:
            out[_RELATIONS + relation] = 3 * out[relation] / (high - low + 1)
        out[relation] = np.log1p(out[relation])
    last = _RELATIONS + _WIDE_RELATIONS
    out[last], out[last + 1] = (
        2 * _closeness(0.5 * near * nearest),
        2 * _closeness(0.3 * near * second),
    )
    out[last + 2] = min(farthest * wide, 5.0) / 2


@kernel
def _summarise(known: Known, episode: int, spacing: float, span: float, out: np.ndarray) -> None:
    """The clock, the pace of releases, and how wrong the released predictions were."""
    server = known.servers[episode]
    count, awaited, time = (
        server.count,
        server.unreleased,
        min(server.time, 1e3 * span * server.count),
    )
    released, pending = count - awaited, server.unserved - awaited
    arrivals, latest, error, moment = 0, 0.0, 0.0, 0.0
    for i in range(count):
        release = known.requests[episode, i].release_time
        arrivals, latest, moment = arrivals + (release > 0), max(latest, release), moment + release
        error += observed(known, episode, ERROR)[i] / max(released, 1)
    pace, tree = time / (arrivals + 1), spacing * count
    values = (
        np.float64(server.closed),
        np.log1p(count) / 2 - 1.5,
        np.log1p(awaited) / 2,
        np.log1p(pending) / 2,
        1 / (awaited + 1.0),
        2 * released / count,
        2 * pending / count,
        pending / max(server.unserved, 1),
        1 / (released + 1.0),
        np.log(span / spacing) / 2,
        np.log1p(time / tree),
        np.log1p(pace / spacing),
        np.log1p(pace * awaited / span),
        np.log1p(2 * pace * awaited / tree),
        np.log1p(2 * pace * awaited / (spacing * np.sqrt(count * server.unserved + 1))),
        np.log1p((server.time - latest) / pace) if pace > 0 else 0.0,
        2 * moment / (arrivals * server.time) - 1 if arrivals else 0.0,
        min(error / span, 3.0),
        np.tanh(5 * error / span),
        np.tanh(error / spacing),
    )
    for feature in range(SUMMARY_FEATURES):
        out[feature] = values[feature]


@lean_kernel
def _closeness(gap: float) -> float:
    """Falls from 1 much as exp(-gap) does, at a fraction of the cost."""
    share = 1 / (1 + abs(gap) / 4)
    return (share * share) * (share * share)
