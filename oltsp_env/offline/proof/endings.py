"""A proof that no route finishes before a target time, by building routes backwards.

An ending is the last part of a route. It is stored as the set of its requests, the first of them,
and the length that is left from there. Endings grow by one request at a time, and those that cannot
finish before the target are dropped. The bound is this: of the requests that an ending lacks, those
that appear after any threshold time need a path which starts no earlier than that time, and a
spanning tree bounds the length of that path. If no ending grows into a whole route, no route
finishes before the target.
"""

from typing import NamedTuple

import numpy as np

from oltsp_env.compiled import TIED, kernel, lean_kernel
from oltsp_env.offline.legs import Legs
from oltsp_env.offline.proof.trees import TreeBuffers, new_tree_buffers, span

# A set of requests is the bits of one integer.
MAX_REQUESTS = 63


class Thresholds(NamedTuple):
    """The groups of late requests for which spanning-tree bounds are computed, with their tolls.

    Requests are numbered by the earliest time at which they can be served, so a group is all
    requests from some number on. A toll is a node penalty of the Held-Karp bound.
    """

    firsts: np.ndarray  # [threshold]: the first request of the group
    tolls: np.ndarray  # [threshold, request]


class Layer(NamedTuple):
    """All endings of routes that have the same number of requests, sorted by their sets."""

    sets: np.ndarray  # [ending]: its requests, as a bit mask
    firsts: np.ndarray  # [ending]: the request with which it begins
    lengths: np.ndarray  # [ending]: the length from that request to the end


def grow(
    legs: Legs, thresholds: Thresholds, target: float, width: int, known: float
) -> tuple[float, np.ndarray | None]:
    """Find a route that finishes before `target`, or prove a lower bound on every makespan.

    `known` is a lower bound that is already proven. Return `(known, order)` if a route is found,
    and otherwise `(bound, None)`, where no route finishes before `bound`. `legs` holds the travel
    times, and `legs.first` the earliest time at which each request can be served.

    Routes are built backwards, one request at a time, and pruned by spanning-tree bounds on the
    groups in `thresholds`. Each group holds all requests that cannot be served before some time. At
    most `width` partial routes of each size are kept, by lowering the target as needed. The search
    gives up once the target falls to `known`.
    """
    n = len(legs.first)
    onward = np.vstack([legs.between, legs.last])  # The end is request n.
    layers = [Layer(np.zeros(1, np.int64), np.full(1, n, np.int8), np.zeros(1))]
    for _ in range(n):
        layer, target = _extend(legs.first, onward, thresholds, layers[-1], target, width, known)
        if target <= known or not layer.sets.size:
            return max(target, known), None
        layers.append(layer)
    return known, _trace(legs, layers)


def _trace(legs: Legs, layers: list[Layer]) -> np.ndarray:
    """Read one complete order of the requests out of the `layers` that `grow` has built.

    `layers[k]` holds the possible last k requests of a route. The chosen order has the least sum of
    its first request's earliest time and the length from there on. Later waits are ignored, so it
    ends before the target of `grow`, but not always soonest. Of equally good orders it prefers the
    request with the higher number, as the Held-Karp solver does.
    """
    order, rest, into = [], int(layers[-1].sets[0]), legs.first
    for sets, firsts, lengths in reversed(layers[1:]):
        alike = slice(sets.searchsorted(rest), sets.searchsorted(rest, "right"))
        totals = lengths[alike] + into[firsts[alike]]
        order.append(request := int(firsts[alike][totals <= totals.min() * TIED].max()))
        rest, into = rest ^ 1 << request, legs.between[request]
    return np.array(order)


