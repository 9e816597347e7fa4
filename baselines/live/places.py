"""The places that a dispatcher takes and gives: points of the space, or longitude and latitude."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oltsp_env import Graph, Space, checks
from oltsp_env.spaces.globe import are_degrees, in_metres
from oltsp_env.spaces.log_plane import LogPlane
from oltsp_env.spaces.street_map import USUAL_GAP, StreetMap

# Two places in degrees count as the same if they are at most this many metres apart.
_SAME_PLACE = 1e-3
# A place in degrees belongs to a map if it is at most this many metres from it.
_REGION = 500_000
# Two points differ by rounding alone if their distance is at most this share of the time so far.
ROUNDING = 1e-9


class Places:
    """Converts between the caller's places and the points of a space.

    A *place* is a longitude and a latitude if `lonlat` is set, and otherwise a point of the space.
    A *fix* is a reported position after checking. On streets in degrees it stays a longitude and a
    latitude, since it may lie between several streets. Everywhere else it is a point of the space.

    Attributes
    ----------
    metres
        The metres in one unit of the space's length. It is infinite where places are not in
        degrees, so that a tolerance in metres converts to a length of 0.
    """

    def __init__(self, space: Space, lonlat: bool) -> None:
        self._space = space
        self.lonlat = checks.flag("lonlat", lonlat)
        self.metres = np.inf
        # These two are set only if places are in degrees, and the second only on streets.
        self._geography: Graph | LogPlane | None = None
        self._map: StreetMap | None = None
        if not lonlat:
            return
        if isinstance(space, LogPlane):
            self._centre = space.centre
            self.metres = space.speed
        elif isinstance(space, Graph) and space.street_map and space.street_map.in_degrees:
            self._map = space.street_map
            self._centre = self._map.corners[0]
            self.metres = self._map.scale
        else:
            raise ValueError("lonlat and radius need the roads or the plane of a log in degrees")
        self._geography = space

    @property
    def usual_gap(self) -> float:
        """The farthest that a longitude and latitude may lie from a street to be matched to it.

        It is 200 metres, converted to the space's unit of length, or 0 if `lonlat` is off.
        """
        return USUAL_GAP / self.metres

    def rounding(self, time: float) -> float:
        """Return the greatest length or delay that counts as a rounding error at `time`.

        It is a billionth of that time. If places are longitudes and latitudes, it is at least a
        millimetre, converted to the space's unit of length.
        """
        return max(ROUNDING * time, _SAME_PLACE / self.metres)

    def point(self, place: ArrayLike, field: str, likely: Sequence[np.ndarray] = ()) -> np.ndarray:
        """Check the coordinates given for a request, and return them as a point of the space.

        On a street map with `lonlat` on, that is the nearest point of any street, and a place over
        200 metres from every street raises a `ValueError`. Where streets cross or run
        together, several points have the same coordinates, and one that is among `likely` is
        preferred. `field` names the argument in an error message.
        """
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

    def fix(self, place: ArrayLike, field: str) -> np.ndarray:
        """Check the coordinates `place`, and return them as a point of the space or as degrees.

        The result is a longitude and latitude only if the space is a street map and `lonlat` (the
        option to give places in degrees) is on. `field` names the argument in an error message.

        Invalid degrees raise a `ValueError`, as do degrees over 500 km from the map. If `field` is
        "position", such a far place is accepted, since GPS readings have wild outliers, unless
        swapping its two numbers would bring it within 500 km.
        """
        if self._geography is None:
            return self._space.point(place, field)
        degrees = np.array([checks.number(field, x) for x in checks.sequence(field, place, 2)])
        if not _is_in_the_region(self._centre, degrees):
            if _is_in_the_region(self._centre, degrees[::-1]):
                raise ValueError(
                    f"{field} {checks.shown(place)} is swapped: the longitude comes first"
                )
            if field != "position" or not are_degrees(degrees):
                raise ValueError(
                    f"{field} {checks.shown(place)} is no longitude and latitude near the map"
                )
        return degrees if self._map else self._geography.nearest(degrees)

    def fix_at(self, point: np.ndarray) -> np.ndarray:
        """Return the position that a server exactly at `point` would report.

        That is a longitude and latitude on a street map with `lonlat` on, and otherwise the point.
        """
        return self.shown(point) if self._map else point

    def matches(self, fix: np.ndarray, within: float) -> np.ndarray:
        """Return the points of the space that the reported position `fix` may mean, nearest first.

        On a street map with `lonlat` on, each stretch of street that passes within the distance
        `within` gives its nearest point. Everywhere else, the only match is `fix` itself.
        """
        if self._map is None:
            return fix[None]
        edges, offsets, gaps = self._map.around(self._map.flat(fix), within * self.metres)
        return self._streets.join(edges, offsets)[gaps.argsort(kind="stable")]

    def gaps(self, fix: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return the distance from the server's reported position `fix` to each of `points`.

        Distances are in the space's unit of length. If `fix` is a longitude and latitude on a
        street map, they are measured in a straight line, and not along the streets.
        """
        if self._map is None:
            return self._space.distance(fix, points)
        degrees = self._map.places(*self._streets.split(points))
        return np.hypot(*in_metres(degrees, fix).T) / self.metres

    def shown(self, point: np.ndarray) -> np.ndarray:
        """Return a point as longitude and latitude if `lonlat` is on, and otherwise as a copy."""
        return point.copy() if self._geography is None else self._geography.coordinates_of(point)

    @property
    def _streets(self) -> Graph:
        assert isinstance(self._space, Graph)
        return self._space


def are_in_degrees(space: Space, examples: Sequence[Any]) -> bool | None:
    """Guess whether the places `examples` are longitudes and latitudes, or return None if unsure.

    On a street map in degrees, the answer is True unless there are examples and all are valid
    points of the graph. On a `LogPlane` (the plane around a log of real requests), it is True if
    the first example, read as degrees in either order, lies within 500 km of the plane's centre,
    and None if there are no examples. In any other space it is False.
    """
    if isinstance(space, LogPlane):
        if not len(examples):
            return None
        pair = space.point(examples[0], "a place")
        return _is_in_the_region(space.centre, pair) or _is_in_the_region(space.centre, pair[::-1])
    street_map = getattr(space, "street_map", None)
    if street_map is None or not street_map.in_degrees:
        return False
    try:
        return not len(space.points(examples))
    except ValueError:
        return True


def _is_in_the_region(centre: np.ndarray, degrees: np.ndarray) -> bool:
    """Return whether `degrees` is a valid longitude and latitude within 500 km of `centre`."""
    is_pair = degrees.shape == (2,) and are_degrees(degrees)
    return bool(is_pair and np.hypot(*in_metres(degrees, centre)) <= _REGION)
