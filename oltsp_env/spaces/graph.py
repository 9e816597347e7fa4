"""Metric graphs: edges are segments, and every point along them belongs to the space."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from oltsp_env import checks
from oltsp_env.spaces import paths
from oltsp_env.spaces.geometry import EDGE, EDGE_AND_OFFSET, SIGNED_OFFSET, Geometry
from oltsp_env.spaces.skeleton import Skeleton, find_skeleton
from oltsp_env.spaces.space import Space
from oltsp_env.spaces.street_map import StreetMap
from oltsp_env.spaces.wander import lay_out, wander

# The tables of shortest paths take these bytes for each pair of vertices, so there is a limit.
BYTES_A_PAIR = 12
MAX_VERTICES = 10_000
# A graph with more vertices than this shares those tables, and is pickled without them.
_SMALL = 200

Edges = Sequence[Sequence[float | None]]


class Graph(Space):
    """A connected, undirected graph in which the server and requests can be anywhere on an edge.

    Vertex 0 is the origin. The graph may have loops and parallel edges. A point is `[edge,
    offset]`: the index of an edge, and the distance along that edge from its first vertex.

    Parameters
    ----------
    edges
        `[u, v, length]` for each edge, with vertices numbered from 0. A length of None makes the
        edge an endless ray from u, and v must then be a leaf.
    coordinates
        `[x, y]` for each vertex, which says where to draw it. Coordinates play no part in
        distances.
    shapes
        Where each edge runs on a map, as `[share, x, y]` for each of the edge's corners. The share
        is the fraction of the edge's length up to the corner, and rises from 0 to 1.
    in_degrees
        Whether x and y in `shapes` are longitude and latitude.
    max_junctions
        The most vertices that the graph may have. The tables of shortest paths take 12 bytes for
        each pair of vertices.

    Attributes
    ----------
    edges
        A record for each edge, with the fields `tail` (u), `head` (v) and `length`.
    lengths
        The length of each edge, which is infinite for an endless ray.
    vertex_count
        The number of vertices.
    coordinates
        Where to draw each vertex, or None.
    street_map
        The map that `shapes` describes, or None.

    Raises
    ------
    ValueError
        If a length is negative or not a number, or the graph is not connected.

    Examples
    --------
    The shortest way from vertex 0 to vertex 2 of this triangle leads through vertex 1.

    >>> triangle = oltsp_env.Graph([[0, 1, 1.0], [1, 2, 2.0], [2, 0, 5.0]])
    >>> float(triangle.distance(triangle.origin, triangle.vertex(2)))
    3.0
    >>> triangle.towards(triangle.origin, triangle.vertex(2), 1.5).tolist()
    [1.0, 0.5]
    """

    kind = "graph"
    notation: ClassVar[int] = EDGE_AND_OFFSET

    def __init__(
        self,
        edges: Edges,
        coordinates: ArrayLike | None = None,
        shapes: Sequence[ArrayLike] | None = None,
        in_degrees: bool = False,
        max_junctions: int = MAX_VERTICES,
    ) -> None:
        self.edges = _read_edges(edges, checks.whole("max_junctions", max_junctions, 1))
        self.lengths = self.edges["length"].copy()
        self.incidence = paths.incidence(self.edges)
        self.vertex_count = len(self.incidence.first) - 1
        self._fill_tables()
        self._check_connected(self.geometry.between[0])
        self.street_map = None if shapes is None else StreetMap(self.lengths, shapes, in_degrees)
        self.origin = self.vertex(0)
        self.origin.flags.writeable = False
        self.coordinates = None
        if coordinates is not None:
            self.coordinates = [
                [checks.number(f"coordinates[{v}]", x) for x in checks.sequence("a place", xy, 2)]
                for v, xy in enumerate(
                    checks.sequence("coordinates", coordinates, self.vertex_count)
                )
            ]

    def _fill_tables(self) -> None:
        """Compute or look up the tables of all shortest paths, and store them in `geometry`."""
        tables = _shared_tables if self.vertex_count > _SMALL else _tables
        self.geometry = Geometry(self.notation, self.edges, *tables(self.edges.tobytes()))

    def __getstate__(self) -> dict[str, Any]:
        """Return the attributes to pickle, leaving out a large graph's tables of shortest paths.

        A graph is large if it has over 200 vertices. A process that unpickles such a graph computes
        the tables anew.
        """
        return {
            k: v for k, v in vars(self).items() if k != "geometry" or self.vertex_count <= _SMALL
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"street_map": None} | state)
        if "geometry" not in state:
            self._fill_tables()

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Graph)
            and (self.kind, self.coordinates) == (other.kind, other.coordinates)
            and np.array_equal(self.edges, other.edges)
        )

    __hash__ = Space.__hash__

    def nearest(self, places: ArrayLike) -> np.ndarray:
        """Return the point of the graph that is nearest to each pair of map coordinates.

        `places` is one pair or an array of pairs: longitude and latitude if the map is in degrees,
        and otherwise x and y. A graph without a map raises a `ValueError`.
        """
        pairs = self._map.checked(places)
        found = self._map.nearest(pairs.reshape(-1, 2))
        return self.join(found.edges, found.offsets).reshape(pairs.shape)

    def coordinates_of(self, points: ArrayLike) -> np.ndarray:
        """Return the map coordinates of one point of the graph, or of an array of points.

        They are longitude and latitude if the map is in degrees, and otherwise x and y. A graph
        without a map raises a `ValueError`.
        """
        rows = self.points(np.reshape(np.asarray(points, float), (-1, self.width)))
        return self._map.places(*self.split(rows)).reshape(np.shape(points))

    @property
    def _map(self) -> StreetMap:
        if self.street_map is None:
            raise ValueError("the graph has no map: its nodes need x and y, or lon and lat")
        return self.street_map

    @cached_property
    def skeleton(self) -> Skeleton | None:
        """The graph described as a tree, rooted at the origin, with cycles at one vertex only.

        A tree, a ring and several rings that meet at one vertex all have this form, which the fast
        exact routing algorithms need. For a graph without this form, the value is None.
        """
        return find_skeleton(self.edges, self.incidence)

    def vertex(self, vertex: int) -> np.ndarray:
        """Return the point of the space that lies at the vertex with the given number."""
        checks.whole("vertex", vertex, 0, self.vertex_count - 1)
        edge, at_head = divmod(self.incidence.ends[self.incidence.first[vertex]], 2)
        return self.join(edge, self.lengths[edge] if at_head else 0.0)

    def join(self, edges: ArrayLike, offsets: ArrayLike) -> np.ndarray:
        """Return the points that lie at the given offsets along the given edges.

        An offset is a distance from the edge's first vertex.
        """
        if self.notation == SIGNED_OFFSET:
            return np.where(np.equal(edges, 1), np.subtract(0.0, offsets), offsets)[..., None]
        return np.stack(np.broadcast_arrays(edges, offsets), axis=-1).astype(float)

    def split(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the edge of each point and its distance from that edge's first vertex.

        This undoes `join`.
        """
        if self.notation == SIGNED_OFFSET:
            return (points[..., 0] < 0).astype(int), np.abs(points[..., 0])
        return points[..., 0].astype(int), points[..., 1]

    def to_dict(self) -> dict[str, Any]:
        edges = [[u, v, dump_length(length)] for u, v, length in self.edges.tolist()]
        drawing = {} if self.coordinates is None else {"coordinates": self.coordinates}
        streets = {} if self.street_map is None else self.street_map.to_dict()
        limit = {"max_junctions": self.vertex_count} if self.vertex_count > MAX_VERTICES else {}
        return {"kind": self.kind, "edges": edges, **drawing, **streets, **limit}

    def __repr__(self) -> str:
        if self.street_map is None:
            return super().__repr__()
        return f"<{type(self).__name__} of {len(self.edges):,} streets>"

    def dump_point(self, point: np.ndarray) -> float | list[float]:
        if self.notation == SIGNED_OFFSET:
            return float(point[0])
        return [int(point[0]), float(point[1])]

    def bounded_lengths(self, extent: float) -> np.ndarray:
        """Return the length of each edge, with `extent` in place of an infinite length."""
        return np.where(np.isinf(self.lengths), extent, self.lengths)

    def sample(
        self, rng: np.random.Generator, shape: tuple[int, ...], extent: float = 1.0
    ) -> np.ndarray:
        return self.at_shares(rng.random(shape), extent)

    def at_shares(self, shares: np.ndarray, extent: float) -> np.ndarray:
        """Map numbers from 0 to 1 to points of the graph, by laying all its edges end to end.

        Uniform numbers give points that are uniform by length. An unbounded edge counts as `extent`
        long.
        """
        ends = np.cumsum(self.bounded_lengths(extent))
        points = np.empty((shares.size, self.width))
        lay_out(self.geometry, ends, shares.ravel() * ends[-1], points)
        return points.reshape(*shares.shape, self.width)

    def jitter(self, rng: np.random.Generator, points: np.ndarray, scale: float) -> np.ndarray:
        moved = self.points(points.reshape(-1, self.width))
        wander(self.geometry, self.incidence, rng, moved, float(scale))
        return moved.reshape(points.shape)

    def far_from(self, rng: np.random.Generator, points: np.ndarray, enough: float) -> np.ndarray:
        if not len(points):
            return points
        edges = np.arange(len(self.edges))
        own_edge, own_offset = self.split(points[:, None])
        spans = self.bounded_lengths(enough + own_offset.max(initial=0.0))
        tails, heads = self.join(edges, 0.0), self.join(edges, spans)
        to_tail, to_head = (self.distance(points[:, None], ends) for ends in (tails, heads))
        # The distance peaks where the ways in through an edge's two ends meet. A point's own
        # edge has a peak on each side of it.
        peaks = (to_head + spans - to_tail) / 2
        before = np.where(edges == own_edge, (own_offset - to_tail) / 2, peaks)
        after = np.where(edges == own_edge, (to_head + spans + own_offset) / 2, peaks)
        offsets = np.hstack([before.clip(0, spans), after.clip(0, spans)])
        candidates = self.join(np.tile(edges, 2), offsets)
        reach = np.minimum(self.distance(points[:, None], candidates), enough)
        best = reach == reach.max(axis=1, keepdims=True)
        return candidates[np.arange(len(points)), (best * (1 + rng.random(best.shape))).argmax(1)]

    def _describe_points(self) -> str:
        return f"[edge, offset], on edges of lengths {checks.shown(self.lengths)}"

    def _check_connected(self, from_origin: np.ndarray) -> None:
        """Raise a `ValueError` if a vertex is cut off or an unbounded edge does not end in a leaf.

        `from_origin` holds the distance from the origin to each vertex.
        """
        degrees = np.diff(self.incidence.first)
        reached = np.isfinite(from_origin)
        for index in np.flatnonzero(np.isinf(self.lengths)):
            tail, head, _ = self.edges[index]
            if head == 0 or degrees[head] != 1:
                raise ValueError(
                    f"edges[{index}] is unbounded, so its second vertex, {head}, must be a leaf "
                    "other than the origin"
                )
            reached[head] = np.isfinite(from_origin[tail])
        if not reached.all():
            raise ValueError(
                f"edges leave the {self.kind} disconnected: "
                f"no path joins vertex {reached.argmin()} to the origin"
            )