def _extend(
    earliest: np.ndarray,
    onward: np.ndarray,
    thresholds: Thresholds,
    layer: Layer,
    target: float,
    width: int,
    known: float,
) -> tuple[Layer, float]:
    """Put one more request before each partial route, keeping those that may end before `target`.

    A partial route is the last part of a route, and `layer` holds those with one number of
    requests. Return the longer partial routes and the target, which is lowered as far as is needed
    to keep at most `width` of them. The work stops early if the target falls to `known`, a lower
    bound that is already proven.
    """
    room = min(2 * width, len(layer.sets) * len(earliest)) + len(earliest)
    out = Layer(np.empty(room, np.int64), np.empty(room, np.int8), np.empty(room))
    bounds, done, size = np.empty(room), 0, 0
    while done < len(layer.sets) and target > known:
        done, size = _fill(earliest, onward, thresholds, layer, done, target, out, bounds, size)
        if size > width:
            target = float(np.partition(bounds[:size], width)[width])
            kept = np.flatnonzero(bounds[:size] < target)
            size = len(kept)
            for values in (*out, bounds):
                values[:size] = values[kept]
    by_set = np.argsort(out.sets[:size], kind="stable")
    return Layer(*(values[by_set] for values in out)), target


@kernel
def _fill(
    earliest: np.ndarray,
    onward: np.ndarray,
    thresholds: Thresholds,
    layer: Layer,
    done: int,
    target: float,
    out: Layer,
    out_bounds: np.ndarray,
    size: int,
) -> tuple[int, int]:
    """Extend the partial routes of `layer`, from the index `done` on, by one request at the front.

    A partial route is the last part of a route. The extensions whose lower bound on the makespan is
    below `target` are written to `out` from the index `size` on, and those bounds to `out_bounds`,
    for as long as there is room. Return the new values of `done` and `size`, from which a further
    call can go on.
    """
    n = len(earliest)
    buffers, lengths, bounds = new_tree_buffers(n), np.empty(n), np.empty(n)
    while done < len(layer.sets) and size + n <= len(out_bounds):
        served = layer.sets[done]
        lengths[:] = np.inf
        while done < len(layer.sets) and layer.sets[done] == served:
            legs, length = onward[layer.firsts[done]], layer.lengths[done]
            for i in range(n):
                lengths[i] = min(lengths[i], length + legs[i])
            done += 1
        _bound(earliest, onward, thresholds, served, lengths, target, buffers, bounds)
        for i in range(n):
            if bounds[i] < target:
                out.sets[size], out.firsts[size] = served | 1 << i, i
                out.lengths[size], out_bounds[size], size = lengths[i], bounds[i], size + 1
    return done, size


@lean_kernel
def _bound(
    earliest: np.ndarray,
    between: np.ndarray,
    thresholds: Thresholds,
    served: int,
    lengths: np.ndarray,
    target: float,
    buffers: TreeBuffers,
    bounds: np.ndarray,
) -> None:
    """Write into `bounds[i]` a lower bound on the makespan if request i comes just before `served`.

    `served` is the bit mask of the requests already placed at the end of the route. These get an
    infinite bound. `lengths[i]` is the length of the route from request i to its end, `earliest[i]`
    is the earliest time to serve request i, and `between` holds the distances between requests.

    The bounds come from spanning trees on the groups in `thresholds`, built in the work arrays
    `buffers`. Each group holds all requests that cannot be served before some time. The work stops
    once every bound has reached `target`, since the caller discards such routes.
    """
    n, floor = len(earliest), 0.0
    for i in range(n):
        floor = floor if served >> i & 1 else max(floor, earliest[i] + lengths[i])
    for i in range(n):
        bounds[i] = np.inf if served >> i & 1 else floor
    for threshold in range(len(thresholds.firsts)):
        first, tolls = thresholds.firsts[threshold], thresholds.tolls[threshold]
        count, entry, least = 0, np.inf, np.inf
        for i in range(n):
            least = min(least, bounds[i])
            if i >= first and not served >> i & 1:
                buffers.members[count], count = i, count + 1
                entry = min(entry, earliest[i] + tolls[i])
        if least >= target:
            return
        path = entry + span(between, tolls, buffers, count)
        for i in range(n):
            if count and bounds[i] < target:
                leave = tolls[i] if i >= first else np.inf
                for k in range(count if i < first else 0):
                    leave = min(leave, tolls[buffers.members[k]] + between[i, buffers.members[k]])
                bounds[i] = max(bounds[i], path + leave + lengths[i])
