"""Held and Karp's exact dynamic program over subsets of requests, extended to release times."""

import numpy as np

from oltsp_env.compiled import TIED, kernel, lean_kernel, unsigned
from oltsp_env.offline.legs import Legs

# The table takes 168 MB at this size.
MAX_REQUESTS = 20
# Training fills a table at nearly every step, so the subsets of small ones are listed in advance.
_LISTED = 10


def _listed_subsets() -> np.ndarray:
    """Build a lookup table of all subsets of n requests, for each n up to `_LISTED`.

    The table saves listing the subsets anew in each small Held-Karp solve. The subsets of n
    requests begin at row 2^n. A row holds a subset's bit mask, its size, and then the requests
    inside it followed by those outside it. The subsets are in order of size, since consecutive
    loops of the same length run faster.
    """
    rows = np.zeros((2 << _LISTED, 2 + _LISTED), np.uint16)
    for n in range(1, _LISTED + 1):
        subsets = np.argsort(np.bitwise_count(np.arange(1 << n)), kind="stable")
        inside = subsets[:, None] >> np.arange(n) & 1
        members = np.argsort(-inside, axis=1, kind="stable")
        rows[1 << n : 2 << n, : 2 + n] = np.column_stack([subsets, inside.sum(axis=1), members])
    return rows


_SUBSETS = _listed_subsets()


@kernel
def arrival_table(
    first_legs: np.ndarray, between: np.ndarray, releases: np.ndarray, deadlines: np.ndarray
) -> np.ndarray:
    """Compute the Held-Karp table of earliest arrival times.

    Entry [subset, j] is the earliest arrival at request j after serving exactly the requests in the
    subset, which is a bit mask that excludes j. `first_legs[j]` is the arrival at j straight from
    the start. Request i cannot be served before `releases[i]`, or later than `deadlines[i]`.
    """
    n = len(first_legs)
    table = np.empty((1 << n, n))
    for j in range(n):  # Assigning the whole row would take numba seconds longer to compile.
        table[0, j] = first_legs[j]
    members, served = np.empty(n, np.uint16), np.empty(n)
    if n <= _LISTED:
        for listed in _SUBSETS[(1 << n) + 1 : (2 << n) - 1]:
            _fill_row(table, listed[0], listed[1], listed[2:], between, releases, deadlines, served)
        return table
    for size in range(1, n):
        subset = (1 << size) - 1
        while subset < 1 << n:
            _list_members(subset, size, members)
            _fill_row(table, subset, size, members, between, releases, deadlines, served)
            subset = _next_of_its_size(subset)
    return table


@lean_kernel
def _fill_row(
    table: np.ndarray,
    subset: int,
    size: int,
    members: np.ndarray,
    between: np.ndarray,
    releases: np.ndarray,
    deadlines: np.ndarray,
    served: np.ndarray,
) -> None:
    """Compute the earliest arrival at each request outside `subset`, after serving those inside.

    `subset` is a bit mask, and the arrivals are written into that row of the Held-Karp `table`. The
    rows of the subsets with one request fewer must be filled already. Request i cannot be served
    before `releases[i]`, or later than `deadlines[i]`. `members` lists the `size` requests inside
    the subset and then the others. `served` is scratch space.
    """
    n, row = len(served), unsigned(subset)
    for k in range(size):
        last = members[k]
        time = max(table[row ^ unsigned(1) << unsigned(last), last], releases[last])
        served[k] = time if time <= deadlines[last] else np.inf
    for pair in range(np.int64(size), n, 2):  # Two requests at a time share their memory reads.
        i, j = members[unsigned(pair)], members[unsigned(min(pair + 1, n - 1))]
        at_i = at_j = np.inf
        for k in range(size):
            at_i = min(at_i, served[k] + between[members[k], i])
            at_j = min(at_j, served[k] + between[members[k], j])
        table[row, i], table[row, j] = at_i, at_j


@lean_kernel
def _list_members(subset: int, size: int, members: np.ndarray) -> None:
    """Write into `members` the `size` requests inside a bit mask, and then those outside it."""
    count = 0
    for i in range(len(members)):
        is_inside = subset >> i & 1
        members[unsigned(count if is_inside else size + i - count)] = i
        count += is_inside


