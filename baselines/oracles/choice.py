"""Which oracle to use."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from baselines.oracles.exhaustive import AllPermutations
from baselines.oracles.general import GeneralOracle
from baselines.oracles.oracle import Oracle
from oltsp_env import Space, checks

ORACLES: dict[str, Callable[[Space, np.ndarray, bool], Oracle]] = {
    "auto": GeneralOracle,
    "general": GeneralOracle,
    "all": AllPermutations,
}


def make_oracle(space: Space, predictions: ArrayLike, closed: bool, oracle: str = "auto") -> Oracle:
    """A domination oracle. Its `permutations(released)` gives the set S(t) as rows of indices."""
    build = checks.choice("oracle", oracle, ORACLES)
    return build(space, space.points(predictions, "predictions[{}]"), checks.flag("closed", closed))
