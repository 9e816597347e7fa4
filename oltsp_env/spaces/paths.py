"""Tables of a metric graph: the edges at each vertex, and all shortest paths."""

from typing import NamedTuple

import numpy as np

from oltsp_env.compiled import TIED, kernel

_ROWS_AT_ONCE = 256


class Incidence(NamedTuple):
    """The edges that meet at each vertex of a graph, in compressed sparse form.

    The edge ends at vertex v are `ends[first[v]:first[v + 1]]`. The number 2e stands for the tail
    (first vertex) of edge e, and 2e + 1 for its head.
    """

    first: np.ndarray
    ends: np.ndarray


def incidence(edges: np.ndarray) -> Incidence:
    """List the edges that meet at each vertex of a graph.

    In the result, `ends[first[v]:first[v + 1]]` holds the edge ends at vertex v. The number 2e
    stands for the end at edge e's first vertex, and 2e + 1 for the end at its second.
    """
    vertices = np.column_stack([edges["tail"], edges["head"]]).ravel()
    first = np.concatenate([[0], np.cumsum(np.bincount(vertices))])
    return Incidence(first, np.argsort(vertices, kind="stable"))


def vertex_distances(edges: np.ndarray, vertex_count: int) -> np.ndarray:
    """Return the matrix of shortest distances between all vertices of an undirected graph.

    The distance is infinite between two vertices that no path of finite length joins.
    """
    from scipy.sparse import csgraph, csr_array

    # A sparse matrix would add up parallel edges, so only the shortest of them is kept. Edges of
    # length 0 survive, since the matrix keeps the zeros that are stored in it.
    shortest_first = edges[np.argsort(edges["length"], kind="stable")]
    pairs = shortest_first["tail"].astype(np.int64) * vertex_count + shortest_first["head"]
    kept = shortest_first[np.unique(pairs, return_index=True)[1]]
    kept = kept[np.isfinite(kept["length"])]
    ends = kept["tail"].astype(np.int32), kept["head"].astype(np.int32)
    graph = csr_array((kept["length"].copy(), ends), shape=(vertex_count, vertex_count))
    between = csgraph.shortest_path(graph, directed=False)
    # Rounding may differ between the two directions, so make the table symmetric. This goes a few
    # rows at a time, since a copy of a large table may not fit in memory.
    for first in range(0, vertex_count, _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        least = np.minimum(between[rows, first:], between[first:, rows].T)
        between[rows, first:], between[first:, rows] = least, least.T
    return np.ascontiguousarray(between)


@kernel
def first_edges(edges: np.ndarray, at: Incidence, between: np.ndarray) -> np.ndarray:
    """Return a table whose entry [v, u] is the first edge of the shortest path from vertex u to v.

    `between` holds the distances between vertices. Among equally short paths, the path with the
    fewest edges wins, whatever the unit of length.
    """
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
