"""Letting SWAG use a domination oracle that the user has written."""

from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.la_swag.oracles.oracle import Oracle
from oltsp_env import Space, checks

# Takes the space, the predictions and `closed`. Returns a function of the released flags that gives
# orders, or an object that has such a function as its method `permutations`.
OracleMaker = Callable[[Space, np.ndarray, bool], object]


class OwnOracle(Oracle):
    """An adapter for the user's oracle, which checks that each of its orders is a permutation.

    An order serves as its own code.
    """

    def __init__(
        self, make: OracleMaker, space: Space, predictions: np.ndarray, closed: bool
    ) -> None:
        super().__init__(space, predictions, closed)
        made = make(space, predictions.copy(), closed)
        self._ask: Any = getattr(made, "permutations", made)
        if not callable(self._ask):
            raise ValueError(
                "oracle(space, predictions, closed) must return a function of the released flags, "
                f"or an object with one as its method permutations; got {checks.shown(made)}"
            )
        self._seen: set[tuple[int, ...]] = set()

    def additions(self, released: np.ndarray) -> np.ndarray:
        new = []
        for order in self._ask(released.copy()):
            if np.ndim(order) != 1 or sorted(order) != list(range(self.n)):
                raise ValueError(
                    f"an oracle's orders must each hold the requests 0 to {self.n - 1} once, "
                    f"got {checks.shown(order)}"
                )
            if tuple(order) not in self._seen:
                self._seen.add(tuple(order))
                new.append(order)
        if released.all() and not self._seen:
            raise ValueError("the oracle gave no order, though all requests are out")
        return np.array(new, np.int32).reshape(-1, self.n)

    def orders(self, codes: np.ndarray) -> np.ndarray:
        return codes
