"""Converting a log's coordinates to points of a space in which lengths are travel times."""

from typing import NamedTuple

import numpy as np

from oltsp_env.offline.load import median_load
from oltsp_env.readers.logs.log import Log
from oltsp_env.readers.logs.on_roads import Roads
from oltsp_env.spaces.euclidean import Euclidean
from oltsp_env.spaces.globe import in_metres
from oltsp_env.spaces.log_plane import LogPlane


class Layout(NamedTuple):
    """A log's raw coordinates, with what is needed to turn them into points at any given speed.

    `centre` holds the coordinates of the origin. Without `roads`, the points lie in the plane.
    """

    coordinates: np.ndarray  # [row, the place and then any prediction, axis]
    centre: np.ndarray
    in_degrees: bool
    roads: Roads | None

    @property
    def flat(self) -> np.ndarray:
        """The requests' coordinates relative to the origin, with any degrees turned into metres."""
        points = self.coordinates
        return in_metres(points, self.centre) if self.in_degrees else points - self.centre

    def place(self, log: Log, speed: float) -> None:
        """Set the space, places and predictions of `log` (a table of real requests), in place.

        The space is the road network if there are `roads`, and otherwise the plane. Distances are
        divided by the server's `speed`, so that lengths in that space are travel times.
        """
        if self.roads is None:
            starts_apart = log.frame["origin"] == "first"
            log.space = (
                LogPlane(self.centre, speed, starts_apart) if self.in_degrees else Euclidean(2)
            )
            points = self.flat / speed
        else:
            log.space = Log.space  # This frees any earlier network's large tables first.
            log.space = network = self.roads.network(self.centre, speed)
            points = network.nearest(self.coordinates)
        log.space.time_unit = "minutes" if log.has_dates else None
        log.places = points[:, 0]
        log.predictions = points[:, -1]
        log.frame["speed"] = speed

    def speed_for(self, log: Log, load: float) -> float:
        """Return the server's speed at which the median episode of `log` has the given `load`.

        An episode's load is the duration of its shortest tour, divided by the time from its first
        release to its last. The median is estimated, and the result has four significant digits. A
        `ValueError` is raised if the median load is 0 or infinite at any speed.

        As a side effect, the space and places of `log` are set for speed 1, so call the method
        `place` with the real speed afterwards.
        """
        self.place(log, 1.0)
        at_speed_1 = median_load(log.instances())
        if not 0 < at_speed_1 < np.inf:
            raise ValueError(
                "no speed gives that load, since most episodes have all their requests at one time "
                "or at the origin: make them longer with --episode or --rows, or give --speed"
            )
        return float(f"{at_speed_1 / load:.4g}")
