"""The waiting phase of Algorithm 1: when to start (T), and on which order (σ₁)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from baselines.la_swag.oracles.oracle import Oracle
from oltsp_env.compiled import TIED, kernel
from oltsp_env.offline.legs import Legs

# Orders are written out this many requests at a time, and only their codes are kept.
_CHUNK_CELLS = 2**22


class _Orders(NamedTuple):
    codes: np.ndarray
    lengths: np.ndarray
    openings: np.ndarray  # the requests that each reaches before θℓ, as bits

    def shorter_than(self, length: float) -> "_Orders":
        kept = (self.lengths * TIED < length).nonzero()[0]
        is_all = len(kept) == len(self.lengths)
        return self if is_all else _Orders(*(rows.take(kept, 0) for rows in self))


class StartRule:
    """Follows the oracle's set S(t), the union over all releases so far.

    An order is ready once a share θ of its length is released (α ≥ θ). The shortest ready order
    sets T. No order at least as long can bring T forward or be the better choice at T, so only
    shorter ones are kept.
    """

    def __init__(self, oracle: Oracle, theta: float) -> None:
        self._oracle, self._theta = oracle, theta
        self._chunk_rows = max(_CHUNK_CELLS // max(oracle.n, 1), 1)
        self._released = np.zeros(oracle.n, bool)
        self._since = 0.0
        self._ready_length = np.inf
        self._ready_code: np.ndarray | None = None
        self._unready: list[_Orders] = []

    @property
    def start_time(self) -> float:
        """T, unless another request is released by then."""
        if self._ready_code is None:
            return np.inf
        return max(self._since, self._theta * self._ready_length)

    def update(self, time: float, released: np.ndarray) -> None:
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
        """The order that minimises (1 - β)ℓ, which is max((1 - θ)ℓ, its unreleased length)."""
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
        for first in range(0, len(codes), self._chunk_rows):
            chunk = codes[first : first + self._chunk_rows]
            orders = self._oracle.orders(chunk)
            yield _Orders(chunk, *_measure(self._oracle.legs, orders, self._theta))


@kernel
def _measure(legs: Legs, orders: np.ndarray, theta: float) -> tuple[np.ndarray, np.ndarray]:
    """Each order's length ℓ, and the requests that it reaches before θℓ."""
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
    """αℓ of orders that are not all released: the length up to the first unreleased request."""
    result = np.empty(len(orders))
    for row, order in enumerate(orders):
        result[row], k = legs.first[order[0]], 0
        while released[order[k]]:
            result[row] += legs.between[order[k], order[k + 1]]
            k += 1
    return result
