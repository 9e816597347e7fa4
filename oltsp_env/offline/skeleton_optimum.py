"""The exact offline optimum, with release times, on trees, rings and flowers.

This is a dynamic program. Serve each request at the route's last visit to it. The unserved requests
are then always those on one connected piece of the space, and only a request at the edge of the
piece can be next. A state is a piece and the request served last, and its value is the earliest
time at which that state can be reached.
"""

import math
from typing import NamedTuple

import numpy as np

from oltsp_env.compiled import kernel
from oltsp_env.offline.layout import NONE, Chain, count_tips
from oltsp_env.offline.legs import Legs

# Tracing the best order back takes about 6 bytes a state, and this many states take some 20 s.
MAX_STATES = 10**8

# A piece holds a run of each chain: `count` points from `start` on, wrapping round on a petal.
# The piece's key is an integer with these counts and starts as its digits. Off the petals, only
# the run nearest the origin can start past its chain's first point, so those chains share a digit.
CHAIN = np.dtype(
    [
        ("parent", np.int64),
        ("first", np.int64),  # index into the list of all chains' points
        ("size", np.int64),
        ("count_stride", np.int64),
        ("start_stride", np.int64),
        ("is_petal", np.bool_),
    ],
    align=True,
)


class Layer(NamedTuple):
    """All states of the dynamic program that have the same number of requests served, by key."""

    keys: np.ndarray  # [state]: the piece that is still unserved, as an integer
    last: np.ndarray  # [state]: the request served last
    times: np.ndarray  # [state]: the earliest time at which it is reached


def count_states(chains: list[Chain], closed: bool) -> float:
    """Return an upper bound on the number of states that the exact solver `best_order` would need.

    That solver is a dynamic program for trees, rings and flowers, whose state is a set of unserved
    requests and the request served last. The bound tells beforehand whether it is affordable. Each
    of `chains` holds the requests of one cycle or of one unbranched path. The bound is infinite if
    the integers that encode the sets of unserved requests would not fit in 63 bits.
    """
    below = dict.fromkeys(range(NONE, len(chains)), 1)  # pieces that include the chain's lower end
    detached = 0  # pieces that do not reach the origin
    for index in reversed(range(len(chains))):
        chain, size = chains[index], len(chains[index].points)
        pairs = size * (size - 1) // 2
        below[chain.parent] *= 1 + size + pairs if chain.is_petal else size + below[index]
        detached += pairs if chain.is_petal else pairs + size * below[index]
    edges = count_tips(chains)
    states = below[NONE] * edges + (0 if closed else detached * min(edges + 1, 2 * len(chains)))
    return states if _strides(chains)[-1] < 2**63 else math.inf


def best_order(
    chains: list[Chain], legs: Legs, releases: np.ndarray, closed: bool
) -> tuple[float, np.ndarray]:
    """Return the least makespan of a route from the origin, and its order, by dynamic programming.

    The space must be a tree that may have cycles attached, all at one vertex. `chains` groups the
    requests by the cycle or unbranched path that they lie on, as `chains_of` returns them. The
    answer is exact, and respects the release times.
    """
    n = len(releases)
    points = np.array([point for chain in chains for point in chain.points], np.int32)
    table, strides, first = np.zeros(len(chains), CHAIN), _strides(chains), 0
    for index, chain in enumerate(chains):
        size, stride = len(chain.points), strides[index]
        start_stride = stride * (size + 1) if chain.is_petal else 1
        table[index] = chain.parent, first, size, stride, start_stride, chain.is_petal
        first += size
    between = np.vstack([legs.between, legs.first])  # The origin is request n.
    whole = (table["size"] * table["count_stride"]).sum(keepdims=True)
    layer = Layer(whole, np.array([n], np.int32), np.zeros(1))
    history = []
    for _ in range(n):
        *fields, came_from = _next_layer(table, points, between, releases, closed, layer)
        by_key = np.argsort(fields[0], kind="stable")
        layer = Layer(*(values[by_key] for values in fields))
        history.append((layer.last.astype(np.min_scalar_type(n)), came_from[by_key]))
    finishes = layer.times + legs.last[layer.last]
    state, order = int(finishes.argmin()), []
    for last, came_from in reversed(history):
        order.append(last[state])
        state = came_from[state]
    return float(finishes.min()), np.array(order[::-1], int)


