"""Tables of a metric graph: the edges at each vertex, and all shortest paths."""

from typing import NamedTuple

import numpy as np

from oltsp_env.compiled import TIED, kernel

_ROWS_AT_ONCE = 256


class Incidence(NamedTuple):
    """Vertex v has `ends[first[v]:first[v + 1]]`: 2e for the tail of edge e, 2e + 1 its head."""

    first: np.ndarray
    ends: np.ndarray


def incidence(edges: np.ndarray) -> Incidence:
    vertices = np.column_stack([edges["tail"], edges["head"]]).ravel()
    first = np.concatenate([[0], np.cumsum(np.bincount(vertices))])
    return Incidence(first, np.argsort(vertices, kind="stable"))


def vertex_distances(edges: np.ndarray, vertex_count: int) -> np.ndarray:
    from scipy.sparse import csgraph, csr_array

    # A sparse matrix would add up parallel edges, and keeps the stored zeros that mark free ones.
    shortest_first = edges[np.argsort(edges["length"], kind="stable")]
    pairs = shortest_first["tail"].astype(np.int64) * vertex_count + shortest_first["head"]
    kept = shortest_first[np.unique(pairs, return_index=True)[1]]
    kept = kept[np.isfinite(kept["length"])]
    ends = kept["tail"].astype(np.int32), kept["head"].astype(np.int32)
    graph = csr_array((kept["length"].copy(), ends), shape=(vertex_count, vertex_count))
    between = csgraph.shortest_path(graph, directed=False)
    # Rounding may differ between the two directions. A large table has no room for a copy.
    for first in range(0, vertex_count, _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        least = np.minimum(between[rows, first:], between[first:, rows].T)
        between[rows, first:], between[first:, rows] = least, least.T
    return np.ascontiguousarray(between)


@kernel
def first_edges(edges: np.ndarray, at: Incidence, between: np.ndarray) -> np.ndarray:
    """[v, u]: the first edge from u to v. Among ties the fewest edges win, whatever the unit."""
    next_edge = np.zeros(between.shape, np.uint32)
    queue = np.empty(len(between), np.int64)
    for goal in range(len(between)):
        reached = np.zeros(len(between), np.bool_)
        reached[goal], queue[0], done, queued = True, goal, 0, 1
        while done < queued < len(between):
            vertex = queue[done]
            done += 1
            for end in at.ends[at.first[vertex] : at.first[vertex + 1]]:
                edge = edges[end // 2]
                other = edge.tail if end % 2 else edge.head
                is_shortest = between[goal, vertex] + edge.length <= between[goal, other] * TIED
                if is_shortest and not reached[other]:
                    reached[other], next_edge[goal, other], queue[queued] = True, end // 2, other
                    queued += 1
    return next_edge
