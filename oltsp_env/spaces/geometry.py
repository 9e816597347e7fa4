"""Compiled distances and shortest paths, for metric graphs and for Euclidean space.

A point is a row of floats: its coordinates in Euclidean space, or (edge, offset) in a graph, where
the offset is the distance from the edge's first vertex, its tail. On the line, the half-line and
the ring a point is one signed offset: along edge 0 if positive, and along edge 1 if negative.
"""

from typing import NamedTuple

import numpy as np

from oltsp_env.checks import LARGEST_NUMBER
from oltsp_env.compiled import TIED, kernel, lean_kernel

COORDINATES, EDGE_AND_OFFSET, SIGNED_OFFSET = range(3)
EDGE = np.dtype([("tail", np.uint32), ("head", np.uint32), ("length", np.float64)])
_NEVER = 1e300


class Geometry(NamedTuple):
    """A space as the arrays that compiled code reads. The arrays are empty for Euclidean space."""

    notation: int  # how a point is written: COORDINATES, EDGE_AND_OFFSET or SIGNED_OFFSET
    edges: np.ndarray  # [edge]: records of type EDGE
    between: np.ndarray  # [u, v]: distance between vertices
    next_edge: np.ndarray  # [v, u]: first edge of the shortest path from u to v


@lean_kernel
def place(geometry: Geometry, point: np.ndarray) -> tuple[np.uint32, float]:
    """Return the edge on which a point of a metric graph lies, and its offset along that edge."""
    if geometry.notation == SIGNED_OFFSET:
        return np.uint32(point[0] < 0), abs(point[0])
    return np.uint32(point[0]), point[1]


@lean_kernel
def holds(geometry: Geometry, point: np.ndarray) -> bool:
    """Return whether a row of floats is a point of the space. The row's size is not checked."""
    for value in point:
        if not abs(value) < LARGEST_NUMBER:
            return False
    if geometry.notation == COORDINATES:
        return True
    edge, offset = place(geometry, point)
    if edge >= len(geometry.edges) or (geometry.notation == EDGE_AND_OFFSET and edge != point[0]):
        return False
    return 0 <= offset <= geometry.edges[edge].length


@lean_kernel
def holds_all(geometry: Geometry, points: np.ndarray) -> bool:
    """Return whether every row of `points` is a point of the space."""
    misses = 0
    for point in points:
        misses += not holds(geometry, point)
    return misses == 0


@lean_kernel
def put(geometry: Geometry, edge: np.uint32, offset: float, point: np.ndarray) -> None:
    """Write the point that lies `offset` along `edge` into the array `point`.

    The offset is clipped to the edge, in case rounding has pushed it past an end.
    """
    offset = min(max(offset, 0.0), geometry.edges[edge].length)
    if geometry.notation == SIGNED_OFFSET:
        point[0] = 0.0 - offset if edge == 1 else offset
    else:
        point[0], point[1] = edge, offset


@lean_kernel
def copy_point(source: np.ndarray, target: np.ndarray) -> None:
    """Copy the numbers of the point `source` into the start of the array `target`."""
    last = source.size - 1
    target[0], target[last] = source[0], source[last]  # Most points have at most 2 numbers.
    for axis in range(1, last):
        target[axis] = source[axis]


class _Exits(NamedTuple):
    """A point of a metric graph, and the two vertices through which it can leave its edge."""

    edge: np.uint32
    tail: np.uint32
    head: np.uint32
    to_tail: float
    to_head: float


@lean_kernel
def _exits(geometry: Geometry, edge: np.uint32, offset: float) -> _Exits:
    """Return the two end vertices of an edge, and their distances from the point at `offset`."""
    ends = geometry.edges[edge]
    return _Exits(edge, ends.tail, ends.head, offset, ends.length - offset)


@lean_kernel
def _from_vertex(geometry: Geometry, vertex: np.uint32, b: _Exits) -> float:
    """Return the shortest distance from a vertex to the point `b` of a metric graph."""
    row = geometry.between[vertex]
    return min(row[b.tail] + b.to_tail, row[b.head] + b.to_head)


@lean_kernel
def _from_exits(geometry: Geometry, a: _Exits, point: np.ndarray) -> float:
    """Return the shortest distance between two points of a metric graph, `a` and `point`.

    `a` is given as its edge, that edge's end vertices, and its distances to them.
    """
    edge, offset = place(geometry, point)
    b = _exits(geometry, edge, offset)
    via_vertices = min(
        a.to_tail + _from_vertex(geometry, a.tail, b), a.to_head + _from_vertex(geometry, a.head, b)
    )
    # The direct way counts only if both points are on one edge. A penalty says so without a
    # branch, which the processor could not predict.
    return min(via_vertices, abs(a.to_tail - offset) + _NEVER * (a.edge != edge))


