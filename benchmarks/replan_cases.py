"""Two families of instances on a line, made by hand, on which Replan does ever worse."""

import numpy as np

from oltsp_env import Instance, Space
from training.evaluation.worst_cases.search_space import SearchSpace

_EPSILON = 1e-7


def replan_case(space: Space, closed: bool, n: int) -> Instance:
    """Put the case with `n` requests, at least three, on a line through the origin of a space."""
    places, releases = _closed_case(n) if closed else _open_case(n)
    ends = SearchSpace(space, closed).line_ends
    scale = space.distance(space.origin, ends).min() / max(map(abs, places))
    points = [space.towards(space.origin, ends[int(x > 0)], scale * abs(x)) for x in places]
    return Instance(space, np.array(points), scale * np.array(releases), closed=closed)


def _open_case(n: int) -> tuple[list[float], list[float]]:
    """Lure the server away from a request at -1, by ever farther ones that are just the nearer.

    The last request appears where the optimum ends, once the server is half way back. The ratio
    tends to 5/2.
    """
    lures = [(2 ** (k + 2) - 1) * (1 - _EPSILON) ** (k + 1) for k in range(n - 2)]
    last = (4 * lures[-1] - 3) / 3 + _EPSILON
    return [-1, *lures, last], [1, 0, *lures[:-1], last + 2]


def _closed_case(n: int) -> tuple[list[float], list[float]]:
    """Call the server back to the left each time that it is about to pass the origin.

    So a request at 1 waits until the optimum has ended. The ratio tends to 2.
    """
    left = 1 / (2 * n - 5)
    calls = [1 + 2 * left * k - max(2 * k, 1) * _EPSILON for k in range(n - 1)]
    return [1, *[-left] * (n - 1)], [1, *calls]
