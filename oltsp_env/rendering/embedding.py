"""Laying out a metric space in the plane, so that it can be drawn."""

from typing import Any

import numpy as np

from oltsp_env.spaces.graph import Graph
from oltsp_env.spaces.log_plane import LogPlane
from oltsp_env.spaces.named import Flower, HalfLine, Line, Ring
from oltsp_env.spaces.space import Space

_CURVE_POINTS = 49
_LAYOUT_ROUNDS = 200
_CITY_EDGES = 1000


class Embedding:
    """A layout of a space in the plane, which maps its points to x and y when it is called.

    Each edge of a graph is a curve in `curves`, and unbounded edges are drawn far enough to hold
    `points`. Euclidean space shows its first two coordinates. `low` and `high` are the corners of
    the area to show.
    """

    def __init__(self, space: Space, points: np.ndarray) -> None:
        self.space = space
        self.curves: Any = np.empty((0, 2, 2))
        self._map = getattr(space, "street_map", None)
        if self._map is not None:
            # A city is shown only where the episode takes place.
            self.curves = self._map.lines()
            shown = self(np.vstack([points, space.origin]))
            is_city = len(self.curves) > _CITY_EDGES and np.ptp(shown, axis=0).any()
            shown = shown if is_city else np.vstack(self.curves)
            self.low, self.high = shown.min(axis=0), shown.max(axis=0)
            return
        if isinstance(space, Graph):
            edges, offsets = space.split(points)
            farthest = offsets[np.isinf(space.lengths[edges])].max(initial=0.0)
            self._lengths = space.bounded_lengths(1.1 * farthest or 1.0)
            self.curves = _curves(space, self._lengths)
        everything = np.vstack([self.curves.reshape(-1, 2), self(points), self(space.origin[None])])
        self.low, self.high = everything.min(axis=0), everything.max(axis=0)

    @property
    def metres(self) -> float | None:
        """The number of metres in one unit of the drawing's x and y, or None if unknown."""
        if self._map is not None:
            return 1.0 if self._map.in_degrees else None
        return self.space.speed if isinstance(self.space, LogPlane) else None

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Return the x and y at which each of some points of the space is drawn."""
        if not isinstance(self.space, Graph):
            return np.pad(points[:, :2], ((0, 0), (0, max(2 - points.shape[1], 0))))
        edges, offsets = self.space.split(points)
        if self._map is not None:
            return self._map.flat(self._map.places(edges, offsets))
        lengths = self._lengths[edges]
        last = self.curves.shape[1] - 1
        along = last * offsets / np.where(lengths > 0, lengths, 1.0)
        before = np.minimum(along.astype(int), last - 1)
        start, end = self.curves[edges, before], self.curves[edges, before + 1]
        return start + (along - before)[:, None] * (end - start)

    def is_that_of(self, space: Space, points: np.ndarray) -> bool:
        """Say whether this layout equals `Embedding(space, points)`, so that it can be reused.

        In general that layout is computed, and the corners of the two drawn areas are compared. But
        laying out a graph may take long. So for the same graph, with at most 1000 edges and all of
        them finite, the answer is yes at once, since `points` cannot change its layout.
        """
        if space != self.space:
            return False
        if (
            isinstance(space, Graph)
            and np.isfinite(space.lengths).all()
            and len(self.curves) <= _CITY_EDGES
        ):
            return True
        other = Embedding(space, points)
        return np.array_equal([other.low, other.high], [self.low, self.high])


def _curves(space: Graph, lengths: np.ndarray) -> np.ndarray:
    """Lay out a graph, and return evenly spaced points along each edge as [edge, sample, x or y].

    Parallel edges are bent apart, and an edge from a vertex to itself is drawn as a petal-shaped
    loop. If all edges are straight, each has only its two ends. `lengths` are the edges' lengths,
    with finite ones in place of any that are infinite.
    """
    shares = np.linspace(0, 1, _CURVE_POINTS)
    if isinstance(space, Ring):
        return _plane(1j * lengths[:, None] / (2 * np.pi) * (1 - np.exp(-2j * np.pi * shares)))
    places = _vertex_places(space, lengths)
    tails, heads = space.edges["tail"], space.edges["head"]
    pairs = np.sort(np.column_stack([tails, heads]), axis=1)
    _, bundle, sizes = np.unique(pairs, axis=0, return_inverse=True, return_counts=True)
    bundle = bundle.ravel()  # NumPy 2.0.0 gives a column.
    if sizes.max() == 1 and (tails != heads).all():
        shares = shares[[0, -1]]
    curves = places[tails, None] + shares * (places[heads] - places[tails])[:, None]
    for edge in np.flatnonzero((sizes[bundle] > 1) | (tails == heads)):
        siblings = np.flatnonzero(bundle == bundle[edge])
        rank = int(np.searchsorted(siblings, edge))
        u, v = pairs[edge]
        if u == v:
            others = places[np.setdiff1d(pairs[(pairs == u).any(axis=1)], u)] - places[u]
            curves[edge] += _petal(rank, len(siblings), others, lengths[edge], shares)
        else:
            bow = 0.35 * (rank - (len(siblings) - 1) / 2) * np.sin(np.pi * shares)
            curves[edge] += 1j * (places[v] - places[u]) * bow
    return _plane(curves)


def _petal(
    rank: int, count: int, neighbours: np.ndarray, length: float, shares: np.ndarray
) -> np.ndarray:
    """Return points along the drawing of a loop edge, as complex offsets from its vertex.

    The loop is number `rank` of the vertex's `count` loops, which fan out like petals, away from
    the vertex's `neighbours`. `shares` says how far along the loop each point lies, from 0 to 1.
    """
    away = np.angle(-neighbours.sum()) if neighbours.sum() else np.pi / 2
    spacing = min(2 * np.pi / (count + bool(neighbours.size) * 0.7), 1.9)
    angles = away - spacing * (rank - (count - 1) / 2) - 0.95 * spacing * (shares - 0.5)
    outline = np.sin(np.pi * shares) * np.exp(1j * angles)
    travelled = np.concatenate([[0], np.abs(np.diff(outline)).cumsum()])
    return np.interp(shares, travelled / travelled[-1], outline) * length / travelled[-1]


def _vertex_places(space: Graph, lengths: np.ndarray) -> np.ndarray:
    """Return where each vertex of a graph is drawn, as the complex number x + iy.

    A graph's own coordinates are used if it has any. Otherwise lines, half-lines and flowers have
    fixed layouts, a tree spreads out from its root, and any other graph is placed so that distances
    in the plane are close to those in the graph. `lengths` are the edges' lengths, with finite ones
    in place of any that are infinite.
    """
    if space.coordinates is not None:
        return np.array(space.coordinates) @ [1, 1j]
    if isinstance(space, Line | HalfLine):
        return np.array([0, lengths[0], -lengths[0]], complex)
    if isinstance(space, Flower):
        return np.array([0, -1j * lengths[-1]])
    if len(space.edges) < space.vertex_count:
        return _radial_places(space, lengths)
    return _places_by_distance(space, lengths)


def _radial_places(space: Graph, lengths: np.ndarray) -> np.ndarray:
    """Lay out a tree around its root, and return each vertex's position as the number x + iy.

    Each leaf gets an equal sector of the full circle. An edge is drawn as long as its entry of
    `lengths`, and points in the middle direction of the sectors of the leaves below it.
    """
    assert space.skeleton is not None
    limbs = space.skeleton.limbs
    edge_of = np.argsort(space.skeleton.seats["limb"])
    is_leaf = ~np.isin(np.arange(len(limbs)), limbs["parent"])
    first_leaf = is_leaf.cumsum() - is_leaf
    leaves = np.append(is_leaf, 0).astype(int)
    for limb in reversed(range(len(limbs))):
        leaves[limbs["parent"][limb]] += leaves[limb]
    places = np.zeros(space.vertex_count, complex)
    for limb, edge in enumerate(edge_of):
        top, bottom, _ = space.edges[edge]
        if space.skeleton.seats["direction"][edge] < 0:
            top, bottom = bottom, top
        angle = 2 * np.pi * (first_leaf[limb] + leaves[limb] / 2) / leaves[-1]
        places[bottom] = places[top] + lengths[edge] * np.exp(1j * angle)
    return places


def _places_by_distance(space: Graph, lengths: np.ndarray) -> np.ndarray:
    """Place a graph's vertices so that distances in the plane are close to those in the graph.

    Each position is the complex number x + iy. The method is multidimensional scaling (MDS):
    classical MDS gives a start, which stress majorisation (SMACOF) then improves.
    """
    edges = space.edges
    count = space.vertex_count
    wanted = Graph(list(zip(edges["tail"], edges["head"], lengths, strict=True))).geometry.between
    centred = wanted**2 - (wanted**2).mean(axis=0)
    values, vectors = np.linalg.eigh(-(centred - centred.mean(axis=1, keepdims=True)) / 2)
    axes = (vectors * np.sqrt(np.abs(values)))[:, ::-1]
    places = axes[:, 0] + 1j * axes[:, min(1, count - 1)]
    places += 0.01 * wanted.max() * np.exp(1j * np.arange(count))  # parts those that coincide
    for _ in range(min(_LAYOUT_ROUNDS, 10**8 // count**2)):
        gaps = places[:, None] - places
        places = (wanted * np.exp(1j * np.angle(gaps))).mean(axis=1)
    return places


def _plane(numbers: np.ndarray) -> np.ndarray:
    """Convert complex numbers to an array whose last axis holds their x and y."""
    return np.stack([numbers.real, numbers.imag], axis=-1)


def scale_bar(width: float) -> tuple[float, str]:
    """Choose a round length in metres, and its label, for the scale bar of a map `width` m wide.

    It is the largest length of 1, 2 or 5 times a power of ten that fits in a quarter of the width.
    """
    power = 10 ** np.floor(np.log10(width / 4))
    length = max(step * power for step in (1, 2, 5) if step * power <= width / 4)
    return length, f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
