"""Euclidean space of any dimension, where the server moves in straight lines."""

from typing import Any

import numpy as np

from oltsp_env import checks
from oltsp_env.spaces.geometry import COORDINATES, EDGE, Geometry
from oltsp_env.spaces.space import Space

MAX_DIMENSION = 10_000


class Euclidean(Space):
    """Euclidean space R^dim, with straight-line distances and the origin at zero.

    A point is a list of `dim` coordinates. Random points lie in a cube that is centred at the
    origin.

    Parameters
    ----------
    dim
        The number of dimensions, from 1 to 10,000.

    Raises
    ------
    ValueError
        If `dim` is not a whole number in that range.

    Examples
    --------
    >>> plane = oltsp_env.Euclidean(2)
    >>> float(plane.distance([0, 0], [3, 4]))
    5.0
    """

    kind = "euclidean"

    def __init__(self, dim: int = 2) -> None:
        self.dim = checks.whole("dim", dim, 1, MAX_DIMENSION)
        self.origin = np.zeros(self.dim)
        self.origin.flags.writeable = False
        self.geometry = Geometry(
            COORDINATES, np.empty(0, EDGE), np.empty((0, 0)), np.empty((0, 0), np.uint32)
        )

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, "dim": self.dim}

    def dump_point(self, point: np.ndarray) -> float | list[float]:
        return point.tolist()

    def sample(
        self, rng: np.random.Generator, shape: tuple[int, ...], extent: float = 1.0
    ) -> np.ndarray:
        return rng.uniform(-extent / 2, extent / 2, (*shape, self.dim))

    def jitter(self, rng: np.random.Generator, points: np.ndarray, scale: float) -> np.ndarray:
        return points + rng.normal(0.0, scale, points.shape)

    def far_from(self, rng: np.random.Generator, points: np.ndarray, enough: float) -> np.ndarray:
        directions = rng.normal(size=points.shape)
        return points + enough * directions / np.linalg.norm(directions, axis=-1, keepdims=True)

    def _describe_points(self) -> str:
        return f"a list of {self.dim} coordinates"
