"""What every space offers."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from oltsp_env import checks
from oltsp_env.compiled import TIED, TOLERANCE
from oltsp_env.spaces.geometry import (
    Geometry,
    advance_all,
    distance_matrix,
    holds,
    holds_all,
    paired_distances,
)
from oltsp_env.spaces.skeleton import Skeleton


class Space(ABC):
    """A metric space with an origin.

    Arrays of points have a last axis of size `width`, holding what the file format holds:
    one number, an edge and an offset, or coordinates.
    """

    kind: ClassVar[str]
    origin: np.ndarray
    geometry: Geometry
    time_unit: str | None = None  # for reports and pictures, where a log tells it

    def __init_subclass__(cls, **named: Any) -> None:
        super().__init_subclass__(**named)
        for name in ("distance", "distances", "towards", "turns"):
            if getattr(cls, name) is not getattr(Space, name):
                raise TypeError(
                    f"{cls.__name__} overrides {name}, which the compiled simulator and solvers "
                    "would ignore: describe the metric as a Graph, or use from_distance_matrix"
                )

    @property
    def width(self) -> int:
        return self.origin.size

    @cached_property
    def skeleton(self) -> Skeleton | None:
        """The structure that the fast algorithms need, if the space has it."""
        return None

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The space as in an instance file."""

    @abstractmethod
    def dump_point(self, point: np.ndarray) -> float | list[float]:
        """A point as in an instance file."""

    @abstractmethod
    def sample(
        self, rng: np.random.Generator, shape: tuple[int, ...], extent: float = 1.0
    ) -> np.ndarray:
        """Uniform points. An unbounded edge or axis counts as `extent` long."""

    @abstractmethod
    def jitter(self, rng: np.random.Generator, points: np.ndarray, scale: float) -> np.ndarray:
        """Points moved along the space by Gaussian noise with standard deviation `scale`."""

    @abstractmethod
    def far_from(self, rng: np.random.Generator, points: np.ndarray, enough: float) -> np.ndarray:
        """For each point, one at least `enough` away, or else the farthest there is."""

    @abstractmethod
    def _describe_points(self) -> str:
        """What a point looks like, for error messages."""

    def point(self, value: ArrayLike, field: str = "point") -> np.ndarray:
        """Read and check one point."""
        is_row = type(value) is np.ndarray and value.dtype == float
        if (
            is_row
            and (row := np.array(value)).shape == self.origin.shape
            and holds(self.geometry, row)
        ):
            return row
        parts: Any = value if isinstance(value, list | tuple) or np.ndim(value) else [value]
        row = np.array([checks.number(field, part) for part in parts])
        if row.size != self.width or not holds(self.geometry, row):
            raise ValueError(
                f"{field} {checks.shown(value)} is not on the {self.kind} space, "
                f"where a point is {self._describe_points()}"
            )
        return row

    def points(self, values: ArrayLike, field: str = "points[{}]") -> np.ndarray:
        """Read and check a list of points. `field` has a place for the index."""
        is_array = isinstance(values, np.ndarray) and values.dtype == float
        if is_array and np.shape(values)[1:] == (self.width,):
            points = np.array(values, order="C")
            if holds_all(self.geometry, points):
                return points
        listed = checks.sequence(field.format(":"), values)
        rows = [self.point(value, field.format(i)) for i, value in enumerate(listed)]
        return np.array(rows).reshape(len(rows), self.width)

    def distance(self, a: ArrayLike, b: ArrayLike) -> Any:
        """The distance between two points, or between broadcast arrays of them."""
        shape, a, b = self._paired(a, b)
        return paired_distances(self.geometry, a, b).reshape(shape)[()]

    def distances(self, points: ArrayLike) -> np.ndarray:
        """The matrix of distances between points."""
        checked = self.points(points)
        # A table may also hold the origin and the server.
        checks.size(len(checked) - 2, "a table of distances", checks.MAX_REQUESTS)
        return distance_matrix(self.geometry, checked)

    def towards(self, a: ArrayLike, b: ArrayLike, length: ArrayLike) -> np.ndarray:
        """The point `length` along the shortest path from a to b, or b if that is nearer."""
        shape, a, b = self._paired(a, b, np.shape(length))
        lengths = np.broadcast_to(np.maximum(length, 0.0), shape).flatten()
        return advance_all(self.geometry, a, b, lengths)[0].reshape(*shape, self.width)

    def turns(self, a: np.ndarray, b: np.ndarray, length: float) -> list[float]:
        """How far along the path from a to b its vertices lie, before `length`."""
        _, a, b = self._paired(a, b)
        found: list[float] = []
        margin = length * TOLERANCE
        while length > margin:
            length = advance_all(self.geometry, a, b, np.array([length / TIED]))[1][0]
            if length > margin:
                found.append(float(length))
        return found[::-1]

    def _paired(
        self, a: ArrayLike, b: ArrayLike, shape: tuple[int, ...] = ()
    ) -> tuple[tuple[int, ...], np.ndarray, np.ndarray]:
        """Two broadcast and checked lists of points: kernels trust their input."""
        arrays = [np.asarray(points, float) for points in (a, b)]
        if self.width == 1:
            arrays = [x if x.shape[-1:] == (1,) else x[..., None] for x in arrays]
        for points in arrays:
            self.points(points.reshape(-1, points.shape[-1] if points.ndim else 1), "point")
        shape = np.broadcast_shapes(shape, *(points.shape[:-1] for points in arrays))
        paired = np.empty((2, *shape, self.width))
        paired[0], paired[1] = arrays
        return shape, paired[0].reshape(-1, self.width), paired[1].reshape(-1, self.width)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Space) and self.to_dict() == other.to_dict())

    def __hash__(self) -> int:
        return hash((self.kind, self.width, len(self.geometry.edges)))

    def __repr__(self) -> str:
        shape = [f"{k}={checks.shown(v)}" for k, v in self.to_dict().items() if k != "kind"]
        return f"{type(self).__name__}({', '.join(shape)})"
