"""The plane on which a log of real requests is laid out, tied to a place on the Earth."""

import numpy as np
from numpy.typing import ArrayLike

from oltsp_env import checks
from oltsp_env.spaces.euclidean import Euclidean
from oltsp_env.spaces.globe import are_degrees, in_degrees, in_metres


class LogPlane(Euclidean):
    """A Euclidean plane that is tied to a place on the Earth, and whose lengths are travel times.

    It compares equal to any other Euclidean plane.

    Parameters
    ----------
    centre
        The longitude and latitude of the origin.
    speed
        How many metres the server travels in one unit of time.
    starts_apart
        Whether each episode has an origin of its own, somewhere near `centre`. Points then cannot
        be converted to or from longitude and latitude.
    """

    def __init__(self, centre: ArrayLike, speed: float, starts_apart: bool = False) -> None:
        super().__init__(2)
        self.centre = self._checked(centre)
        self.starts_apart = starts_apart
        self.speed = checks.positive("speed", speed)

    def nearest(self, places: ArrayLike) -> np.ndarray:
        """Convert one (longitude, latitude) pair, or an array of pairs, to points of the plane.

        A point holds the metres east and north of the origin, divided by the server's `speed`.
        Raise a `ValueError` if a pair is out of range, or if each episode has an origin of its own
        (`starts_apart`).
        """
        return in_metres(self._checked(places), self._origin) / self.speed

    def coordinates_of(self, points: ArrayLike) -> np.ndarray:
        """Convert one point of the plane, or an array of points, to longitude and latitude.

        Raise a `ValueError` if each episode has an origin of its own (`starts_apart`).
        """
        return in_degrees(np.asarray(points, float) * self.speed, self._origin)

    @property
    def _origin(self) -> np.ndarray:
        if self.starts_apart:
            raise ValueError(
                "longitude and latitude need a log with one origin, not origin='first'"
            )
        return self.centre

    @staticmethod
    def _checked(places: ArrayLike) -> np.ndarray:
        """Return `places` as an array, after checking that each is a longitude and a latitude."""
        pairs = np.asarray(places, float)
        if pairs.shape[-1:] != (2,) or not are_degrees(pairs).all():
            raise ValueError(
                f"a place must be a longitude and a latitude, got {checks.shown(places)}"
            )
        return pairs

    def __repr__(self) -> str:
        return repr(Euclidean(2))
