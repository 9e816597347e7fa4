"""Which oracle to use."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from baselines.la_swag.oracles.exhaustive import AllPermutations
from baselines.la_swag.oracles.flower import FlowerOracle
from baselines.la_swag.oracles.general import GeneralOracle
from baselines.la_swag.oracles.oracle import Oracle
from baselines.la_swag.oracles.ring import RingOracle
from baselines.la_swag.oracles.searched import SearchOracle
from baselines.la_swag.oracles.structured import is_within_limits
from baselines.la_swag.oracles.tree import TreeOracle
from oltsp_env import Space, checks
from oltsp_env.offline.solver import ALWAYS_EXACT


def has_exact_oracle(space: Space, predictions: np.ndarray, closed: bool) -> bool:
    if space.skeleton is None:
        return len(predictions) <= ALWAYS_EXACT
    return is_within_limits(space, predictions, closed)


def _by_structure(space: Space, predictions: np.ndarray, closed: bool) -> Oracle:
    if not has_exact_oracle(space, predictions, closed):
        return SearchOracle(space, predictions, closed)
    if space.skeleton is None:
        return GeneralOracle(space, predictions, closed)
    is_petal = space.skeleton.limbs["is_petal"]
    if not is_petal.any():
        return TreeOracle(space, predictions, closed)
    return (RingOracle if len(is_petal) == 1 else FlowerOracle)(space, predictions, closed)


ORACLES: dict[str, Callable[[Space, np.ndarray, bool], Oracle]] = {
    "auto": _by_structure,
    "general": GeneralOracle,
    "all": AllPermutations,
    "search": SearchOracle,
}


def make_oracle(space: Space, predictions: ArrayLike, closed: bool, oracle: str = "auto") -> Oracle:
    """A domination oracle. Its `permutations(released)` gives the set S(t) as rows of indices.

    "auto" takes the tree, ring or flower oracle wherever the space has that structure, however it
    was written, and the general one elsewhere. Past their limits it takes "search", whose orders
    are not proven to dominate. "general", "all" and "search" work on any space.
    """
    build = checks.choice("oracle", oracle, ORACLES)
    return build(space, space.points(predictions, "predictions[{}]"), checks.flag("closed", closed))