def _strides(chains: list[Chain]) -> list[int]:
    """Return the place values of the mixed-radix integer that encodes a set of unserved requests.

    Each of `chains` holds the requests of one cycle or of one unbranched path. The unserved
    requests of a chain are consecutive, so a count and a start position describe them. Entry i of
    the result is the place value of chain i's count. A cycle's start position is the next higher
    digit. Only one path at a time needs a start position, so all paths share the lowest digit for
    it. The result has one extra entry at the end: the number of possible integers.
    """
    strides = [1 + max(len(chain.points) for chain in chains)]
    for chain in chains:
        size = len(chain.points)
        strides.append(strides[-1] * (size + 1) * (size if chain.is_petal else 1))
    return strides


@kernel
def _next_layer(
    chains: np.ndarray,
    points: np.ndarray,
    between: np.ndarray,
    releases: np.ndarray,
    closed: bool,
    layer: Layer,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Compute all states of the dynamic program that serve one more request than those of `layer`.

    A state is a set of unserved requests, encoded as an integer key, and the request served last.
    Return, for each new state, its key, its last request, the earliest time at which it can be
    reached, and the index in `layer` of the state that it came from.
    """
    room = len(layer.keys) + len(points)
    keys, times = np.empty(room, np.int64), np.empty(room)
    last, came_from = np.empty(room, np.int32), np.empty(room, np.int32)
    runs, moves = np.empty((3, len(chains)), np.int64), np.empty((len(points), 2), np.int64)
    size = low = 0
    while low < len(layer.keys):
        high = low + 1
        while high < len(layer.keys) and layer.keys[high] == layer.keys[low]:
            high += 1
        if size + len(points) > len(keys):
            keys, times = np.concatenate((keys, keys)), np.concatenate((times, times))
            last, came_from = np.concatenate((last, last)), np.concatenate((came_from, came_from))
        for move in range(_list_moves(chains, layer.keys[low], closed, runs, moves)):
            request, arrival = points[moves[move, 0]], np.inf
            for state in range(low, high):
                time = layer.times[state] + between[layer.last[state], request]
                if time < arrival:
                    arrival, came_from[size] = time, state
            keys[size], last[size] = moves[move, 1], request
            times[size], size = max(arrival, releases[request]), size + 1
        low = high
    return keys[:size], last[:size], times[:size], came_from[:size]


@kernel
def _list_moves(
    chains: np.ndarray, key: int, closed: bool, runs: np.ndarray, moves: np.ndarray
) -> int:
    """Write into `moves` the requests that the dynamic program may serve next, and count them.

    The result is the number of rows written. Each row holds a request, as an index into the points
    of all `chains` in order, and the value of `key` after serving it. `chains` describes the
    space's cycles and unbranched paths, `key` is an integer that encodes the set of unserved
    requests, and `runs` is scratch space.

    The unserved requests always fill one connected part of the space, so only a request at an end
    of that part can be next. If the route must return to the origin (`closed`), the part must also
    keep the origin.
    """
    starts, counts, with_below = runs[0], runs[1], runs[2]
    total, rest = 0, key
    for index in range(len(chains) - 1, -1, -1):
        digits, rest = divmod(rest, chains[index].count_stride)
        starts[index], counts[index] = divmod(digits, chains[index].size + 1)
        with_below[index], total = counts[index], total + counts[index]
    for index in range(len(chains) - 1, -1, -1):
        if chains[index].parent != NONE:
            with_below[chains[index].parent] += with_below[index]
    found = 0
    for index, chain in enumerate(chains):
        count, size = counts[index], chain.size
        if count == 0:
            continue
        # Only an open route can leave the origin behind, once all that is left lies here or below.
        can_detach = not closed and with_below[index] == total
        start = rest if can_detach and not chain.is_petal else starts[index]
        is_whole_petal = chain.is_petal and count == size
        for taken in range(0, count, 1 if is_whole_petal else max(count - 1, 1)):
            is_lowest = taken == count - 1 and not is_whole_petal
            new_start = 0 if count == 1 else start if is_lowest else (start + taken + 1) % size
            if chain.is_petal:
                keeps_hub = new_start == 0 or new_start + count - 1 >= size
            else:
                keeps_hub = is_lowest and with_below[index] == count
            if keeps_hub or (can_detach and (chain.is_petal or taken == 0)):
                moves[found, 0] = chain.first + (start + taken) % size
                moves[found, 1] = (
                    key - chain.count_stride + (new_start - start) * chain.start_stride
                )
                found += 1
    return found
