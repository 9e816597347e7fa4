"""The classical TSP, without release times."""

from typing import NamedTuple

import numpy as np

from oltsp_env.offline import held_karp
from oltsp_env.offline.legs import legs_of
from oltsp_env.spaces.space import Space


class Route(NamedTuple):
    length: float
    order: np.ndarray


def shortest_route(space: Space, start: np.ndarray, points: np.ndarray, closed: bool) -> Route:
    """The shortest route from `start` through all points, and on to the origin if closed."""
    if not len(points):
        return Route(float(space.distance(start, space.origin)) * closed, np.empty(0, int))
    held_karp.check_size(len(points), "an exact tour")
    legs = legs_of(space, start, points, closed)
    return Route(*held_karp.best_order(legs.first, legs.between, np.zeros(len(points)), legs.last))
