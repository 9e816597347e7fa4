"""The paper's bounds on LA-SWAG's competitive ratio, and on that of any online algorithm."""

import math

from oltsp_env import Euclidean, Flower, Graph, Ring, Space

CONSISTENCY, SLOPE = 1.5, 5.0
OPEN_LINE = (1 + math.sqrt(61)) / 6
# In the open variant, consistency and robustness add up to at least this.
TRADE_OFF = 4.0


def smoothness(eta: float) -> float:
    """Return 3/2 + 5η, the bound on LA-SWAG's competitive ratio at the prediction error η.

    This is Theorem 1 of the paper.
    """
    return CONSISTENCY + SLOPE * eta


def with_distance_limit(eta: float, robustness: float) -> float:
    """Return the proven bound on the competitive ratio of a policy that obeys a `DistanceLimit`.

    The policy is the algorithm LA-SWAG, or a policy whose moves the shield restricts to keep
    LA-SWAG's guarantee. A `DistanceLimit` keeps the server near the origin, so that the ratio never
    exceeds r = `robustness`, a number from 2 to 3. At the prediction error η = `eta`, the bound is
    min(max(3/2 + 5η, 4 - r + 4η), r). This result is this project's own, and not the paper's.
    """
    return min(max(smoothness(eta), TRADE_OFF - robustness + 4 * eta), robustness)


def robustness(space: Space, closed: bool) -> float:
    """Return the bound on LA-SWAG's competitive ratio that holds however wrong predictions are.

    In the closed variant it is 5/2 on trees and in Euclidean spaces, and 11/4 elsewhere. In the
    open variant it is 8/3 on trees, and 17/6 elsewhere (Theorems 2 and 3 of the paper).
    """
    is_tree = isinstance(space, Graph) and len(space.edges) < space.vertex_count
    if closed:
        return 5 / 2 if is_tree or isinstance(space, Euclidean) else 11 / 4
    return 8 / 3 if is_tree else 17 / 6


def lower_bound(space: Space, closed: bool, max_eta: float) -> float | None:
    """Return a lower bound on every online algorithm's competitive ratio, or None if none is known.

    The bound is for instances in `space` with a prediction error of at most `max_eta`, and without
    predicted release times. `closed` says whether the server must return to the origin.

    The bounds are the paper's, and come from hard instances on the line. Scaled down, those
    instances fit into any space in which the server can leave the origin in two directions. If
    `closed` is false and `max_eta` is infinite, the bound is 2, because the ratio with perfect
    predictions and the ratio with arbitrary ones add up to at least 4.
    """
    if not holds_a_line(space):
        return None
    if closed:
        return CONSISTENCY
    if max_eta == math.inf:
        return TRADE_OFF / 2
    has_ring = isinstance(space, Ring) or (isinstance(space, Flower) and any(space.petals))
    return CONSISTENCY if has_ring else OPEN_LINE


def holds_a_line(space: Space) -> bool:
    """Say whether the server can leave the origin in at least two directions, as on the line.

    The paper's lower bounds for the line then hold in this space too.
    """
    if not isinstance(space, Graph):
        return True
    edges, at_origin = space.edges[space.lengths > 0], space.geometry.between[0] == 0
    return at_origin[edges["tail"]].sum() + at_origin[edges["head"]].sum() >= 2
