"""Conversion between the points of a graph and the coordinates of a map of its edges.

A "place" is a pair of map coordinates. "Flat" coordinates are those in which lengths and angles are
true: metres if the map is in degrees, and otherwise the map's own x and y. A "stretch" is the
straight piece of an edge between two consecutive corners.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oltsp_env import checks
from oltsp_env.spaces.globe import are_degrees, in_metres

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_FIRST_NEIGHBOURS = 8
_PLACES_AT_ONCE = 20_000
# How far a place may be from a street and still lie on it: in metres, or a projected map's unit.
USUAL_GAP = 200.0


class Nearest(NamedTuple):
    """Points of a graph, as edges and offsets, with their distances from the places asked about."""

    edges: np.ndarray
    offsets: np.ndarray
    gaps: np.ndarray  # in metres if the map is in degrees


class StreetMap:
    """The course of each edge of a graph on a map, as a line through some corners.

    Each line runs from its edge's first vertex to the second.

    Parameters
    ----------
    lengths
        The length of each edge in the graph.
    shapes
        For each edge, `[share, x, y]` for each corner. The share is the fraction of the edge's
        length up to the corner, and rises from 0 to 1.
    in_degrees
        Whether x and y are longitude and latitude.
    """

    def __init__(self, lengths: np.ndarray, shapes: Sequence[ArrayLike], in_degrees: bool) -> None:
        lines = [
            _line(k, one) for k, one in enumerate(checks.sequence("shapes", shapes, len(lengths)))
        ]
        self._lengths = lengths
        self.in_degrees = checks.flag("in_degrees", in_degrees)
        self._edges = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
        corners = np.concatenate(lines)
        self._shares, self.corners = corners[:, 0], corners[:, 1:]
        if self.in_degrees and not are_degrees(self.corners).all():
            raise ValueError("shapes are in degrees, but a longitude or latitude is out of range")

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("_index", "_marks")}

    def to_dict(self) -> dict[str, Any]:
        """Return the fields `shapes` and `in_degrees`, as an instance file stores them."""
        lines = self._by_edge(np.column_stack([self._shares, self.corners]))
        return {"shapes": [line.tolist() for line in lines], "in_degrees": self.in_degrees}

    def checked(self, places: ArrayLike) -> np.ndarray:
        """Return `places` as an array, after checking that each is a pair of map coordinates."""
        kind = "a longitude and a latitude" if self.in_degrees else "x and y"
        with suppress(TypeError, ValueError):
            pairs = np.asarray(places, float)
            is_pairs = pairs.shape[-1:] == (2,) and np.isfinite(pairs).all()
            if is_pairs and (not self.in_degrees or are_degrees(pairs).all()):
                return pairs
        raise ValueError(f"a place must be {kind}, got {checks.shown(places)}")

    def flat(self, places: np.ndarray) -> np.ndarray:
        """Project map coordinates onto a plane, on which Euclidean distances are meaningful.

        Longitude and latitude become metres from the map's centre. If the map is not in degrees,
        the coordinates are returned unchanged.
        """
        return in_metres(places, self._centre) if self.in_degrees else places

    def lines(self) -> list[np.ndarray]:
        """Return, for each edge, the x and y of the corners of the polyline that draws it.

        If the map is in degrees, they are converted to metres from the map's centre.
        """
        return self._by_edge(self.flat(self.corners))

    def places(self, edges: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Return the map coordinates of the points at the given offsets along the given edges."""
        lengths = self._lengths[edges]
        marks = 2 * edges + offsets / np.where(lengths > 0, lengths, 1.0)
        known, axes = self._marks
        return np.stack([np.interp(marks, known, axis) for axis in axes], axis=-1)

    def nearest(self, places: np.ndarray, within: float = np.inf) -> Nearest:
        """Find the nearest point on any edge for each pair of map coordinates.

        Return the points' edges, their offsets along those edges, and their distances from
        `places`. `within` saves time by limiting the search: for a pair that is farther than that
        from every edge, the point that is found may not be the very nearest.
        """
        return self.nearest_to_flat(self.flat(places), within)

    def nearest_to_flat(self, flat: np.ndarray, within: float = np.inf) -> Nearest:
        """Find the nearest point on any edge for each (x, y) pair in the map's planar coordinates.

        Those are metres from the map's centre if the map is in degrees, as the method `flat`
        returns them. For a pair that is farther than `within` from every edge, the point that is
        found may not be the very nearest.
        """
        some = np.array_split(flat, 1 + len(flat) // _PLACES_AT_ONCE)
        parts = [self._nearest(part, within, _FIRST_NEIGHBOURS) for part in some]
        return Nearest(*map(np.concatenate, zip(*parts, strict=True)))

    def around(self, flat: np.ndarray, within: float) -> Nearest:
        """Find the point nearest to `flat` on each street segment that is at most `within` away.

        `flat` is one (x, y) pair in the map's planar coordinates, which are metres from the map's
        centre if the map is in degrees. A segment is a straight part of an edge.
        """
        tree, corner_of, slack, _ = self._index
        first = np.unique(corner_of[tree.query_ball_point(flat, within + slack)])
        found = self._projected(flat, first)
        return Nearest(*(values[found.gaps <= within] for values in found))

    @cached_property
    def scale(self) -> float:
        """The average distance on the map that one unit of the graph's length covers.

        It is in metres if the map is in degrees.
        """
        sides = np.diff(self.flat(self.corners), axis=0)[np.diff(self._edges) == 0]
        return float(np.hypot(*sides.T).sum() / (self._lengths.sum() or 1.0)) or 1.0

    @cached_property
    def _marks(self) -> tuple[np.ndarray, np.ndarray]:
        """A sort key for every corner of the edges' polylines, and the corners' map coordinates.

        The key is twice the edge's index, plus the fraction of the edge's length up to the corner.
        All keys then make one rising sequence with gaps between the edges, so a single call of
        `np.interp` finds a coordinate of points on any edges.
        """
        return 2 * self._edges + self._shares, self.corners.T.copy()

    @cached_property
    def _centre(self) -> np.ndarray:
        return np.quantile(self.corners, 0.5, axis=0, method="lower")

    @cached_property
    def _index(self) -> tuple["KDTree", np.ndarray, float, np.ndarray]:
        """A spatial index for finding the straight street segments that pass near a location.

        It has four parts: a k-d tree of sample points along the segments, the index of the corner
        at which each sample's segment begins, the farthest that a point of a segment can be from
        that segment's nearest sample, and all corners in planar coordinates (metres, if the map is
        in degrees).
        """
        from scipy.spatial import KDTree

        flat, firsts = self.flat(self.corners), np.flatnonzero(np.diff(self._edges) == 0)
        sides = flat[firsts + 1] - flat[firsts]
        spacing = float(np.hypot(*sides.T).mean()) or 1.0
        counts = 1 + (np.hypot(*sides.T) // spacing).astype(int)
        stretch = np.repeat(np.arange(len(firsts)), counts)
        rank = np.arange(len(stretch)) - (counts.cumsum() - counts)[stretch]
        marks = flat[firsts[stretch]] + ((rank + 0.5) / counts[stretch])[:, None] * sides[stretch]
        return KDTree(marks), firsts[stretch], spacing / 2, flat

    def _nearest(self, places: np.ndarray, within: float, count: int) -> Nearest:
        """Find the nearest point on any edge for each (x, y) pair in the map's planar coordinates.

        A k-d tree holds sample points along the streets. The street segments of the `count` nearest
        samples are tried first. The search is repeated with more samples wherever an untried
        segment could still be nearer than both the best so far and `within`.
        """
        tree, corner_of, slack, _ = self._index
        reach, marks = tree.query(places, range(1, 1 + min(count, tree.n)))
        each = self._projected(places[:, None], corner_of[marks])
        best = np.arange(len(places)), each.gaps.argmin(axis=1)
        found = Nearest(*(values[best] for values in each))
        # A stretch with none of its sample points among those tried may still pass nearer.
        unsure = reach[:, -1] - slack < np.minimum(found.gaps, within)
        if count < tree.n and unsure.any():
            for ours, surer in zip(
                found, self._nearest(places[unsure], within, 4 * count), strict=True
            ):
                ours[unsure] = surer
        return found

    def _projected(self, places: np.ndarray, first: np.ndarray) -> Nearest:
        """Project each planar (x, y) pair in `places` onto a given straight street segment.

        Each segment runs from the polyline corner with an index in `first` to the next corner.
        Return the edge and the offset of the segment's nearest point, and the distance to that
        point.
        """
        flat, edges = self._index[3], self._edges[first]
        sides, away = flat[first + 1] - flat[first], places - flat[first]
        squares = (sides**2).sum(axis=-1)
        along = ((away * sides).sum(axis=-1) / np.where(squares > 0, squares, 1.0)).clip(0, 1)
        gaps = np.linalg.norm(away - along[..., None] * sides, axis=-1)
        shares = (1 - along) * self._shares[first] + along * self._shares[first + 1]
        return Nearest(edges, shares.clip(0, 1) * self._lengths[edges], gaps)

    def _by_edge(self, rows: np.ndarray) -> list[np.ndarray]:
        """Split an array with a row for each polyline corner into one array for each edge."""
        return np.split(rows, np.flatnonzero(np.diff(self._edges)) + 1)


def _line(edge: int, shape: ArrayLike) -> np.ndarray:
    """Check the polyline that draws one edge on a map, and return it as an array of its corners.

    `shape` must list at least two corners as finite `[share, x, y]`. The share is the fraction of
    the edge's length up to the corner, and must run from 0 to 1 without falling. Anything else
    raises a `ValueError` that names the index `edge`.
    """
    try:
        line = np.array(shape, float)
    except (TypeError, ValueError):
        line = np.empty(0)
    is_table = line.ndim == 2 and line.shape[1] == 3 and len(line) > 1 and np.isfinite(line).all()
    if not (is_table and (line[0, 0], line[-1, 0]) == (0, 1) and (np.diff(line[:, 0]) >= 0).all()):
        raise ValueError(
            f"shapes[{edge}] must list [share, x, y] with shares that rise from 0 to 1, "
            f"got {checks.shown(shape)}"
        )
    return line
