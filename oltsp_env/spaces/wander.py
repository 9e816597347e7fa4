"""Random points of a metric graph, and random walks along it."""

import numpy as np

from oltsp_env.compiled import kernel
from oltsp_env.spaces.geometry import Geometry, place, put
from oltsp_env.spaces.paths import Incidence

# Ends a walk that is far longer than its space, or that circles among edges of length 0.
_MAX_TURNS = 1000


@kernel
def lay_out(geometry: Geometry, ends: np.ndarray, marks: np.ndarray, out: np.ndarray) -> None:
    """Convert positions along all edges laid end to end into points of the graph, written to `out`.

    `marks` holds the positions, and edge e ends at the position `ends[e]`.
    """
    for i in range(len(marks)):
        edge, span = 0, len(ends)
        while span > 1:  # Bisect without a branch, which random marks would make unpredictable.
            half = span // 2
            edge += half * (ends[edge + half - 1] <= marks[i])
            span -= half
        put(geometry, np.uint32(edge), marks[i] - (ends[edge - 1] if edge else 0.0), out[i])


@kernel
def wander(
    geometry: Geometry,
    at: Incidence,
    rng: np.random.Generator,
    points: np.ndarray,
    scale: float,
) -> None:
    """Move each point of a graph, in place, by a random walk of Gaussian length.

    The length has the mean 0 and the standard deviation `scale`, and its sign picks the first
    direction. At every vertex the walk goes on along a random other edge, and at a leaf it turns
    back. A walk is cut short after 1,000 vertices. `at` lists the edges at each vertex.
    """
    for i in range(len(points)):
        edge, offset = place(geometry, points[i])
        offset += scale * rng.standard_normal()
        for _ in range(_MAX_TURNS):
            current = geometry.edges[edge]
            if 0 <= offset <= current.length:
                break
            at_head = offset > 0
            rest = offset - current.length if at_head else -offset
            vertex = current.head if at_head else current.tail
            first, last = at.first[vertex], at.first[vertex + 1] - 1
            end = at.ends[first + int(rng.random() * (last - first))]
            if end == 2 * edge + at_head:
                end = at.ends[last]
            edge = np.uint32(end // 2)
            offset = geometry.edges[edge].length - rest if end % 2 else rest
        put(geometry, edge, offset, points[i])
