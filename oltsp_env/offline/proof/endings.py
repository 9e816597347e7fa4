"""Growing the endings of routes backwards, and dropping those that cannot finish before a target.

An ending is the set of requests served last and the first of them, and holds the length that is
left from there. The requests that it lacks and that appear after any threshold need a path which
starts no earlier, and a spanning tree bounds that path. If no ending reaches the start, no route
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
    """Requests are numbered by their earliest service, so a threshold is the first that counts."""

    firsts: np.ndarray  # [threshold]
    tolls: np.ndarray  # [threshold, request]


class Layer(NamedTuple):
    """The endings with one number of requests, sorted by their sets."""

    sets: np.ndarray
    firsts: np.ndarray
    lengths: np.ndarray


def grow(
    legs: Legs, thresholds: Thresholds, target: float, width: int, known: float
) -> tuple[float, np.ndarray | None]:
    """A lower bound and, if an ending reaches the start, its order.

    `legs.first` holds each request's earliest service. Where a layer has over `width` endings,
    the target falls until it has not. It gives up on falling to the bound that is `known`.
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
    """The best whole ending. Ties break as in Held-Karp's table."""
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
    """Put each request before the endings from `done` on, for as long as `out` has room."""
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
    """Bound the finish with each request just before the set `served`, and `lengths` left."""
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
