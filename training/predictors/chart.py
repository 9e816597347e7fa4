"""Converting between the points of a space and the coordinates that a user's model predicts."""

import numpy as np

from oltsp_env import Graph, Space

_MARKS = 2000


class Chart:
    """The coordinates that a user's model predicts on a space, and the way from them to points.

    In Euclidean space the coordinates are the points themselves. On streets they are x and y on the
    map, in metres if the map is in degrees. On any other graph they are the x and y at which
    pictures draw a point. On a graph, coordinates stand for the nearest point of the graph.

    Attributes
    ----------
    width
        The number of coordinates of a point.
    marks
        For a graph without a map: an array with many points of the graph as rows, each followed by
        its coordinates. They are stored with a predictor, so that the predictor does not depend on
        how a later release draws the graph.
    """

    def __init__(self, space: Space, marks: np.ndarray | None = None) -> None:
        self.space = space
        self.marks = marks
        self.width = 2 if isinstance(space, Graph) else space.width

    @classmethod
    def of(cls, space: Space, points: np.ndarray) -> tuple["Chart", np.ndarray]:
        """Return a `Chart` for a space, and the coordinates of `points` in that chart.

        A chart converts the coordinates that a user's model predicts to points of the space. On a
        graph, coordinates are x and y on a map or drawing. Along an edge of infinite length, the
        chart reaches only as far out as the farthest of `points` on such an edge.
        """
        if not isinstance(space, Graph):
            return cls(space), points.copy()
        from oltsp_env.rendering.embedding import Embedding

        drawn = Embedding(space, points)
        if space.street_map is not None:
            return cls(space), drawn(points)
        edges, offsets = space.split(points)
        reach = offsets[np.isinf(space.lengths[edges])].max(initial=0.0)
        marks = space.at_shares(np.linspace(0, 1, _MARKS), reach)
        return cls(space, np.hstack([marks, drawn(marks)])), drawn(points)

    def points(self, coordinates: np.ndarray) -> np.ndarray:
        """Convert each row of coordinates that a user's model predicts to a point of the space.

        In Euclidean space the coordinates are the point. On streets they give the nearest point of
        a street. On any other graph they are x and y in its drawing, and give the nearest of a
        fixed, dense sample of its points. Coordinates that are not finite raise `ValueError`.
        """
        space = self.space
        rows = coordinates.reshape(-1, self.width)
        if not np.isfinite(rows).all():
            raise ValueError("the model's coordinates must be finite, but some are NaN or infinite")
        if self.marks is not None:
            from scipy.spatial import KDTree

            rows = self.marks[KDTree(self.marks[:, -2:]).query(rows)[1], :-2]
        elif isinstance(space, Graph) and space.street_map is not None:
            rows = space.join(*space.street_map.nearest_to_flat(rows)[:2])
        return rows.reshape(*coordinates.shape[:-1], space.width)
