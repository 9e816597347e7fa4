"""The trip that lies ahead of an episode's server, for the kernels that plan within a step."""

import numpy as np

from oltsp_env.compiled import kernel
from oltsp_env.offline.legs import Legs, measure_legs
from oltsp_env.simulator.state import ORIGIN, WAIT, Known
from oltsp_env.spaces.geometry import Geometry, copy_point


@kernel
def legs_ahead(
    geometry: Geometry, known: Known, episode: int, places: np.ndarray, requests: np.ndarray
) -> Legs:
    """Measure the legs from the server through some requests, as a `Trip` does.

    `places` has a point for each of the episode's requests: its best guess, or its true location.
    """
    targets, points = known.targets[episode], np.empty((len(requests), places.shape[1]))
    for k in range(len(requests)):
        copy_point(places[requests[k]], points[k])
    closed = known.servers[episode].closed
    return Legs(*measure_legs(geometry, targets[WAIT], points, targets[ORIGIN], closed))
