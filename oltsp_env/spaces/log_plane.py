"""The plane of a log, which knows where on Earth it lies."""

import numpy as np
from numpy.typing import ArrayLike

from oltsp_env import checks
from oltsp_env.spaces.euclidean import Euclidean
from oltsp_env.spaces.globe import are_degrees, in_degrees, in_metres


class LogPlane(Euclidean):
    """A plane whose lengths are travel times, at `speed` metres a unit of time.

    It equals any other plane. `centre` is the longitude and latitude of the origin. If
    `starts_apart`, each episode has an origin of its own, somewhere near that.
    """

    def __init__(self, centre: ArrayLike, speed: float, starts_apart: bool = False) -> None:
        super().__init__(2)
        self.centre = self._checked(centre)
        self.starts_apart = starts_apart
        self.speed = checks.positive("speed", speed)

    def nearest(self, places: ArrayLike) -> np.ndarray:
        """The points at some pairs of longitude and latitude, or at one."""
        return in_metres(self._checked(places), self._origin) / self.speed

    def coordinates_of(self, points: ArrayLike) -> np.ndarray:
        """The longitude and latitude of some points, or of one."""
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
        pairs = np.asarray(places, float)
        if pairs.shape[-1:] != (2,) or not are_degrees(pairs).all():
            raise ValueError(
                f"a place must be a longitude and a latitude, got {checks.shown(places)}"
            )
        return pairs

    def __repr__(self) -> str:
        return repr(Euclidean(2))
