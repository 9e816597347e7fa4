"""An oracle for any metric and size, whose orders come from a search.

SWAG needs orders that trade their length against the length left after the first unreleased
request. If all unreleased requests appear at τ, an order finishes at the larger of its length and
τ plus that rest, so the best orders for several τ trace the trade-off. Nothing proves that one of
them dominates an optimal order. This is the relaxation that the paper's conclusion suggests.
"""

import numpy as np

from baselines.la_swag.oracles.oracle import Oracle
from baselines.routes.tour import MAX_SEARCHED
from oltsp_env import Space, checks
from oltsp_env.offline.solver import Effort, solve

# Each τ, in lengths of the shortest tour. Algorithm 1 weighs ℓ/2 against the rest, so they crowd
# just above one half.
_DELAYS = (0.5, 0.62, 0.8, 1.2, 3.0)
_FIRST_ROUNDS_A_REQUEST, _ROUNDS_A_RELEASE = 30, 50
# Of two orders with the same rest, the shorter dominates.
_LENGTH_WEIGHT = 3


class SearchOracle(Oracle):
    """An inexact oracle that finds a few good orders by local search after each release.

    An order serves as its own code.
    """

    def __init__(self, space: Space, predictions: np.ndarray, closed: bool) -> None:
        checks.size(len(predictions), 'the oracle "search"', MAX_SEARCHED)
        super().__init__(space, predictions, closed)
        self._best: list[np.ndarray] = []  # the shortest order, and then one for each delay
        self._released = 0

    def additions(self, released: np.ndarray) -> np.ndarray:
        if not self._best:
            shortest = solve(self.trip, Effort(_FIRST_ROUNDS_A_REQUEST * self.n))
            self._best = [shortest.order] * (1 + len(_DELAYS))
            self._length = shortest.finish
        count = int(np.count_nonzero(released))
        rounds = _ROUNDS_A_RELEASE * max(count - self._released, 0)
        self._released = count
        for index, delay in enumerate(_DELAYS, 1):
            trip = self.trip.released_at(np.where(released, 0.0, delay * self._length))
            start = trip.best_of([*self._best, *(order[::-1] for order in self._best)])
            self._best[index] = solve(
                trip, Effort(rounds, length_weight=_LENGTH_WEIGHT, seed=count), start
            ).order
        return np.array(self._best, np.int32)

    def orders(self, codes: np.ndarray) -> np.ndarray:
        return codes
