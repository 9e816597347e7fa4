"""The metric graphs that have a name and a shorter description than their edges."""

from collections.abc import Sequence
from typing import Any

from oltsp_env import checks
from oltsp_env.spaces.geometry import SIGNED_OFFSET
from oltsp_env.spaces.graph import Graph, dump_length


class Line(Graph):
    """The real line. A point is a number."""

    kind = "line"
    notation = SIGNED_OFFSET

    def __init__(self) -> None:
        super().__init__([(0, 1, None), (0, 2, None)])

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind}

    def _describe_points(self) -> str:
        return "a number"


class HalfLine(Graph):
    """The numbers from 0 up."""

    kind = "half-line"
    notation = SIGNED_OFFSET

    def __init__(self) -> None:
        super().__init__([(0, 1, None)])

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind}

    def _describe_points(self) -> str:
        return "a number, at least 0"


class Ring(Graph):
    """A circle. A point is a number from 0 to the circumference, measured from the origin."""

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
    """Rays from the origin, unbounded where the length is None. A point is [ray, offset]."""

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
    """Rings and a stem that meet at the origin.

    A point is [petal, offset], and the stem comes after the last petal. The stem is unbounded
    if its length is None.
    """

    kind = "flower"

    def __init__(self, petals: Sequence[float] = (1, 1, 1), stem: float | None = 0.5) -> None:
        listed = checks.sequence("petals", petals)
        self.petals = [checks.number(f"petals[{i}]", petal, 0) for i, petal in enumerate(listed)]
        self.stem = checks.length("stem", stem)
        super().__init__([*((0, 0, petal) for petal in self.petals), (0, 1, self.stem)])

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, "petals": list(self.petals), "stem": dump_length(self.stem)}
