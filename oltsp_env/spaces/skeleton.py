"""Recognising the graphs that have fast algorithms: trees, with any cycles at one vertex.

That covers the line, the half-line, the star, the ring and the flower, however their edges are
written. The skeleton of such a graph describes it as a tree that is rooted at the origin, in which
each cycle (a petal) hangs from one vertex (the hub).
"""

from typing import NamedTuple

import numpy as np

from oltsp_env.spaces.paths import Incidence

ROOT = -1
# A limb is an edge of the tree, pointing away from the origin, or a whole cycle: a petal.
LIMB = np.dtype([("parent", np.int64), ("length", np.float64), ("is_petal", np.bool_)], align=True)
# The point at `offset` on an edge lies `start + direction * offset` along its limb.
SEAT = np.dtype([("limb", np.int64), ("start", np.float64), ("direction", np.float64)])


class Skeleton(NamedTuple):
    """A graph as a rooted tree of limbs, each of which is one edge or one whole cycle."""

    limbs: np.ndarray  # records of type LIMB, in depth-first order
    seats: np.ndarray  # [edge]: a record of type SEAT, which says where the edge lies on its limb


def find_skeleton(edges: np.ndarray, at: Incidence) -> Skeleton | None:
    """Describe a connected graph as a tree with loops attached at one vertex, or return None.

    The fast exact routing algorithms need this form. The tree is rooted at the origin, and each
    loop is a whole cycle of the graph. The result lists the tree's edges and any loops in
    depth-first order, and says where each edge of the graph lies among them. `edges` are the
    graph's edges, and `at` lists the edges at each vertex.

    The result is None if the graph has no such form. That is so if the edges on or between cycles
    touch more than one junction, where a junction is the origin or a branching point.
    """
    vertex_of_end = np.column_stack([edges["tail"], edges["head"]]).ravel().astype(int)
    on_cycle = _cycle_edges(vertex_of_end, at)
    degrees = np.diff(at.first)
    is_junction = (degrees != 2) | (np.arange(len(degrees)) == 0)
    if np.count_nonzero(is_junction[np.unique(vertex_of_end[on_cycle.repeat(2)])]) > 1:
        return None

    def ends_at(vertex: int) -> list[int]:
        return at.ends[at.first[vertex] : at.first[vertex + 1]].tolist()

    limbs: list[tuple[int, float, bool]] = []
    seats, seated = np.zeros(len(edges), SEAT), np.zeros(len(edges), bool)
    stack = [(end, ROOT) for end in reversed(ends_at(0))]
    while stack:
        end, parent = stack.pop()
        if seated[end // 2]:
            continue
        start, length = vertex_of_end[end], 0.0
        while True:  # One edge of the tree, or edge after edge round a petal.
            edge, span = end // 2, edges["length"][end // 2]
            seats[edge] = (len(limbs), length + span, -1) if end % 2 else (len(limbs), length, 1)
            seated[edge], length, vertex = True, length + span, vertex_of_end[end ^ 1]
            if not on_cycle[edge] or vertex == start:
                break
            [end] = set(ends_at(vertex)) - {end ^ 1}
        if not on_cycle[edge]:
            stack += [(onward, len(limbs)) for onward in reversed(ends_at(vertex))]
        limbs.append((parent, length, on_cycle[edge]))
    return Skeleton(np.array(limbs, LIMB), seats)


def _cycle_edges(vertex_of_end: np.ndarray, at: Incidence) -> np.ndarray:
    """Return, for each edge of a graph, whether it lies on a cycle or on a path between two cycles.

    Those are the edges that remain when leaves are removed until none are left. Edge e joins the
    vertices `vertex_of_end[2e]` and `vertex_of_end[2e + 1]`, and `at` lists the edges at each
    vertex.
    """
    remains = np.ones(len(vertex_of_end) // 2, bool)
    degrees = np.diff(at.first)
    leaves = np.flatnonzero(degrees == 1).tolist()
    while leaves:
        leaf = leaves.pop()
        for end in at.ends[at.first[leaf] : at.first[leaf + 1]]:
            if remains[end // 2]:
                remains[end // 2] = False
                degrees[vertex_of_end[end ^ 1]] -= 1
                if degrees[vertex_of_end[end ^ 1]] == 1:
                    leaves.append(vertex_of_end[end ^ 1])
    return remains
