"""The general dominating sets of Section 5, for any metric, in O(n² 2ⁿ) time."""

from functools import cached_property

import numpy as np

from baselines.la_swag.oracles.oracle import Oracle, as_bits
from oltsp_env import Space, checks
from oltsp_env.compiled import kernel
from oltsp_env.offline.held_karp import MAX_REQUESTS, arrival_table, trace_back
from oltsp_env.offline.legs import Legs

_ALL_RELEASED = -1


class GeneralOracle(Oracle):
    """The exact oracle for any metric, which lists an order for each subset of released requests.

    The code (u, R') stands for the shortest way through the released requests R' to the unreleased
    request u, followed by the shortest way through the rest.
    """

    def __init__(self, space: Space, predictions: np.ndarray, closed: bool) -> None:
        checks.size(len(predictions), 'the oracle "general"', MAX_REQUESTS)
        super().__init__(space, predictions, closed)
        self._seen = np.zeros(1 << self.n, np.int32)  # [R']: a bit for each u listed with it

    @cached_property
    def _tables(self) -> tuple[np.ndarray, np.ndarray]:
        """The Held-Karp tables of shortest paths from the route's start, and back from its end."""
        times = np.zeros(self.n), np.full(self.n, np.inf)
        first, between, last = self.legs
        return arrival_table(first, between, *times), arrival_table(last, between, *times)

    def additions(self, released: np.ndarray) -> np.ndarray:
        mask = as_bits(released)
        if released.all():
            return np.array([[_ALL_RELEASED, mask]], np.int32)
        subsets = np.zeros(1, np.int32)
        for request in np.flatnonzero(released).tolist():
            subsets = np.concatenate([subsets, subsets | 1 << request])
        unreleased = np.flatnonzero(~released).astype(np.int32)
        rows, columns = np.nonzero(~self._seen[subsets, None] >> unreleased & 1)
        self._seen[subsets] |= ~mask
        return np.column_stack([unreleased[columns], subsets[rows]])

    def orders(self, codes: np.ndarray) -> np.ndarray:
        return _write_orders(self.legs, *self._tables, codes)


@kernel
def _write_orders(
    legs: Legs, forward: np.ndarray, backward: np.ndarray, codes: np.ndarray
) -> np.ndarray:
    """Return a full visiting order of the requests for each row of `codes`.

    A row holds the number u of an unreleased request, and a bit mask of the released requests to
    visit before u. The order takes the shortest path through those requests to u, and then the
    shortest path through the rest. A row with u = -1 means that all requests are released, and
    gives the shortest order of all.

    `forward` and `backward` are the Held-Karp tables of shortest paths from the route's start and
    back from its end. `legs` holds the distances.
    """
    n = len(legs.first)
    releases, deadlines = np.zeros(n), np.full(n, np.inf)
    orders = np.empty((len(codes), n), np.int32)
    for row in range(len(codes)):
        current, before, order = codes[row, 0], int(codes[row, 1]), orders[row]
        if current == _ALL_RELEASED:
            trace_back(forward, legs.between, releases, deadlines, before, legs.last, order)
            continue
        size = 0
        for request in range(n):
            size += before >> request & 1
        after, to_current = (1 << n) - 1 - before - (1 << current), legs.between[current]
        trace_back(forward, legs.between, releases, deadlines, before, to_current, order[:size])
        order[size] = current
        trace_back(backward, legs.between, releases, deadlines, after, to_current, order[:size:-1])
    return orders