class Tree(Graph):
    """A graph without cycles, whose root, vertex 0, is the origin.

    A point is `[edge, offset]`, as in any `Graph`.

    Parameters
    ----------
    edges
        `[u, v, length]` for each edge, with vertices numbered from 0. A length of None makes the
        edge an endless ray from u, and v must then be a leaf.
    coordinates
        `[x, y]` for each vertex, which says where to draw it. Coordinates play no part in
        distances.

    Raises
    ------
    ValueError
        If the edges form a cycle or are not connected, or a length is negative or not a number.

    Examples
    --------
    >>> fork = oltsp_env.Tree([[0, 1, 1.0], [1, 2, 2.0], [1, 3, 0.5]])
    >>> float(fork.distance(fork.vertex(2), fork.vertex(3)))
    2.5
    """

    kind = "tree"

    def __init__(self, edges: Edges, coordinates: ArrayLike | None = None) -> None:
        super().__init__(edges, coordinates)
        if len(self.edges) >= self.vertex_count:
            to_origin = self.geometry.next_edge[0, 1:]
            extra = np.setdiff1d(np.arange(len(self.edges)), to_origin)[0]
            edge = list(self.edges[extra].item())
            raise ValueError(f"edges[{extra}] = {edge} closes a cycle in the tree")


def _tables(edge_bytes: bytes) -> tuple[np.ndarray, np.ndarray]:
    """Compute the distance and the first edge of the shortest path between all pairs of vertices.

    `edge_bytes` holds the bytes of the graph's array of edges.
    """
    edges = np.frombuffer(edge_bytes, EDGE).copy()
    at = paths.incidence(edges)
    between = paths.vertex_distances(edges, len(at.first) - 1)
    return between, paths.first_edges(edges, at, between)


