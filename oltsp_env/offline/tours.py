"""The classical TSP, without release times."""

from typing import NamedTuple

import numpy as np

from oltsp_env.compiled import kernel
from oltsp_env.offline import held_karp
from oltsp_env.offline.annealing import good_order
from oltsp_env.offline.layout import NONE, ORIGIN_NODE, Layout, layout_of
from oltsp_env.offline.legs import legs_of
from oltsp_env.offline.linear_tsp import FREE, new_job, write_order
from oltsp_env.spaces.geometry import Geometry, distance
from oltsp_env.spaces.space import Space

_ANNEALING_EFFORT = 100


class Route(NamedTuple):
    length: float
    order: np.ndarray


def shortest_route(space: Space, start: np.ndarray, points: np.ndarray, closed: bool) -> Route:
    """The shortest route from `start` through all points, and on to the origin if closed.

    Where `has_exact_tours` says no, it is only a good route.
    """
    if not len(points):
        return Route(float(space.distance(start, space.origin)) * closed, np.empty(0, int))
    if space.skeleton is not None:
        stops = np.concatenate([points, start[None], space.origin[None]])
        return Route(*_route_on_layout(space.geometry, layout_of(space, stops[:-1]), stops, closed))
    legs, releases = legs_of(space, start, points, closed), np.zeros(len(points))
    if not has_exact_tours(space, len(points)):
        return Route(*good_order(legs, releases, _ANNEALING_EFFORT))
    return Route(*held_karp.best_order(legs.first, legs.between, releases, legs.last))


def has_exact_tours(space: Space, n: int) -> bool:
    return n <= held_karp.MAX_REQUESTS or space.skeleton is not None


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
