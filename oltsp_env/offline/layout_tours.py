"""The exact shortest route, without release times, on trees, rings and flowers."""

import numpy as np

from oltsp_env.compiled import kernel
from oltsp_env.offline.layout import NONE, ORIGIN_NODE, lay_out
from oltsp_env.offline.linear_tsp import FREE, new_job, write_order
from oltsp_env.spaces.geometry import Geometry, distance
from oltsp_env.spaces.skeleton import Skeleton
from oltsp_env.spaces.space import Space


def shortest_order(
    space: Space, start: np.ndarray, points: np.ndarray, closed: bool
) -> tuple[float, np.ndarray]:
    """Return the length and the order of the shortest route from `start` through all `points`.

    If `closed`, the route ends at the origin. The space must be a tree that may have cycles
    attached, all at one vertex, so that `space.skeleton` is not None.
    """
    assert space.skeleton is not None
    stops = np.concatenate([points, start[None], space.origin[None]])
    order = np.empty(len(points), np.int32)
    return _route_on_layout(space.geometry, space.skeleton, stops, closed, order), order


@kernel
def _route_on_layout(
    geometry: Geometry, skeleton: Skeleton, stops: np.ndarray, closed: bool, order: np.ndarray
) -> float:
    """Write the shortest route's order of some points into `order`, and return the route's length.

    `stops` holds the points to visit, then the start, and then the origin, at which the route ends
    if `closed`. `skeleton` describes the space as a tree that may have cycles attached, all at one
    vertex.
    """
    n = len(order)
    nodes, node_of = lay_out(geometry, skeleton, stops[:-1])
    job = new_job(nodes)
    for node in range(len(nodes)):
        job.wanted[node] = NONE < nodes[node].point < n
    write_order(job, node_of[n], ORIGIN_NODE if closed else FREE, order, 0)
    length, at = 0.0, n
    for point in order:
        length, at = length + distance(geometry, stops[at], stops[point]), int(point)
    return length + (distance(geometry, stops[at], stops[n + 1]) if closed else 0.0)
