"""The shortest route, without release times, on a space that has a skeleton."""

import numpy as np

from oltsp_env.compiled import kernel
from oltsp_env.offline.layout import NONE, ORIGIN_NODE, Layout, layout_of
from oltsp_env.offline.linear_tsp import FREE, new_job, write_order
from oltsp_env.spaces.geometry import Geometry, distance
from oltsp_env.spaces.space import Space


def shortest_order(
    space: Space, start: np.ndarray, points: np.ndarray, closed: bool
) -> tuple[float, np.ndarray]:
    stops = np.concatenate([points, start[None], space.origin[None]])
    return _route_on_layout(space.geometry, layout_of(space, stops[:-1]), stops, closed)


@kernel
def _route_on_layout(
    geometry: Geometry, layout: Layout, stops: np.ndarray, closed: bool
) -> tuple[float, np.ndarray]:
    """The stops are the points, the start and the origin."""
    n = len(stops) - 2
    job, order = new_job(layout.nodes), np.empty(n, np.int32)
    for node in range(len(layout.nodes)):
        job.wanted[node] = NONE < layout.nodes[node].point < n
    write_order(job, layout.node_of[n], ORIGIN_NODE if closed else FREE, order, 0)
    length, at = 0.0, n
    for point in order:
        length, at = length + distance(geometry, stops[at], stops[point]), int(point)
    return length + (distance(geometry, stops[at], stops[n + 1]) if closed else 0.0), order