@lean_kernel
def distance(geometry: Geometry, a: np.ndarray, b: np.ndarray) -> float:
    """Return the length of the shortest path between the points a and b."""
    if geometry.notation == COORDINATES:
        if a.size == 2:
            return np.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2)
        square = 0.0
        for axis in range(a.size):
            square += (a[axis] - b[axis]) ** 2
        return np.sqrt(square)
    edge, offset = place(geometry, a)
    return _from_exits(geometry, _exits(geometry, edge, offset), b)


@lean_kernel
def distance_if_held(geometry: Geometry, a: np.ndarray, b: np.ndarray) -> float:
    """Return the distance from a to b, or NaN if b is not a point of the space.

    Checking b and measuring the distance in one compiled call saves the cost of a second call.
    """
    return distance(geometry, a, b) if holds(geometry, b) else np.nan


@lean_kernel
def distances_from(geometry: Geometry, a: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    """Write the distance from the point `a` to each of `points` into `out`.

    This is faster than calling `distance` for each, since whatever depends on `a` alone is looked
    up once.
    """
    # In rows of a known width, the processor takes several points at once.
    if geometry.notation == COORDINATES and a.size == points.shape[1] == 2:
        x, y = a[0], a[1]
        for i in range(len(points)):
            out[i] = np.sqrt((x - points[i, 0]) ** 2 + (y - points[i, 1]) ** 2)
        return
    if geometry.notation == COORDINATES:
        for i in range(len(points)):
            out[i] = distance(geometry, a, points[i])
        return
    edge, offset = place(geometry, a)
    exits = _exits(geometry, edge, offset)
    for i in range(len(points)):
        out[i] = _from_exits(geometry, exits, points[i])


@lean_kernel
def advance(
    geometry: Geometry, a: np.ndarray, b: np.ndarray, length: float, out: np.ndarray
) -> float:
    """Write the point that lies `length` along the shortest path from a to b into `out`.

    That point is b if the path is shorter than `length`. `out` may be the array `a` itself. Return
    the distance from a to the last graph vertex that was passed on the way, or 0 if no vertex was
    passed, as always in Euclidean space.
    """
    total = distance(geometry, a, b)
    length = min(length, total)
    if geometry.notation == COORDINATES:
        share = length / total if total > 0 else 0.0
        for axis in range(a.size):
            out[axis] = a[axis] + share * (b[axis] - a[axis])
        return 0.0

    edge, offset = place(geometry, a)
    last_edge, last_offset = place(geometry, b)
    if edge == last_edge and abs(last_offset - offset) <= total * TIED:
        put(geometry, edge, offset + (length if last_offset > offset else -length), out)
        return 0.0

    ends, last = geometry.edges[edge], _exits(geometry, last_edge, last_offset)
    backward = offset + _from_vertex(geometry, ends.tail, last) <= total * TIED
    covered = offset if backward else ends.length - offset
    if length <= covered:
        put(geometry, edge, offset - length if backward else offset + length, out)
        return 0.0

    vertex = ends.tail if backward else ends.head
    forward = covered + geometry.between[vertex, last.tail] + last_offset <= total * TIED
    entry = last.tail if forward else last.head
    while vertex != entry:
        edge = geometry.next_edge[entry, vertex]
        ends = geometry.edges[edge]
        rest = length - covered
        if rest <= ends.length:
            put(geometry, edge, rest if vertex == ends.tail else ends.length - rest, out)
            return covered
        covered += ends.length
        vertex = ends.head if vertex == ends.tail else ends.tail
    rest = length - covered
    put(geometry, last_edge, rest if forward else geometry.edges[last_edge].length - rest, out)
    return covered


@kernel
def paired_distances(geometry: Geometry, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the distance from `a[i]` to `b[i]` for each i."""
    result = np.empty(len(a))
    for i in range(len(a)):
        result[i] = distance(geometry, a[i], b[i])
    return result


@kernel
def distance_matrix(geometry: Geometry, points: np.ndarray) -> np.ndarray:
    """Return the symmetric matrix of distances between all pairs of points."""
    result = np.empty((len(points), len(points)))
    for i in range(len(points)):
        distances_from(geometry, points[i], points[:i], result[i])
        result[i, i] = 0.0
        for j in range(i):
            result[j, i] = result[i, j]
    return result


@kernel
def advance_all(
    geometry: Geometry, a: np.ndarray, b: np.ndarray, lengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Move each point `a[i]` by `lengths[i]` along the shortest path to `b[i]`, stopping there.

    Return the points that are reached, and for each path the distance from `a[i]` to the last
    vertex that was passed, or 0 if no vertex was passed.
    """
    points, last_vertices = b.copy(), np.empty(len(a))
    for i in range(len(a)):
        last_vertices[i] = advance(geometry, a[i], b[i], lengths[i], points[i])
        if lengths[i] >= distance(geometry, a[i], b[i]):
            copy_point(b[i], points[i])
    return points, last_vertices
