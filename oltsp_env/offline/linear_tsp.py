"""The classical TSP on trees, rings and flowers, in linear time (Section 6.5 of the paper).

The points are the nodes of a `Layout`, whose tree is walked depth first. A petal (a cycle) is
either driven all the way round, or cut at one gap between its points and walked as a line. The hub
is the vertex from which the petals hang. Every point is served at the route's last visit to it.
"""

from typing import NamedTuple

import numpy as np

from oltsp_env.compiled import TIED, TOLERANCE, kernel, lean_kernel
from oltsp_env.offline.layout import NONE, ORIGIN_NODE

FREE = -1  # in place of an end node: the route may end anywhere
_ROUND = -1  # in place of a cut: the route goes all the way round the petal


class Job(NamedTuple):
    """A TSP on a layout: the tree's nodes, which of them to visit, and scratch arrays."""

    nodes: np.ndarray
    wanted: np.ndarray  # [node]: whether the route must visit it
    members: np.ndarray  # the nodes of one petal that a route must reach
    offsets: np.ndarray  # how far round the petal each of `members` lies
    path: np.ndarray  # nodes from the end up to the origin


@kernel
def new_job(nodes: np.ndarray) -> Job:
    """Allocate the working arrays for a TSP on a tree with the given nodes.

    No node is marked to be visited yet. The caller marks them in the result's `wanted`.
    """
    size = len(nodes)
    members, path = np.empty(size, np.int64), np.empty(size, np.int64)
    return Job(nodes, np.zeros(size, np.bool_), members, np.empty(size), path)


@kernel
def write_order(job: Job, start: int, end: int, out: np.ndarray, count: int) -> int:
    """Append the points marked in `job.wanted` to `out[:count]`, in the shortest route's order.

    The space is a tree that may have cycles attached, all at one vertex. The route leads from the
    node `start` to the node `end`, neither of which may be marked. With `end` set to `FREE`, it may
    end anywhere. Return the new number of entries in `out`.
    """
    if end == FREE:
        end = _best_end(job, start)
    petal = job.nodes[start].petal
    if petal == NONE or petal != job.nodes[end].petal:
        return _walk_tree(job, start, end, NONE, out, count)
    hub = job.nodes[petal].parent
    size, first, last = _gather(job, petal, start, end, _wanted_off(job, petal))
    cut = _best_cut(job, petal, size, first, last)[1]
    members = job.members[:size].copy()
    for position in range(size):
        node = members[_member_at(position, size, first, last, cut)]
        if node == hub:
            count = _walk_tree(job, hub, hub, petal, out, count)
        elif job.wanted[node]:
            out[count], count = job.nodes[node].point, count + 1
    return count


@lean_kernel
def _walk_tree(job: Job, start: int, end: int, left_out: int, out: np.ndarray, count: int) -> int:
    """Append the points marked in `job.wanted` to `out[:count]`, in the shortest route's order.

    The route leads from the node `start` to the node `end` of a tree that may have cycles attached
    at one vertex. The two nodes must not lie on the same cycle. Each point is listed at the route's
    last visit to it. All marked points of a cycle are appended together, in the order of the
    shortest route through that cycle. Unless `left_out` is `NONE`, the points of the cycle whose
    first node is `left_out` are omitted. Return the new number of entries in `out`.

    First come the points of the largest subtree that holds `start` but not `end`, if there is such
    a subtree. The other points follow, branch by branch along the path from the origin to `end`.
    """
    nodes, ends = job.nodes, (start, end)
    node = start if nodes[start].petal == NONE else nodes[start].petal
    goal = end if nodes[end].petal == NONE else nodes[end].petal
    done = (0, -1) if left_out == NONE else (left_out, nodes[left_out].last)
    while not node <= goal <= nodes[node].last:
        count = _sweep(job, node, nodes[node].last, done, ends, out, count)
        done, node = (node, nodes[node].last), nodes[node].parent
    steps, node = 0, goal
    while node != ORIGIN_NODE:
        job.path[steps], steps, node = node, steps + 1, nodes[node].parent
    for step in range(steps - 1, -1, -1):
        child = job.path[step]
        count = _sweep(job, nodes[child].last + 1, nodes[node].last, done, ends, out, count)
        count = _sweep(job, node, child - 1, done, ends, out, count)
        node = child
    return _sweep(job, goal, nodes[goal].last, done, ends, out, count)


