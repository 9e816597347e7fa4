"""The places that a dispatcher takes and gives: points of the space, or longitude and latitude."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from oltsp_env import Space, checks
from oltsp_env.spaces.globe import are_degrees, in_metres
from oltsp_env.spaces.log_plane import LogPlane
from oltsp_env.spaces.street_map import USUAL_GAP

# In metres: places this near are one, and a log's plane reaches this far.
_SAME_PLACE, _REGION = 1e-3, 500_000
# A position is off by rounding alone if by less than this share of the time.
ROUNDING = 1e-9


class Places:
    """A *fix* is a reported position: its degrees on streets, and elsewhere a point of the space.

    Attributes
    ----------
    metres
        In a unit of the space's length, or None where places are not in degrees.
    """

    def __init__(self, space: Any, lonlat: bool) -> None:
        self._space, self.lonlat = space, checks.flag("lonlat", lonlat)
        self._map: Any = getattr(space, "street_map", None) if lonlat else None
        if lonlat and not (isinstance(space, LogPlane) or (self._map and self._map.in_degrees)):
            raise ValueError("lonlat and radius need the roads or the plane of a log in degrees")
        self.metres: Any = None if not lonlat else self._map.scale if self._map else space.speed

    @property
    def usual_gap(self) -> float:
        """How far from a street a place may lie, in the space's length."""
        return USUAL_GAP / (self.metres or np.inf)

    def rounding(self, time: float) -> float:
        """Places that are nearer than this are one."""
        return max(ROUNDING * time, _SAME_PLACE / (self.metres or np.inf))

    def point(self, place: Any, field: str, likely: Sequence[np.ndarray] = ()) -> np.ndarray:
        """The point for a place. Where streets cross or run together, a `likely` one wins."""
        fix = self.fix(place, field)
        if self._map is None:
            return fix
        for point in likely:
            if self.gaps(fix, point[None]).item() <= self.rounding(0):
                return point.copy()
        if not len(points := self.matches(fix, self.usual_gap)):
            raise ValueError(
                f"{field} {checks.shown(place)} is over {USUAL_GAP:g} m from the nearest street"
            )
        return points[0]

    def fix(self, place: Any, field: str) -> np.ndarray:
        if not self.lonlat:
            return self._space.point(place, field)
        degrees = np.array([checks.number(field, x) for x in checks.sequence(field, place, 2)])
        if not _is_in_the_region(self._space, degrees):
            if _is_in_the_region(self._space, degrees[::-1]):
                raise ValueError(
                    f"{field} {checks.shown(place)} is swapped: the longitude comes first"
                )
            if field != "position" or not are_degrees(degrees):  # A wild fix is no error.
                raise ValueError(
                    f"{field} {checks.shown(place)} is no longitude and latitude near the map"
                )
        return degrees if self._map else self._space.nearest(degrees)

    def fix_at(self, point: np.ndarray) -> np.ndarray:
        return self.shown(point) if self._map else point

    def matches(self, fix: np.ndarray, within: float) -> np.ndarray:
        """The points that a fix may stand for, the nearest first."""
        if self._map is None:
            return fix[None]
        edges, offsets, gaps = self._map.around(self._map.flat(fix), within * self.metres)
        return self._space.join(edges, offsets)[gaps.argsort(kind="stable")]

    def gaps(self, fix: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The distance from a fix to each point. On a map it is as the crow flies."""
        if self._map is None:
            return self._space.distance(fix, points)
        degrees = self._map.places(*self._space.split(points))
        return np.hypot(*in_metres(degrees, fix).T) / self.metres

    def shown(self, point: np.ndarray) -> np.ndarray:
        return self._space.coordinates_of(point) if self.lonlat else point.copy()


def are_in_degrees(space: Space, examples: Sequence[Any]) -> bool | None:
    """Whether places are longitude and latitude, or None if that is open until one is given."""
    if isinstance(space, LogPlane):
        pair = space.point(examples[0], "a place") if len(examples) else None
        return (
            None if pair is None else any(_is_in_the_region(space, x) for x in (pair, pair[::-1]))
        )
    street_map = getattr(space, "street_map", None)
    if street_map is None or not street_map.in_degrees:
        return False
    try:
        return not len(space.points(examples))
    except ValueError:
        return True


def _is_in_the_region(space: Any, degrees: np.ndarray) -> bool:
    centre = space.centre if isinstance(space, LogPlane) else space.street_map.corners[0]
    is_pair = degrees.shape == (2,) and are_degrees(degrees)
    return bool(is_pair and np.hypot(*in_metres(degrees, centre)) <= _REGION)
