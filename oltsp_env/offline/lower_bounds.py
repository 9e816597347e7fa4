"""Proven lower bounds on the optimum, which need no solver.

Leaving requests out never lengthens a route, so a bound for any subset holds for all.
"""

import numpy as np

from oltsp_env.compiled import kernel
from oltsp_env.offline.held_karp import best_order
from oltsp_env.offline.legs import Legs

_EXACT_SUBSET, _THRESHOLDS, _MOST_ROUNDS, _MOST_WORK = 14, 8, 400, 10**8
# The sums are rounded, and the bound must stay below the truth.
_MARGIN = 1 - 1e-13


def lower_bound(legs: Legs, releases: np.ndarray, upper: float) -> float:
    """`upper` is any route's finish time. It only steers the search."""
    earliest = legs._replace(first=np.maximum(legs.first, releases))
    subset = np.argsort(earliest.first + legs.last, kind="stable")[-_EXACT_SUBSET:]
    few = _restricted(legs, subset)
    bound = best_order(few.first, few.between, releases[subset], few.last)[0]
    for threshold in np.unique(np.quantile(releases, np.arange(_THRESHOLDS) / _THRESHOLDS)):
        late = np.flatnonzero(releases >= threshold)
        rounds = max(min(_MOST_ROUNDS, _MOST_WORK // len(late) ** 2), 1)
        bound = max(bound, _path_bound(_restricted(earliest, late), upper, rounds) * _MARGIN)
    return min(float(np.ceil(bound) if is_integral(legs, releases) else bound), upper)


def is_integral(legs: Legs, releases: np.ndarray) -> bool:
    return all((values % 1 == 0).all() for values in (*legs, releases))


def _restricted(legs: Legs, kept: np.ndarray) -> Legs:
    between = np.ascontiguousarray(legs.between[np.ix_(kept, kept)])
    return Legs(legs.first[kept], between, legs.last[kept])


@kernel
def _path_bound(legs: Legs, upper: float, rounds: int) -> float:
    """Held and Karp's bound: a spanning tree and two end legs, with a toll at each request.

    A route passes every toll twice, so any tolls give a bound. Subgradient steps tune them.
    """
    tolls, best, step = np.zeros(len(legs.first)), 0.0, 1.0
    for _ in range(rounds):
        excess = np.full(len(tolls), -2.0)
        bound = _spanning_tree(legs.between, tolls, excess) - 2 * tolls.sum()
        for ends in (legs.first + tolls, legs.last + tolls):
            bound += ends.min()
            excess[ends.argmin()] += 1
        best = max(best, bound)
        if not excess.any() or bound >= upper:
            break
        tolls += step * (upper - bound) / (excess**2).sum() * excess
        step *= 0.002 ** (1 / rounds)
    return best


@kernel
def _spanning_tree(between: np.ndarray, tolls: np.ndarray, degrees: np.ndarray) -> float:
    """Prim's algorithm. Adds the tree's degrees to `degrees`."""
    n = len(tolls)
    costs, links, outside = np.full(n, np.inf), np.zeros(n, np.int64), np.ones(n, np.bool_)
    total, newest = 0.0, 0
    for _ in range(n - 1):
        outside[newest], nearest = False, -1
        for i in range(n):
            if outside[i]:
                cost = between[newest, i] + tolls[newest] + tolls[i]
                if cost < costs[i]:
                    costs[i], links[i] = cost, newest
                if nearest < 0 or costs[i] < costs[nearest]:
                    nearest = i
        total, newest = total + costs[nearest], nearest
        degrees[nearest] += 1
        degrees[links[nearest]] += 1
    return total
