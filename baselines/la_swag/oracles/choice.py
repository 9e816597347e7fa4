"""Choosing a domination oracle by its name, or by the structure of the space."""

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
    """Say whether this instance is small enough for an oracle that keeps LA-SWAG's proven bound.

    An oracle lists the visiting orders that LA-SWAG chooses from. The size limit is higher on
    trees, rings and flowers than in other spaces.
    """
    if space.skeleton is None:
        return len(predictions) <= ALWAYS_EXACT
    return is_within_limits(space, predictions, closed)


def _by_structure(space: Space, predictions: np.ndarray, closed: bool) -> Oracle:
    """Build the fastest exact oracle for the space, or a heuristic one if the instance is too big.

    An oracle lists the visiting orders that LA-SWAG chooses from. Only an exact oracle keeps
    LA-SWAG's proven bound.
    """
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
    """Build a domination oracle, which lists the orders of the requests that LA-SWAG chooses from.

    An order dominates another if it is no longer in all, and has no more length left after its
    first unreleased request. An exact oracle always lists an order that dominates an optimal one.

    Parameters
    ----------
    space
        The metric space.
    predictions
        The predicted location of each request.
    closed
        Whether the server must return to the origin.
    oracle
        "auto" takes the tree, ring or flower oracle wherever the space has that structure, however
        the space was written, and "general" elsewhere. Past their size limits it takes "search".
        The other three work on any space: "general" takes exponential time, "all" lists every
        order, and "search" finds a few good orders that are not proven to dominate.

    Returns
    -------
    Oracle
        Its method `permutations(released)` takes one boolean for each request, and gives the
        paper's set S(t): one order in each row, as indices of requests.

    Raises
    ------
    ValueError
        If the name is unknown, a prediction lies outside the space, or there are too many requests
        for the oracle named.

    Examples
    --------
    >>> oracle = baselines.make_oracle(oltsp_env.Line(), [-1.0, 2.0], closed=False)
    >>> oracle.permutations([True, True]).tolist()
    [[0, 1]]
    """
    build = checks.choice("oracle", oracle, ORACLES)
    return build(space, space.points(predictions, "predictions[{}]"), checks.flag("closed", closed))