_last_tables: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}


def _shared_tables(edge_bytes: bytes) -> tuple[np.ndarray, np.ndarray]:
    """Return a graph's tables of shortest paths, reusing the last call's if the edges are the same.

    The old tables are dropped before new tables are computed, since both may not fit in memory.
    """
    if (tables := _last_tables.get(edge_bytes)) is None:
        _last_tables.clear()
        tables = _last_tables[edge_bytes] = _tables(edge_bytes)
    return tables


def dump_length(length: float) -> float | None:
    """Return a length as a file stores it, which is None if the length is infinite."""
    return None if math.isinf(length) else length


def _read_edges(edges: Edges, most: int) -> np.ndarray:
    """Check a graph's list of `[u, v, length]` edges, and return it as a NumPy record array.

    The fields are `tail` (u), `head` (v) and `length`, in which None becomes infinity. Raise a
    `ValueError` if the list is empty, a vertex is not a whole number from 0 to `most - 1`, or a
    length is negative or not a number.
    """
    rows = []
    for index, edge in enumerate(checks.sequence("edges", edges)):
        field = f"edges[{index}]"
        *ends, length = checks.sequence(field, edge, 3)
        tail, head = (checks.whole(f"{field} vertex", end, 0, most - 1) for end in ends)
        rows.append((tail, head, checks.length(f"{field} length", length)))
    if not rows:
        raise ValueError("edges must hold at least one edge, got []")
    return np.array(rows, EDGE)
