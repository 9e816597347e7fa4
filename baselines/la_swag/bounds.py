"""The paper's bounds on LA-SWAG's ratio."""

from oltsp_env import Euclidean, Graph, Space

CONSISTENCY, SLOPE = 1.5, 5.0


def smoothness(eta: float) -> float:
    """Theorem 1: 3/2 + 5η."""
    return CONSISTENCY + SLOPE * eta


def robustness(space: Space, closed: bool) -> float:
    """Theorems 2 and 3: the bound that holds however wrong the predictions are."""
    is_tree = isinstance(space, Graph) and len(space.edges) < space.vertex_count
    if closed:
        return 5 / 2 if is_tree or isinstance(space, Euclidean) else 11 / 4
    return 8 / 3 if is_tree else 17 / 6
