"""The waiting phase of SWAG (Algorithm 1): when to start (T), and on which order (σ₁).

ℓ is an order's length, and α is the share of that length before its first unreleased request.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from baselines.la_swag.oracles.oracle import Oracle
from oltsp_env.compiled import TIED, kernel
from oltsp_env.offline.legs import Legs

# Orders are written out this many requests at a time, and only their codes are kept.
_CHUNK_CELLS = 2**22


class _Orders(NamedTuple):
    """Some of the oracle's orders, as codes, with what the start rule must know of each."""

    codes: np.ndarray
    lengths: np.ndarray
    openings: np.ndarray  # the requests that each reaches before θℓ, as bits

    def shorter_than(self, length: float) -> "_Orders":
        """Return only those orders that are shorter than `length`."""
        kept = (self.lengths * TIED < length).nonzero()[0]
        is_all = len(kept) == len(self.lengths)
        return self if is_all else _Orders(*(rows.take(kept, 0) for rows in self))


class StartRule:
    """The rule by which SWAG decides when to leave the origin, and which order to follow.

    It keeps track of the oracle's set of orders S(t), the union over all releases so far. An order
    is ready once all requests in the first share θ of its length are released (α ≥ θ). The shortest
    ready order sets the start time T. No order at least as long can bring T forward or be the
    better choice at T, so only shorter orders are kept.
    """

    def __init__(self, oracle: Oracle, theta: float) -> None:
        self._oracle = oracle
        self._theta = theta
        self._chunk_rows = max(_CHUNK_CELLS // max(oracle.n, 1), 1)
        self._released = np.zeros(oracle.n, bool)
        self._since = 0.0
        self._ready_length = np.inf
        self._ready_code: np.ndarray | None = None
        self._unready: list[_Orders] = []

    @property
    def start_time(self) -> float:
        """The time at which the SWAG policy will leave the origin, unless a release comes first.

        A visiting order is ready if every request within the first fraction `theta` of the order's
        length is released. The start time is `theta` times the length of the shortest ready order,
        but no earlier than the time given to the last `update`. It is infinite while no order is
        ready.
        """
        if self._ready_code is None:
            return np.inf
        return max(self._since, self._theta * self._ready_length)

    def update(self, time: float, released: np.ndarray) -> None:
        """Revise the time at which the SWAG policy leaves the origin, after a release at `time`.

        `released` says for each request whether it has been released. The start time depends on a
        growing set of candidate visiting orders. This call first asks the oracle, which generates
        those orders, for its new ones.
        """
        self._since, self._released = time, released
        for added in self._measured(self._oracle.additions(released)):
            if self._unready and len(self._unready[-1].codes) < self._chunk_rows:
                added = _Orders(*map(np.concatenate, zip(self._unready.pop(), added, strict=True)))
            self._unready.append(added)
        for codes, lengths, openings in self._unready:
            index = _shortest_ready(lengths, openings, released, self._ready_length)
            if index >= 0:
                self._ready_length, self._ready_code = lengths[index], codes[index].copy()
        if self._ready_code is not None:
            shorter = (orders.shorter_than(self._ready_length) for orders in self._unready)
            self._unready = [orders for orders in shorter if len(orders.codes)]

    def chosen_order(self) -> np.ndarray:
        """Return the order in which the SWAG policy visits the requests once it leaves the origin.

        The result is the candidate order with the least cost. For an order of length ℓ, the cost is
        the larger of two lengths: the part of the order that follows its first unreleased request,
        and ℓ × (1 - `theta`). Here `theta` is the fraction of an order's length whose requests must
        be released before SWAG starts. The paper writes the cost as (1 - β)ℓ.
        """
        assert self._ready_code is not None
        best = (1 - self._theta) * self._ready_length
        chosen = self._oracle.orders(self._ready_code[None])[0]
        for codes, lengths, _ in self._unready:
            orders = self._oracle.orders(codes)
            rests = lengths - _released_lengths(self._oracle.legs, orders, self._released)
            index = np.argmax(rests <= rests.min() * TIED)
            if rests[index] * TIED < best:
                best, chosen = rests[index], orders[index]
        return chosen

    def _measured(self, codes: np.ndarray) -> Iterator[_Orders]:
        """Expand the oracle's compact `codes` into visiting orders, and measure them in chunks.

        Each chunk that is yielded holds the codes, each order's length, and the requests that the
        order reaches within the first share `theta` of that length. Chunks keep the memory small.
        """
        for first in range(0, len(codes), self._chunk_rows):
            chunk = codes[first : first + self._chunk_rows]
            orders = self._oracle.orders(chunk)
            yield _Orders(chunk, *_measure(self._oracle.legs, orders, self._theta))


@kernel
def _measure(legs: Legs, orders: np.ndarray, theta: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each visiting order's length, and the requests that the order reaches early.

    Each row of `orders` is one order, and `legs` holds the distances. A request is reached early if
    it lies within the first fraction `theta` of the order's length. The SWAG policy may start once
    all of an order's early requests are released. The second result has a row of 64-bit integers
    for each order, in which bit i % 64 of integer i // 64 is set if request i is early.
    """
    count, n = orders.shape
    lengths, arrivals = np.empty(count), np.empty(n)
    openings = np.zeros((count, (n + 63) // 64), np.int64)
    for row in range(count):
        order = orders[row]
        length = arrivals[0] = legs.first[order[0]]
        for k in range(1, n):
            length += legs.between[order[k - 1], order[k]]
            arrivals[k] = length
        lengths[row] = length + legs.last[order[-1]]
        for k in range(n):
            if arrivals[k] * TIED >= theta * lengths[row]:
                break
            openings[row, order[k] >> 6] |= 1 << (order[k] & 63)
    return lengths, openings


@kernel
def _shortest_ready(
    lengths: np.ndarray, openings: np.ndarray, released: np.ndarray, to_beat: float
) -> int:
    """Return the index of the shortest visiting order that is ready to start, or -1 if none is.

    An order is ready if all requests in its row of `openings` are `released`. That row holds, as
    bits, the requests in the first part of the order, which SWAG waits for before it starts. Only
    orders whose entry in `lengths` is below `to_beat` count.
    """
    found, missing = -1, np.zeros(openings.shape[1], np.int64)
    for request in range(len(released)):
        if not released[request]:
            missing[request >> 6] |= 1 << (request & 63)
    for row in range(len(lengths)):
        if lengths[row] * TIED < to_beat:
            for word in range(len(missing)):
                if openings[row, word] & missing[word]:
                    break
            else:
                found, to_beat = row, lengths[row]
    return found


@kernel
def _released_lengths(legs: Legs, orders: np.ndarray, released: np.ndarray) -> np.ndarray:
    """Return each visiting order's length from the origin to its first unreleased request.

    Each row of `orders` is one order, `legs` holds the distances, and `released` has one boolean
    for each request. At least one request must be unreleased. The paper writes the result as αℓ.
    """
    result = np.empty(len(orders))
    for row, order in enumerate(orders):
        result[row], k = legs.first[order[0]], 0
        while released[order[k]]:
            result[row] += legs.between[order[k], order[k + 1]]
            k += 1
    return result
