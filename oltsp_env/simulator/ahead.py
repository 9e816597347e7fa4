"""The distances on the rest of an episode's route, for compiled code that plans within a step."""

import numpy as np

from oltsp_env.compiled import kernel
from oltsp_env.offline.legs import Legs, measure_legs
from oltsp_env.simulator.state import ORIGIN, WAIT, Known
from oltsp_env.spaces.geometry import Geometry, copy_point


@kernel
def legs_ahead(
    geometry: Geometry, known: Known, episode: int, places: np.ndarray, requests: np.ndarray
) -> Legs:
    """Measure the distances needed to plan a route from the server's position through `requests`.

    They are the distances from the server to each request, between the requests, and from each
    request to the route's end. That end is the origin in the closed variant. In the open variant
    the route may end anywhere, so the distances to the end are 0.

    `requests` holds indices into `places`, which has a point for each of the episode's requests.
    The caller chooses those points: the true locations, or the predictions for unreleased requests.
    """
    targets, points = known.targets[episode], np.empty((len(requests), places.shape[1]))
    for k in range(len(requests)):
        copy_point(places[requests[k]], points[k])
    closed = known.servers[episode].closed
    return Legs(*measure_legs(geometry, targets[WAIT], points, targets[ORIGIN], closed))
