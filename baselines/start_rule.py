"""The waiting phase of Algorithm 1: when to start (T), and on which order (σ₁)."""

from collections.abc import Iterator

import numpy as np

from baselines.oracles.oracle import Oracle, pack
from oltsp_env.compiled import TIED, kernel
from oltsp_env.offline.legs import Legs

# Orders are written out this many requests at a time, and only their codes are kept.
_CHUNK_CELLS = 2**20


class StartRule:
    """Follows the oracle's set S(t), the union over all releases so far.

    An order is ready once half of its length is released (α ≥ 1/2). The shortest ready order
    sets T. No order at least as long can bring T forward or be the better choice at T, so only
    shorter ones are kept.
    """

    def __init__(self, oracle: Oracle) -> None:
        self._oracle = oracle
        self._released = np.zeros(oracle.n, bool)
        self._since = 0.0
        self._ready_length = np.inf
        self._ready_code: np.ndarray | None = None
        # Rows of (codes, lengths, the requests in each order's first half as bits).
        self._unready: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    @property
    def start_time(self) -> float:
        """T, unless another request is released by then."""
        return max(self._since, self._ready_length / 2)

    def update(self, time: float, released: np.ndarray) -> None:
        self._since, self._released = time, released
        missing = ~pack(released[None])[0]
        for codes in self._chunks(self._oracle.additions(released)):
            lengths, first_halves = _measure(self._oracle.legs, self._oracle.orders(codes))
            self._unready.append((codes, lengths, first_halves))
        for codes, lengths, first_halves in self._unready:
            index = _shortest_ready(lengths, first_halves, missing, self._ready_length)
            if index >= 0:
                self._ready_length, self._ready_code = lengths[index], codes[index].copy()
        self._unready = [rows for old in self._unready if (rows := self._shorter(old))[1].size]

    def chosen_order(self) -> np.ndarray:
        """The order that minimises (1 - β)ℓ, which is max(ℓ/2, its unreleased length)."""
        assert self._ready_code is not None
        best, chosen = self._ready_length / 2, self._oracle.orders(self._ready_code[None])[0]
        for codes, lengths, _ in self._unready:
            orders = self._oracle.orders(codes)
            rests = lengths - _released_lengths(self._oracle.legs, orders, self._released)
            index = np.argmax(rests <= rests.min() * TIED)
            if rests[index] * TIED < best:
                best, chosen = rests[index], orders[index]
        return chosen

    def _chunks(self, codes: np.ndarray) -> Iterator[np.ndarray]:
        rows = max(_CHUNK_CELLS // self._oracle.n, 1)
        return (codes[first : first + rows] for first in range(0, len(codes), rows))

    def _shorter(
        self, rows: tuple[np.ndarray, np.ndarray, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        codes, lengths, first_halves = rows
        kept = lengths * TIED < self._ready_length
        return rows if kept.all() else (codes[kept], lengths[kept], first_halves[kept])


@kernel
def _measure(legs: Legs, orders: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each order's length ℓ, and the requests that it reaches before ℓ/2."""
    count, n = orders.shape
    lengths, arrivals = np.empty(count), np.empty(n)
    first_halves = np.zeros((count, (n + 63) // 64), np.int64)
    for row in range(count):
        order = orders[row]
        length = arrivals[0] = legs.first[order[0]]
        for k in range(1, n):
            length += legs.between[order[k - 1], order[k]]
            arrivals[k] = length
        lengths[row] = length + legs.last[order[-1]]
        for k in range(n):
            if arrivals[k] * TIED >= lengths[row] / 2:
                break
            first_halves[row, order[k] >> 6] |= 1 << (order[k] & 63)
    return lengths, first_halves


@kernel
def _shortest_ready(
    lengths: np.ndarray, first_halves: np.ndarray, missing: np.ndarray, to_beat: float
) -> int:
    found = -1
    for row in range(len(lengths)):
        if lengths[row] * TIED < to_beat:
            for word in range(len(missing)):
                if first_halves[row, word] & missing[word]:
                    break
            else:
                found, to_beat = row, lengths[row]
    return found


@kernel
def _released_lengths(legs: Legs, orders: np.ndarray, released: np.ndarray) -> np.ndarray:
    """αℓ of orders that are not all released: the length up to the first unreleased request."""
    result = np.empty(len(orders))
    for row, order in enumerate(orders):
        result[row], k = legs.first[order[0]], 0
        while released[order[k]]:
            result[row] += legs.between[order[k], order[k + 1]]
            k += 1
    return result
