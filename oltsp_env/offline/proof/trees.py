"""Held and Karp's lower bound on a path: a minimum spanning tree and two end legs, with tolls.

A toll is a penalty that is added to every leg at a request. A path pays every toll exactly twice,
so any tolls give a valid bound once they are subtracted again. Subgradient steps tune the tolls to
raise the bound.
"""

from typing import NamedTuple

import numpy as np

from oltsp_env.compiled import kernel, lean_routine, unsigned
from oltsp_env.offline.legs import Legs

_LAST_STEP = 0.005


class TreeBuffers(NamedTuple):
    """Scratch arrays for computing a minimum spanning tree with Prim's algorithm."""

    members: np.ndarray  # the requests to span, in any order
    costs: np.ndarray  # [k]: the cheapest link from `members[k]` into the tree
    links: np.ndarray  # [k]: the request at its other end


@kernel
def new_tree_buffers(n: int) -> TreeBuffers:
    return TreeBuffers(np.empty(n, np.int64), np.empty(n), np.empty(n, np.int64))


@lean_routine
def span(between: np.ndarray, tolls: np.ndarray, buffers: TreeBuffers, count: int) -> float:
    """Return the weight of a minimum spanning tree on the first `count` of `buffers.members`.

    `tolls` holds the node penalties of the Held-Karp bound, and zeros give the plain tree. An edge
    weighs its distance plus the penalties of both its ends, and twice the sum of the members'
    penalties is subtracted from the total. The members are reordered. Afterwards `buffers.links[k]`
    is the parent of `buffers.members[k]`, for all but the last member.
    """
    members, costs, links = buffers
    total = 0.0
    for k in range(count):
        costs[k] = np.inf
        total -= 2 * tolls[members[k]]
    for outside in range(count - 1, 0, -1):
        newest, nearest, least = members[outside], 0, np.inf
        legs, toll = between[newest], tolls[newest]
        for k in range(outside):
            request = unsigned(members[k])
            cost = legs[request] + toll + tolls[request]
            links[k] = newest if cost < costs[k] else links[k]
            costs[k] = min(cost, costs[k])
            nearest, least = k if costs[k] < least else nearest, min(costs[k], least)
        total, last = total + least, outside - 1
        members[nearest], members[last] = members[last], members[nearest]
        links[nearest], links[last] = links[last], links[nearest]
        costs[nearest] = costs[last]
    return total


@kernel
def tune_tolls(legs: Legs, first: int, upper: float, rounds: int, best_tolls: np.ndarray) -> float:
    """Return Held and Karp's lower bound on the finish of a path through requests `first` to n-1.

    Up to `rounds` subgradient steps tune the tolls (node penalties), and the tolls that give the
    best bound are written into `best_tolls`. `upper` is the finish of any route, and only steers
    the size of the steps.
    """
    n = len(legs.first)
    buffers, tolls, excess = new_tree_buffers(n), np.zeros(n), np.zeros(n)
    best, step = -np.inf, 1.0
    for _ in range(rounds):
        entry = leave = first
        for i in range(first, n):
            buffers.members[i - first], excess[i] = i, -2.0
            entry = i if legs.first[i] + tolls[i] < legs.first[entry] + tolls[entry] else entry
            leave = i if legs.last[i] + tolls[i] < legs.last[leave] + tolls[leave] else leave
        bound = span(legs.between, tolls, buffers, n - first)
        bound += legs.first[entry] + tolls[entry] + legs.last[leave] + tolls[leave]
        excess[entry] += 1
        excess[leave] += 1
        for k in range(n - first - 1):
            excess[buffers.members[k]] += 1
            excess[buffers.links[k]] += 1
        squares = 0.0
        for i in range(first, n):
            squares += excess[i] ** 2
            best_tolls[i] = tolls[i] if bound > best else best_tolls[i]
        best = max(best, bound)
        if squares == 0 or bound >= upper:
            break
        for i in range(first, n):
            tolls[i] += step * (upper - bound) / squares * excess[i]
        step *= _LAST_STEP ** (1 / rounds)
    return best
