"""Arranging points into a rooted tree, for the fast algorithms on trees, rings and flowers.

The space must have a skeleton, as `oltsp_env.spaces.skeleton` describes. A petal is a cycle, and
the hub is the vertex from which the petals hang.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from oltsp_env.compiled import TIED, kernel, lean_kernel
from oltsp_env.spaces.geometry import Geometry, place
from oltsp_env.spaces.skeleton import ROOT, Skeleton
from oltsp_env.spaces.space import Space

NONE = -1
ORIGIN_NODE = 0
NODE = np.dtype(
    [
        ("parent", np.int64),  # on a petal: the hub
        ("last", np.int64),  # the last node of its subtree, or of its petal
        ("petal", np.int64),  # the first node of its petal, or NONE
        ("point", np.int64),  # NONE for a vertex
        ("depth", np.float64),  # from the origin, or on a petal from the hub
        ("circumference", np.float64),
    ]
)


class Layout(NamedTuple):
    """Some points and a space's vertices, as the nodes of a tree that is rooted at the origin.

    The nodes are in depth-first order, so every subtree is a range of indices.
    """

    nodes: np.ndarray  # records of type NODE
    node_of: np.ndarray  # [point]: the index of its node


def layout_of(space: Space, points: np.ndarray) -> Layout:
    """Arrange points and a space's vertices as the nodes of a tree that is rooted at the origin.

    The fast exact routing algorithms work on this tree. The space must be a tree that may have
    cycles attached, all at one vertex, so that `space.skeleton` is not None.
    """
    assert space.skeleton is not None
    return Layout(*lay_out(space.geometry, space.skeleton, points.copy()))


@kernel
def lay_out(
    geometry: Geometry, skeleton: Skeleton, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Arrange points and a graph's vertices as the nodes of a rooted tree, in depth-first order.

    `skeleton` describes the graph as a tree that may have cycles attached, all at one vertex. The
    points on a cycle become children of that vertex. A cycle's other vertices, and the far end of
    an unbounded edge, get no node. Return the fields of a `Layout`: the nodes, and the index of
    each point's node.
    """
    limbs, along = np.empty(len(points), np.int64), np.empty(len(points))
    for i in range(len(points)):
        edge, offset = place(geometry, points[i])
        seat = skeleton.seats[edge]
        limbs[i], along[i] = seat.limb, seat.start + seat.direction * offset
    order = np.empty(len(points), np.int64)
    _sort(limbs, along, order)

    nodes = np.empty(1 + len(points) + len(skeleton.limbs), NODE)
    node_of, lower_node = np.empty(len(points), np.int64), np.empty(len(skeleton.limbs), np.int64)
    _set(nodes, ORIGIN_NODE, NONE, NONE, NONE, 0.0, 0.0)
    size, placed = 1, 0
    for index, limb in enumerate(skeleton.limbs):
        parent = ORIGIN_NODE if limb.parent == ROOT else lower_node[limb.parent]
        petal, top = (size, 0.0) if limb.is_petal else (NONE, nodes[parent].depth)
        while placed < len(order) and limbs[order[placed]] == index:
            point = order[placed]
            _set(nodes, size, parent, petal, point, top + along[point], limb.length)
            node_of[point], parent = size, parent if limb.is_petal else size
            size, placed = size + 1, placed + 1
        if limb.is_petal:
            for node in range(petal, size):
                nodes[node].last = size - 1
        elif limb.length < np.inf:
            _set(nodes, size, parent, NONE, NONE, top + limb.length, 0.0)
            lower_node[index], size = size, size + 1
    for node in range(size - 1, 0, -1):
        above = nodes[nodes[node].parent]
        above.last = max(above.last, nodes[node].last)
    return nodes[:size], node_of


@lean_kernel
def _sort(limbs: np.ndarray, along: np.ndarray, order: np.ndarray) -> None:
    """Write into `order` the points' indices, sorted by `limbs`, then by `along`, then by index.

    `limbs` holds the number of the tree edge or cycle on which each point lies, and `along` how far
    along it. This is Shell's sort, since numba's own sorts take three seconds to compile.
    """
    for i in range(len(order)):
        order[i] = i
    gap = len(order)
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for end in range(gap, len(order)):
            point, at = order[end], end
            while at >= gap:
                other = order[at - gap]
                if (limbs[other], along[other], other) < (limbs[point], along[point], point):
                    break
                order[at], at = other, at - gap
            order[at] = point


@lean_kernel
def _set(
    nodes: np.ndarray, index: int, parent: int, petal: int, point: int, depth: float, size: float
) -> None:
    """Fill in the record `nodes[index]` as a childless tree node under the node `parent`.

    `point` is the index of the point that the node stands for, or `NONE` for a vertex of the space.
    `depth` is the node's distance from the origin. For a node on a cycle, `depth` is measured from
    the vertex where the cycle is attached, `petal` is the index of the cycle's first node, and
    `size` is the circumference. For any other node, `petal` is `NONE`.
    """
    node = nodes[index]
    node.parent, node.last, node.petal, node.point = parent, index, petal, point
    node.depth, node.circumference = depth, size


@dataclass
class Chain:
    """The points of a petal, or a run of points in the tree with no branch between them."""

    parent: int  # the chain above, or NONE
    is_petal: bool
    points: list[int] = field(default_factory=list)  # away from the origin, or round the petal
    first_half: int = 0  # how many of a petal's points lie in the first half of the way round


def chains_of(layout: Layout) -> list[Chain]:
    """Group points, arranged as a rooted tree, by the cycle or unbranched path that they lie on.

    Each group is a `Chain`. Parts of the space that hold no point are left out. Each group is
    listed after the group that lies between it and the origin.
    """
    nodes = layout.nodes.tolist()
    above = [NONE] * len(nodes)  # [node]: the nearest point's node at or above it, off the petals
    children = dict.fromkeys(range(NONE, len(nodes)), 0)
    for index, (parent, _, petal, point, *_) in enumerate(nodes[1:], 1):
        above[index] = above[parent] if point == NONE or petal != NONE else index
        children[above[parent]] += point != NONE and petal in (NONE, index)
    chains: list[Chain] = []
    chain_of = {NONE: NONE}
    for index, (parent, _, petal, point, depth, circumference) in enumerate(nodes):
        if point == NONE:
            continue
        top = above[parent]
        starts = petal == index if petal != NONE else top == NONE or children[top] > 1
        if starts:
            chains.append(Chain(chain_of[top], petal != NONE))
        chain_of[index] = len(chains) - 1
        chains[-1].points.append(point)
        chains[-1].first_half += petal != NONE and depth <= circumference / 2 * TIED
    return chains


def count_tips(chains: list[Chain]) -> int:
    """Count the dead ends among some points on a graph: one for each leaf, and two for each cycle.

    Each of `chains` holds the points of one cycle or of one unbranched path. A leaf is such a path
    with no other chain beyond it, as seen from the origin. A cycle counts twice because cutting it
    would leave two ends.
    """
    inner = {chain.parent for chain in chains}
    return sum(1 + chain.is_petal for index, chain in enumerate(chains) if index not in inner)


def describe(chains: list[Chain]) -> str:
    """Return a phrase such as "30 requests on 4 leaves and 2 petals", for an error message.

    Each of `chains` holds the requests of one cycle (a petal) or of one unbranched path.
    """
    petals = sum(chain.is_petal for chain in chains)
    leaves = count_tips(chains) - 2 * petals
    requests = sum(len(chain.points) for chain in chains)
    return f"{requests} requests on {leaves} leaves and {petals} petals"
