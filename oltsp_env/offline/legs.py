"""The distances that decide the length of a route."""

from typing import NamedTuple

import numpy as np

from oltsp_env.compiled import kernel
from oltsp_env.spaces.geometry import Geometry, distance, distance_matrix
from oltsp_env.spaces.space import Space


class Legs(NamedTuple):
    first: np.ndarray  # [i]: from the start
    between: np.ndarray  # [i, j]
    last: np.ndarray  # [i]: to the origin if closed, and otherwise 0

    def among(self, kept: np.ndarray) -> "Legs":
        """The legs through some of the points, in the given numbering."""
        between = np.ascontiguousarray(self.between[np.ix_(kept, kept)])
        return Legs(self.first[kept], between, self.last[kept])

    def are_whole(self) -> bool:
        return all((values % 1 == 0).all() for values in self)


def legs_of(space: Space, start: np.ndarray, points: np.ndarray, closed: bool) -> Legs:
    """The legs from `start` through points that are known to lie on the space."""
    return Legs(
        *measure_legs(space.geometry, start.copy(), points.copy(), space.origin.copy(), closed)
    )


@kernel
def measure_legs(
    geometry: Geometry, start: np.ndarray, points: np.ndarray, origin: np.ndarray, closed: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    first, last = np.empty(len(points)), np.empty(len(points))
    for i in range(len(points)):
        first[i] = distance(geometry, start, points[i])
        last[i] = distance(geometry, points[i], origin) if closed else 0.0
    return first, distance_matrix(geometry, points), last


@kernel
def finish_time(legs: Legs, releases: np.ndarray, order: np.ndarray) -> float:
    """When a server that follows a non-empty order, and waits where it must, is done."""
    time = max(legs.first[order[0]], releases[order[0]])
    for k in range(1, len(order)):
        time = max(time + legs.between[order[k - 1], order[k]], releases[order[k]])
    return time + legs.last[order[-1]]
