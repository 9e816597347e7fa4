"""The base class of all metric spaces."""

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
    """The base class of metric spaces, each of which has an origin where the server starts.

    Build a space with a subclass, such as `Line`, `Graph` or `Euclidean`. A point is an array of
    `width` floats, which hold what an instance file holds: one number, an edge and an offset, or
    coordinates. In an array of points, that is the last axis.

    A subclass cannot override `distance`, `distances`, `towards` or `turns`, since the compiled
    simulator would ignore the change. Describe a metric of your own as a `Graph`, or use
    `from_distance_matrix`.

    Attributes
    ----------
    kind
        The name of this kind of space in instance files, such as "ring".
    origin
        The point at which the server starts.
    geometry
        The space as the arrays that compiled code reads.
    time_unit
        The unit of time that reports and pictures show, if the space comes from a log that tells
        it. Otherwise None.

    Examples
    --------
    >>> space = oltsp_env.Ring(10)
    >>> isinstance(space, oltsp_env.Space)
    True
    >>> space.distances([0, 2, 9]).tolist()
    [[0.0, 2.0, 1.0], [2.0, 0.0, 3.0], [1.0, 3.0, 0.0]]
    """

    kind: ClassVar[str]
    origin: np.ndarray
    geometry: Geometry
    time_unit: str | None = None

    def __init_subclass__(cls, **named: object) -> None:
        super().__init_subclass__(**named)
        for name in ("distance", "distances", "towards", "turns"):
            if getattr(cls, name) is not getattr(Space, name):
                raise TypeError(
                    f"{cls.__name__} overrides {name}, which the compiled simulator and solvers "
                    "would ignore: describe the metric as a Graph, or use from_distance_matrix"
                )

    @property
    def width(self) -> int:
        """The number of floats that make up one point."""
        return self.origin.size

    @cached_property
    def skeleton(self) -> Skeleton | None:
        """The space described as a tree that may have cycles, all at one vertex, or else None.

        The fast exact routing algorithms need this form. The base class always gives None, and
        `Graph` overrides it.
        """
        return None

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Return the dictionary that describes the space in an instance file."""

    @abstractmethod
    def dump_point(self, point: np.ndarray) -> float | list[float]:
        """Convert a point to the number or list that stands for it in an instance file."""

    @abstractmethod
    def sample(
        self, rng: np.random.Generator, shape: tuple[int, ...], extent: float = 1.0
    ) -> np.ndarray:
        """Draw uniformly random points of the space, as an array of shape `(*shape, width)`.

        An unbounded edge or axis counts as `extent` long.
        """

    @abstractmethod
    def jitter(self, rng: np.random.Generator, points: np.ndarray, scale: float) -> np.ndarray:
        """Return the points, each moved along the space by Gaussian noise.

        `scale` is the standard deviation of the noise.
        """

    @abstractmethod
    def far_from(self, rng: np.random.Generator, points: np.ndarray, enough: float) -> np.ndarray:
        """Return, for each of `points`, a random point that is at least `enough` away from it.

        Where the space has no point that far away, return the farthest point that it has.
        """

    @abstractmethod
    def _describe_points(self) -> str:
        """Return a phrase that says how a point of this space is written, for error messages."""

    def point(self, value: ArrayLike, field: str = "point") -> np.ndarray:
        """Check that `value` is a point of the space, and return it as a new array of floats.

        Any other value raises a `ValueError`, whose message calls the value `field`.
        """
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
        """Check that all `values` are points of the space, and return them as rows of a new array.

        A bad value raises a `ValueError`, whose message calls the value `field`, with its index in
        place of the braces.
        """
        is_array = isinstance(values, np.ndarray) and values.dtype == float
        if is_array and np.shape(values)[1:] == (self.width,):
            points = np.array(values, order="C")
            if holds_all(self.geometry, points):
                return points
        listed = checks.sequence(field.format(":"), values)
        rows = [self.point(value, field.format(i)) for i, value in enumerate(listed)]
        return np.array(rows).reshape(len(rows), self.width)

    def distance(self, a: ArrayLike, b: ArrayLike) -> Any:
        """Return the length of the shortest path between the points a and b.

        Arrays of points are broadcast against each other, and give an array of distances.
        """
        shape, a, b = self._paired(a, b)
        return paired_distances(self.geometry, a, b).reshape(shape)[()]

    def distances(self, points: ArrayLike) -> np.ndarray:
        """Return the square matrix of distances between all pairs of `points`."""
        checked = self.points(points)
        # Besides the most requests allowed, the points may include the origin and the server.
        checks.size(len(checked) - 2, "a table of distances", checks.MAX_REQUESTS)
        return distance_matrix(self.geometry, checked)

    def towards(self, a: ArrayLike, b: ArrayLike, length: ArrayLike) -> np.ndarray:
        """Return the point that is reached by moving `length` along the shortest path from a to b.

        That point is b if the path is shorter than `length`. Arrays of points and of lengths are
        broadcast against each other.
        """
        shape, a, b = self._paired(a, b, np.shape(length))
        lengths = np.broadcast_to(np.maximum(length, 0.0), shape).flatten()
        return advance_all(self.geometry, a, b, lengths)[0].reshape(*shape, self.width)

    def turns(self, a: np.ndarray, b: np.ndarray, length: float) -> list[float]:
        """Return the distances from a at which the shortest path from a to b passes a vertex.

        Only distances above 0 and below `length` are listed, in rising order.
        """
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
        """Check two arrays of points, and broadcast them against each other and against `shape`.

        Return the common shape, and both arrays flattened to one point a row. The check is made
        here because compiled code trusts its input.
        """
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
