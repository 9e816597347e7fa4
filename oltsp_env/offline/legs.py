"""The distances that decide the length of a route."""

from typing import NamedTuple

import numpy as np

from oltsp_env.compiled import kernel
from oltsp_env.spaces.geometry import Geometry, distance, distance_matrix
from oltsp_env.spaces.space import Space


class Legs(NamedTuple):
    """The distances that a route through some points can use: from its start, between, and home."""

    first: np.ndarray  # [i]: from the start to point i
    between: np.ndarray  # [i, j]: from point i to point j
    last: np.ndarray  # [i]: from point i to the origin if the route is closed, and otherwise 0

    def among(self, kept: np.ndarray) -> "Legs":
        """Return the distances for only the points with the indices `kept`, in that order."""
        between = np.ascontiguousarray(self.between[np.ix_(kept, kept)])
        return Legs(self.first[kept], between, self.last[kept])

    def are_whole(self) -> bool:
        """Return whether every distance is a whole number."""
        return all((values % 1 == 0).all() for values in self)


def legs_of(space: Space, start: np.ndarray, points: np.ndarray, closed: bool) -> Legs:
    """Measure the distances from `start` to each point, between the points, and back to the origin.

    The distances back are 0 unless `closed`. The points are not checked, and must lie on the space.
    """
    return Legs(
        *measure_legs(space.geometry, start.copy(), points.copy(), space.origin.copy(), closed)
    )


@kernel
def measure_legs(
    geometry: Geometry, start: np.ndarray, points: np.ndarray, origin: np.ndarray, closed: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the distances from `start` to each point, between the points, and back to `origin`.

    The distances to the origin are 0 unless `closed`.
    """
    first, last = np.empty(len(points)), np.empty(len(points))
    for i in range(len(points)):
        first[i] = distance(geometry, start, points[i])
        last[i] = distance(geometry, points[i], origin) if closed else 0.0
    return first, distance_matrix(geometry, points), last


@kernel
def finish_time(legs: Legs, releases: np.ndarray, order: np.ndarray) -> float:
    """Return the time at which a server finishes if it serves the requests in the given order.

    The server waits at any request that is not yet released. The time includes the way from the
    last request to the route's end (`legs.last`), which is 0 on an open route. The order must not
    be empty.
    """
    time = max(legs.first[order[0]], releases[order[0]])
    for k in range(1, len(order)):
        time = max(time + legs.between[order[k - 1], order[k]], releases[order[k]])
    return time + legs.last[order[-1]]
