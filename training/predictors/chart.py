"""The coordinates in which a user's model sees a space, and the way back from them."""

import numpy as np

from oltsp_env import Graph, Space

_MARKS = 2000


class Chart:
    """Euclidean space is its own chart. Streets have x and y on their map, in metres if that is in
    degrees, and any other graph has the x and y at which pictures draw it. On a graph, coordinates
    stand for the nearest point.

    Attributes
    ----------
    marks
        For a graph without a map: many points, each followed by its coordinates. They are stored
        with a predictor, so that it does not depend on how a later release draws.
    """

    def __init__(self, space: Space, marks: np.ndarray | None = None) -> None:
        self.space, self.marks = space, marks
        self.width = 2 if isinstance(space, Graph) else space.width

    @classmethod
    def of(cls, space: Space, points: np.ndarray) -> tuple["Chart", np.ndarray]:
        """A chart with room for some points, and their coordinates."""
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
        space, rows = self.space, coordinates.reshape(-1, self.width)
        if not np.isfinite(rows).all():
            raise ValueError("the model's coordinates must be finite, but some are NaN or infinite")
        if self.marks is not None:
            from scipy.spatial import KDTree

            rows = self.marks[KDTree(self.marks[:, -2:]).query(rows)[1], :-2]
        elif isinstance(space, Graph) and space.street_map is not None:
            rows = space.join(*space.street_map.nearest_to_flat(rows)[:2])
        return rows.reshape(*coordinates.shape[:-1], space.width)
