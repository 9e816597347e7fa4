"""The line, half-line, ring, star and flower: metric graphs that a few numbers describe."""

from collections.abc import Sequence
from typing import Any

from oltsp_env import checks
from oltsp_env.spaces.geometry import SIGNED_OFFSET
from oltsp_env.spaces.graph import Graph, dump_length


class Line(Graph):
    """The real line, with the origin at 0. A point is a number.

    Examples
    --------
    >>> float(oltsp_env.Line().distance(-1, 2))
    3.0
    """

    kind = "line"
    notation = SIGNED_OFFSET

    def __init__(self) -> None:
        super().__init__([(0, 1, None), (0, 2, None)])

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind}

    def _describe_points(self) -> str:
        return "a number"


class HalfLine(Graph):
    """The real numbers from 0 up, with the origin at 0. A point is a number.

    Examples
    --------
    >>> oltsp_env.HalfLine().towards(0, 5, length=2).tolist()
    [2.0]
    """

    kind = "half-line"
    notation = SIGNED_OFFSET

    def __init__(self) -> None:
        super().__init__([(0, 1, None)])

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind}

    def _describe_points(self) -> str:
        return "a number, at least 0"


class Ring(Graph):
    """A circle through the origin, along which the server can move in both directions.

    A point is a number from 0 to the circumference, measured from the origin in one direction.

    Parameters
    ----------
    circumference
        The length of the circle.

    Raises
    ------
    ValueError
        If the circumference is not a positive number.

    Examples
    --------
    The shorter way from 1 to 9 leads through the origin.

    >>> float(oltsp_env.Ring(10).distance(1, 9))
    2.0
    """

    kind = "ring"
    notation = SIGNED_OFFSET

    def __init__(self, circumference: float = 3.0) -> None:
        self.circumference = checks.positive("circumference", circumference)
        super().__init__([(0, 0, self.circumference)])

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, "circumference": self.circumference}

    def _describe_points(self) -> str:
        return f"a number from 0 to {self.circumference:g}"


class Star(Graph):
    """Rays that meet at the origin.

    A point is `[ray, offset]`: the index of a ray, and the distance from the origin along it.

    Parameters
    ----------
    rays
        The length of each ray, or None for an endless ray.

    Raises
    ------
    ValueError
        If there is no ray, or a length is negative or not a number.

    Examples
    --------
    >>> star = oltsp_env.Star([1, 2, None])
    >>> float(star.distance([0, 1], [2, 5]))
    6.0
    """

    kind = "star"

    def __init__(self, rays: Sequence[float | None] = (0.5, 0.5, 0.5, 0.5)) -> None:
        listed = checks.sequence("rays", rays)
        self.rays = [checks.length(f"rays[{i}]", ray) for i, ray in enumerate(listed)]
        if not self.rays:
            raise ValueError("rays must hold at least one length, got []")
        super().__init__([(0, i + 1, ray) for i, ray in enumerate(self.rays)])

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, "rays": [dump_length(ray) for ray in self.rays]}


class Flower(Graph):
    """Rings, called petals, and one ray, called the stem, that all meet at the origin.

    A point is `[petal, offset]`: the index of a petal, and the distance from the origin in one
    direction round it. The stem has the index after that of the last petal.

    Parameters
    ----------
    petals
        The circumference of each petal.
    stem
        The length of the stem, or None for an endless stem.

    Raises
    ------
    ValueError
        If a length is negative or not a number.

    Examples
    --------
    The point at 3 on a petal of length 4 is 1 from the origin. Index 2 is the stem.

    >>> flower = oltsp_env.Flower(petals=[4, 2], stem=1)
    >>> float(flower.distance([0, 3], [2, 0.5]))
    1.5
    """

    kind = "flower"

    def __init__(self, petals: Sequence[float] = (1, 1, 1), stem: float | None = 0.5) -> None:
        listed = checks.sequence("petals", petals)
        self.petals = [checks.number(f"petals[{i}]", petal, 0) for i, petal in enumerate(listed)]
        self.stem = checks.length("stem", stem)
        super().__init__([*((0, 0, petal) for petal in self.petals), (0, 1, self.stem)])

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, "petals": list(self.petals), "stem": dump_length(self.stem)}
