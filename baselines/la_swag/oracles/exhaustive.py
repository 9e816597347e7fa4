"""The brute-force oracle, which the paper's faster oracles replace."""

from itertools import permutations

import numpy as np

from baselines.la_swag.oracles.oracle import Oracle
from oltsp_env import Space, checks

MAX_REQUESTS = 9


class AllPermutations(Oracle):
    """An oracle that lists all n! orders of the requests at its first call."""

    def __init__(self, space: Space, predictions: np.ndarray, closed: bool) -> None:
        checks.size(len(predictions), 'the oracle "all"', MAX_REQUESTS)
        super().__init__(space, predictions, closed)
        self._left = np.array(list(permutations(range(self.n))), np.int32)

    def additions(self, released: np.ndarray) -> np.ndarray:
        added, self._left = self._left, self._left[:0]
        return added

    def orders(self, codes: np.ndarray) -> np.ndarray:
        return codes
