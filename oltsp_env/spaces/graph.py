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
    """A connected graph, which may have loops and parallel edges. Vertex 0 is the origin.

    Parameters
    ----------
    edges
        `[u, v, length]` for each edge. A length of None is unbounded; v is then a leaf.
    coordinates
        Where to draw each vertex. They play no part in distances.
    shapes, in_degrees
        Where each edge runs on a map, as `[share of its length, x, y]` for each corner, and whether
        x and y are longitude and latitude.
    max_junctions
        The most vertices that it may have. Each pair of them takes 12 bytes.

    Raises
    ------
    ValueError
        If a length is negative or not a number, or the graph is not connected.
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
        tables = _shared_tables if self.vertex_count > _SMALL else _tables
        self.geometry = Geometry(self.notation, self.edges, *tables(self.edges.tobytes()))

    def __getstate__(self) -> dict[str, Any]:
        """A large graph travels without its tables, which each process works out once."""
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
        """The points of the streets that are nearest to some pairs of coordinates, or to one."""
        pairs = self._map.checked(places)
        found = self._map.nearest(pairs.reshape(-1, 2))
        return self.join(found.edges, found.offsets).reshape(pairs.shape)

    def coordinates_of(self, points: ArrayLike) -> np.ndarray:
        """Where some points, or one, lie on the map: as longitude and latitude, if it has those."""
        rows = self.points(np.reshape(np.asarray(points, float), (-1, self.width)))
        return self._map.places(*self.split(rows)).reshape(np.shape(points))

    @property
    def _map(self) -> StreetMap:
        if self.street_map is None:
            raise ValueError("the graph has no map: its nodes need x and y, or lon and lat")
        return self.street_map

    @cached_property
    def skeleton(self) -> Skeleton | None:
        return find_skeleton(self.edges, self.incidence)

    def vertex(self, vertex: int) -> np.ndarray:
        """The point at a vertex."""
        checks.whole("vertex", vertex, 0, self.vertex_count - 1)
        edge, at_head = divmod(self.incidence.ends[self.incidence.first[vertex]], 2)
        return self.join(edge, self.lengths[edge] if at_head else 0.0)

    def join(self, edges: ArrayLike, offsets: ArrayLike) -> np.ndarray:
        """The points at the given offsets along the given edges."""
        if self.notation == SIGNED_OFFSET:
            return np.where(np.equal(edges, 1), np.subtract(0.0, offsets), offsets)[..., None]
        return np.stack(np.broadcast_arrays(edges, offsets), axis=-1).astype(float)

    def split(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The edges and offsets of points."""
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
        return np.where(np.isinf(self.lengths), extent, self.lengths)

    def sample(
        self, rng: np.random.Generator, shape: tuple[int, ...], extent: float = 1.0
    ) -> np.ndarray:
        return self.at_shares(rng.random(shape), extent)

    def at_shares(self, shares: np.ndarray, extent: float) -> np.ndarray:
        """The points at shares, from 0 to 1, of all edges laid end to end."""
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
    """A graph without cycles, rooted at vertex 0. It takes the first two parameters of `Graph`."""

    kind = "tree"

    def __init__(self, edges: Edges, coordinates: ArrayLike | None = None) -> None:
        super().__init__(edges, coordinates)
        if len(self.edges) >= self.vertex_count:
            to_origin = self.geometry.next_edge[0, 1:]
            extra = np.setdiff1d(np.arange(len(self.edges)), to_origin)[0]
            edge = list(self.edges[extra].item())
            raise ValueError(f"edges[{extra}] = {edge} closes a cycle in the tree")


def _tables(edge_bytes: bytes) -> tuple[np.ndarray, np.ndarray]:
    edges = np.frombuffer(edge_bytes, EDGE).copy()
    at = paths.incidence(edges)
    between = paths.vertex_distances(edges, len(at.first) - 1)
    return between, paths.first_edges(edges, at, between)


_last_tables: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}


def _shared_tables(edge_bytes: bytes) -> tuple[np.ndarray, np.ndarray]:
    """The last ones are let go before the next are made, since two may not fit in memory."""
    if (tables := _last_tables.get(edge_bytes)) is None:
        _last_tables.clear()
        tables = _last_tables[edge_bytes] = _tables(edge_bytes)
    return tables


def dump_length(length: float) -> float | None:
    return None if math.isinf(length) else length


def _read_edges(edges: Edges, most: int) -> np.ndarray:
    rows = []
    for index, edge in enumerate(checks.sequence("edges", edges)):
        field = f"edges[{index}]"
        *ends, length = checks.sequence(field, edge, 3)
        tail, head = (checks.whole(f"{field} vertex", end, 0, most - 1) for end in ends)
        rows.append((tail, head, checks.length(f"{field} length", length)))
    if not rows:
        raise ValueError("edges must hold at least one edge, got []")
    return np.array(rows, EDGE)
