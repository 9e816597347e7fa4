"""What the tree, ring and flower oracles share (Section 6).

Each of their orders is a way to an unreleased request q, and then an optimal finish. A way is
held as the set of released requests that it covers, which are served by the shortest route to q.
Sets of requests are the bits of an integer.
"""

from abc import abstractmethod
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from baselines.la_swag.oracles.oracle import Oracle, as_bits
from oltsp_env import Space
from oltsp_env.compiled import kernel
from oltsp_env.offline.layout import ORIGIN_NODE, Layout, chains_of, count_tips, layout_of
from oltsp_env.offline.linear_tsp import FREE, new_job, write_order

MAX_REQUESTS = 3000
MAX_WAYS = 50_000_000

Ways = Iterator[tuple[int, Iterable[int]]]  # q, and the sets that ways to it cover


class StructuredOracle(Oracle):
    """The base class of the exact oracles for trees, rings and flowers.

    An order's code is its first unreleased request q, or n if all requests are released, followed
    by the set of requests that it serves before q, in words of 32 bits.
    """

    def __init__(self, space: Space, predictions: np.ndarray, closed: bool) -> None:
        self.closed = closed
        self._layout = layout_of(space, predictions)
        self.chains = chains_of(self._layout)
        super().__init__(space, predictions, closed)
        self._seen: list[set[int]] = [set() for _ in range(self.n + 1)]
        self.prepare()

    @abstractmethod
    def prepare(self) -> None:
        """Precompute what the method `ways` needs to list the candidate routes.

        The constructor calls this once. The input is `self.chains`, which groups the requests by
        the unbranched path or cycle of the space on which they are predicted.
        """

    @abstractmethod
    def ways(self, released: int, unreleased: int) -> Ways:
        """Yield pairs of an unreleased request q and the choices of which requests to serve first.

        Each choice gives one visiting order: the shortest route through its released requests to q,
        and then that through the rest. A subclass uses the shape of its space to list only the few
        choices that LA-SWAG's bound needs. Each choice and both arguments are sets of requests,
        written as integers with one bit for each request.
        """

    def additions(self, released: np.ndarray) -> np.ndarray:
        mask = as_bits(released)
        unreleased = (1 << self.n) - 1 - mask
        words = 1 + (self.n + 31) // 32
        codes = bytearray()
        for current, ways in self.ways(mask, unreleased) if unreleased else [(self.n, [0])]:
            seen = self._seen[current]
            if fresh := {way & mask for way in ways} - seen:
                seen |= fresh
                for way in sorted(fresh):
                    codes += (way << 32 | current).to_bytes(4 * words, "little")
        return np.frombuffer(codes, "<u4").reshape(-1, words)

    def orders(self, codes: np.ndarray) -> np.ndarray:
        return _write_orders(self._layout, codes, ORIGIN_NODE if self.closed else FREE)


def is_within_limits(space: Space, predictions: np.ndarray, closed: bool) -> bool:
    """Say whether the exact oracle for a tree, ring or flower is affordable for these predictions.

    An oracle lists the visiting orders that LA-SWAG chooses from. It is always affordable up to 23
    requests, and never past 3,000. In between, the estimated number of orders over all releases
    must be at most 50 million. Each leaf of the tree doubles that number.
    """
    n = len(predictions)
    if n > MAX_REQUESTS or 4 * 2**n <= MAX_WAYS:
        return n <= MAX_REQUESTS
    chains = chains_of(layout_of(space, predictions))
    tips = count_tips(chains)
    petals = [len(chain.points) for chain in chains if chain.is_petal]
    turning_points = 1 if closed else max(petals, default=1)
    return n * 2**tips * (tips + sum(petals) * turning_points) <= MAX_WAYS


def members(requests: int) -> Iterator[int]:
    """Yield the indices of the bits that are set in an integer, from the lowest up."""
    while requests:
        lowest = requests & -requests
        yield lowest.bit_length() - 1
        requests ^= lowest


def joined(sets: Iterable[int], options: Collection[int]) -> set[int]:
    """Return every distinct union of one bit set from `sets` with one bit set from `options`."""
    return {so_far | option for so_far in sets for option in options}


@kernel
def _write_orders(layout: Layout, codes: np.ndarray, end: int) -> np.ndarray:
    """Decode each row of `codes` into a visiting order of all n requests, and return the orders.

    A row starts with a request q, the first unreleased one of the order, or with n if all are
    released. The rest of the row has one bit for each request, set for those to serve before q. The
    order takes the shortest route through those requests to q, and then the shortest route through
    the others. `layout` is the space and its requests as a tree of nodes. `end` is the node at
    which the route must end, or `FREE` if it may end anywhere.
    """
    n = len(layout.node_of)
    job = new_job(layout.nodes)
    orders = np.empty((len(codes), n), np.int32)
    for row in range(len(codes)):
        current, covered, order = codes[row, 0], codes[row, 1:], orders[row]
        for request in range(n):
            job.wanted[layout.node_of[request]] = covered[request >> 5] >> (request & 31) & 1
        node, count = ORIGIN_NODE, 0
        if current < n:
            node = layout.node_of[current]
            count = write_order(job, ORIGIN_NODE, node, order, count)
            order[count], count = current, count + 1
        for request in range(n):
            job.wanted[layout.node_of[request]] ^= request != current
        write_order(job, node, end, order, count)
    return orders
