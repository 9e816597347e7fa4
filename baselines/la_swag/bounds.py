"""The paper's bounds on LA-SWAG's ratio, and on that of any algorithm."""

import math

from oltsp_env import Euclidean, Flower, Graph, Ring, Space

CONSISTENCY, SLOPE = 1.5, 5.0
OPEN_LINE = (1 + math.sqrt(61)) / 6
# In the open variant, consistency and robustness add up to at least this.
TRADE_OFF = 4.0


def smoothness(eta: float) -> float:
    """Theorem 1: 3/2 + 5η."""
    return CONSISTENCY + SLOPE * eta


def with_distance_limit(eta: float, robustness: float) -> float:
    """Return the bound under the distance limit, which is this project's own result."""
    return min(max(smoothness(eta), TRADE_OFF - robustness + 4 * eta), robustness)


def robustness(space: Space, closed: bool) -> float:
    """Theorems 2 and 3: the bound that holds however wrong the predictions are."""
    is_tree = isinstance(space, Graph) and len(space.edges) < space.vertex_count
    if closed:
        return 5 / 2 if is_tree or isinstance(space, Euclidean) else 11 / 4
    return 8 / 3 if is_tree else 17 / 6


def lower_bound(space: Space, closed: bool, max_eta: float) -> float | None:
    """A worst ratio that the paper shows no algorithm can beat, if times are not predicted.

    Its cases on the line fit, scaled down, wherever two ways leave the origin. With any error, the
    open case of the trade-off forces 2.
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
    if not isinstance(space, Graph):
        return True
    edges, at_origin = space.edges[space.lengths > 0], space.geometry.between[0] == 0
    return at_origin[edges["tail"]].sum() + at_origin[edges["head"]].sum() >= 2