@lean_kernel
def _next_of_its_size(subset: int) -> int:
    """Return the next larger number with as many bits set as `subset`, by Gosper's rule."""
    lowest = subset & -subset
    return (subset + lowest) | ((subset ^ (subset + lowest)) >> 2) // lowest


@kernel
def trace_back(
    table: np.ndarray,
    between: np.ndarray,
    releases: np.ndarray,
    deadlines: np.ndarray,
    subset: int,
    last_legs: np.ndarray,
    order: np.ndarray,
) -> float:
    """Write into `order` the order of the requests in the bit mask `subset` that finishes soonest.

    Return that order's finish time. A route that ends at request i takes `last_legs[i]` more to
    finish. `table` is the Held-Karp table of earliest arrivals that `arrival_table` computed from
    the same distances `between`, `releases` and `deadlines`.
    """
    n = len(releases)
    times = np.empty(n)
    total = 0.0
    for position in range(len(order) - 1, -1, -1):
        best = times[:] = np.inf
        for last in range(n):
            if subset >> last & 1:
                served = max(table[subset ^ 1 << last, last], releases[last])
                if served <= deadlines[last]:
                    times[last] = served + last_legs[last]
                    best = min(best, times[last])
        last = n - 1
        while not (subset >> last & 1 and times[last] <= best * TIED):
            last -= 1
        total = max(total, best)
        order[position], subset, last_legs = last, subset ^ 1 << last, between[last]
    return total


@kernel
def best_order(
    first_legs: np.ndarray, between: np.ndarray, releases: np.ndarray, last_legs: np.ndarray
) -> tuple[float, np.ndarray]:
    """Return the earliest finish time of a route through all requests, and its order, by Held-Karp.

    `first_legs[i]` is the arrival time at request i straight from the start, `between` holds the
    distances between requests, and `last_legs[i]` is the time still needed after ending at request
    i. Request i cannot be served before `releases[i]`.

    Among equally good orders, the choice does not depend on rounding, so scaling all distances and
    times gives the same order.
    """
    n = len(first_legs)
    deadlines = np.full(n, np.inf)
    table = arrival_table(first_legs, between, releases, deadlines)
    order = np.empty(n, np.int64)
    return trace_back(table, between, releases, deadlines, (1 << n) - 1, last_legs, order), order


@kernel
def finishes_by_first(legs: Legs, releases: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """Return, for each request in `firsts`, the least makespan of a route that serves it first."""
    n, finishes = len(releases), np.empty(len(firsts))
    for index, first in enumerate(firsts):
        served, between = max(legs.first[first], releases[first]), np.empty((n - 1, n - 1))
        arrivals, times, last = np.empty(n - 1), np.empty(n - 1), np.empty(n - 1)
        for i in range(n - 1):
            other = i + (i >= first)
            arrivals[i], times[i] = served + legs.between[first, other], releases[other]
            last[i] = legs.last[other]
            for j in range(n - 1):
                between[i, j] = legs.between[other, j + (j >= first)]
        finish = best_order(arrivals, between, times, last)[0]
        finishes[index] = finish if n > 1 else served + legs.last[first]
    return finishes


class CappedEndings:
    """The shortest routes through some requests from any start, under caps on the length left.

    A route may have at most `caps[i]` left to travel after request i. Release times play no part.

    Attributes
    ----------
    after_first
        For each request, the least length that is left after it if it is served first. This is
        infinite if no such route keeps to the caps.
    """

    def __init__(self, legs: Legs, caps: np.ndarray) -> None:
        self._between, self._caps, self._zeros = legs.between, caps, np.zeros(len(caps))
        self._table = arrival_table(legs.last, legs.between, self._zeros, caps)  # backwards
        each = np.arange(len(caps))
        after = self._table[(len(self._table) - 1) ^ 1 << each, each]
        self.after_first = np.where(after <= caps, after, np.inf)

    def order_from(self, first_legs: np.ndarray) -> np.ndarray:
        """Return the order of the requests that gives the shortest route from a given start.

        `first_legs[i]` is the distance from the start to request i. The route may have at most
        `caps[i]` left to travel after request i, where `caps` was passed to the constructor. At
        least one order must satisfy those limits.
        """
        backwards, everything = np.empty(len(first_legs), np.int64), len(self._table) - 1
        table, between = self._table, self._between
        trace_back(table, between, self._zeros, self._caps, everything, first_legs, backwards)
        return backwards[::-1]