@lean_kernel
def _sweep(
    job: Job,
    low: int,
    high: int,
    done: tuple[int, int],
    ends: tuple[int, int],
    out: np.ndarray,
    count: int,
) -> int:
    """Append the points to visit at the nodes `low` to `high` to a route, and return its new size.

    The route so far is `out[:count]`, and `job.wanted` marks the nodes to visit. The nodes
    `done[0]` to `done[1]` are skipped. Both ranges include their bounds. The points are appended by
    falling node number, which puts a tree's children before their parents.

    The points on a cycle are instead appended together, in the order of the shortest path through
    them. That path begins at the node `ends[0]` and ends at the node `ends[1]`. If either node is
    not on the cycle, the vertex that joins the cycle to the tree takes that node's place.
    """
    while high >= low:
        node = job.nodes[high]
        if done[0] <= high <= done[1]:
            high = done[0]
        elif node.petal != NONE:
            high = node.petal
            entry = ends[0] if job.nodes[ends[0]].petal == high else node.parent
            leave = ends[1] if job.nodes[ends[1]].petal == high else node.parent
            count = _walk_petal(job, high, entry, leave, out, count)
        elif job.wanted[high]:
            out[count], count = node.point, count + 1
        high -= 1
    return count


@lean_kernel
def _walk_petal(job: Job, petal: int, entry: int, leave: int, out: np.ndarray, count: int) -> int:
    """Append one cycle's points to `out[:count]`, in the order of the shortest route through them.

    `petal` is the cycle's first node, and only the points marked in `job.wanted` count. The route
    leads from the node `entry` to the node `leave`. Return the new number of entries in `out`.
    """
    size, first, last = _gather(job, petal, entry, leave, True)
    cut = _best_cut(job, petal, size, first, last)[1]
    for position in range(size):
        node = job.members[_member_at(position, size, first, last, cut)]
        if job.wanted[node]:
            out[count], count = job.nodes[node].point, count + 1
    return count


@lean_kernel
def _gather(job: Job, petal: int, entry: int, leave: int, with_hub: bool) -> tuple[int, int, int]:
    """List in `job.members` the nodes of one cycle that a route from `entry` to `leave` must reach.

    `petal` is the cycle's first node. A node of the cycle is listed if it is marked in
    `job.wanted`, or is `entry` or `leave`. The list is in order round the cycle. If `with_hub` is
    true, the list begins with the hub, the vertex that joins the cycle to the rest of the graph.
    `job.offsets` gets each listed node's distance round the cycle from the hub.

    Return the list's length, the index of `entry` in the list, and the index of `leave`. An index
    is 0 if its node is not on the cycle. If `leave` is the constant `FREE`, which lets the route
    end anywhere, the third result is `FREE` too.
    """
    size, first, last = int(with_hub), 0, FREE if leave == FREE else 0
    job.members[0], job.offsets[0] = job.nodes[petal].parent, 0.0
    for node in range(petal, job.nodes[petal].last + 1):
        first, last = size if node == entry else first, size if node == leave else last
        if job.wanted[node] or node == entry or node == leave:  # noqa: SIM109
            job.members[size], job.offsets[size], size = node, job.nodes[node].depth, size + 1
    return size, first, last


@lean_kernel
def _best_cut(job: Job, petal: int, size: int, first: int, last: int) -> tuple[float, int, int]:
    """Choose which arc between neighbouring nodes the shortest route on a cycle leaves out.

    `petal` is the cycle's first node. The route visits the nodes `job.members[:size]`, and leads
    from index `first` of that list to index `last`, or ends anywhere if `last` is `FREE`. Return
    the route's length, the index of the node just after the omitted arc (or `_ROUND` if driving all
    the way round is best), and the index at which the route ends.
    """
    offsets, circumference = job.offsets, job.nodes[petal].circumference
    best, best_cut, best_last = circumference if first == last else np.inf, _ROUND, last
    for cut in range(size):
        before = cut - 1 if cut else size - 1
        span = offsets[before] - offsets[cut] + (circumference if cut else 0.0)
        entry = offsets[first] - offsets[cut] + (circumference if first < cut else 0.0)
        if last == FREE:
            length = span + min(entry, span - entry)
            end = before if 2 * entry <= span + TOLERANCE * circumference else cut
        else:
            leave = offsets[last] - offsets[cut] + (circumference if last < cut else 0.0)
            length, end = 2 * span - abs(entry - leave), last
        if length + TOLERANCE * circumference < best:
            best, best_cut, best_last = length, cut, end
    return best, best_cut, best_last


@lean_kernel
def _member_at(position: int, size: int, first: int, last: int, cut: int) -> int:
    """Return the index of the node that a route on a cycle serves at `position`, counted from 0.

    The cycle has `size` nodes, indexed in order round it. The route starts at the node `first` and
    ends at the node `last`. It never uses the arc between the node `cut` and the node before `cut`.

    Without that arc the nodes form a line, which `last` splits into two sides. The side that holds
    `first` is served first, then the other side, and finally `last`. Each side is served from its
    end of the line towards `last`.

    If `cut` is the constant `_ROUND`, no arc is left out. The route then goes once round the whole
    cycle by rising index, and serves `first` at the end.
    """
    if cut == _ROUND:
        rank, cut = position + 1, first
    else:
        entry, leave = first - cut + size * (first < cut), last - cut + size * (last < cut)
        if entry <= leave:
            rank = position if position < leave else size - 1 - (position - leave)
        else:
            beyond = size - 1 - leave
            rank = size - 1 - position if position < beyond else position - beyond
    return cut + rank - size * (cut + rank >= size)


@lean_kernel
def _wanted_among(job: Job, first: int, stop: int) -> bool:
    """Return whether the route must visit any node in `range(first, stop)`."""
    while first < stop and not job.wanted[first]:
        first += 1
    return first < stop


@lean_kernel
def _wanted_off(job: Job, petal: int) -> bool:
    """Return whether the route must visit any node off the cycle whose first node is `petal`."""
    after = job.nodes[petal].last + 1
    return _wanted_among(job, 0, petal) or _wanted_among(job, after, len(job.nodes))


@kernel
def _best_end(job: Job, start: int) -> int:
    """Return the node at which the shortest route from `start` ends, if it may end anywhere.

    The route visits the nodes marked in `job.wanted`, on a tree that may have cycles attached at
    one vertex. If no node is marked, the result is `start`.

    Each possible end is rated by the length that it saves against a route that returns to `start`
    or, if `start` is on a cycle, to the vertex from which that cycle hangs.
    """
    nodes, own_petal = job.nodes, job.nodes[start].petal
    if own_petal != NONE and not _wanted_off(job, own_petal):
        size, first, _ = _gather(job, own_petal, start, FREE, False)
        return job.members[_best_cut(job, own_petal, size, first, FREE)[2]]
    anchor = start if own_petal == NONE else nodes[start].parent
    away = np.empty(len(nodes))
    best, most = start, -1.0
    for index, node in enumerate(nodes):
        end, saving = index, -1.0
        if node.petal == NONE:
            if index <= anchor <= node.last:
                away[index] = nodes[anchor].depth - node.depth
            else:
                away[index] = away[node.parent] + (node.depth - nodes[node.parent].depth)
            saving = away[index] if job.wanted[index] else -1.0
        elif node.petal == index and _wanted_among(job, index, node.last + 1):
            entry = start if index == own_petal else node.parent
            size, first, _ = _gather(job, index, entry, FREE, True)
            length, _, last = _best_cut(job, index, size, first, FREE)
            back_at_hub = _best_cut(job, index, size, first, 0)[0]
            end, saving = job.members[last], away[node.parent] + max(back_at_hub - length, 0.0)
        if saving >= 0 and saving > most * TIED:
            best, most = end, saving
    return best
