"""What an agent observes: a flat dictionary of float32 vectors, the same for every space."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from oltsp_env.compiled import lean_kernel
from oltsp_env.simulator.rules import does_something
from oltsp_env.simulator.state import FIRST_PREDICTION, ORIGIN, Known, first_location

SERVER_KEYS = ("time", "closed", "to_origin")
TIME, CLOSED, TO_ORIGIN = range(len(SERVER_KEYS))
REQUEST_KEYS = (
    "present",
    "released",
    "served",
    "release_time",
    "error",
    "from_origin",
    "to_prediction",
    "to_location",
)
PRESENT, RELEASED, SERVED, RELEASE_TIME, ERROR, FROM_ORIGIN, TO_PREDICTION, TO_LOCATION = range(
    len(REQUEST_KEYS)
)
_FLAGS = ("closed", "present", "released", "served")

Observation = dict[str, np.ndarray]


class Buffers(NamedTuple):
    """The observations of a number of episodes, laid out so that each key is contiguous."""

    server: np.ndarray  # [key, episode, 1]
    requests: np.ndarray  # [key, episode, request]
    distances: np.ndarray  # [episode, request * request]


def new_buffers(known: Known) -> Buffers:
    episodes, capacity = known.requests.shape
    return Buffers(
        np.empty((len(SERVER_KEYS), episodes, 1), np.float32),
        np.empty((len(REQUEST_KEYS), episodes, capacity), np.float32),
        np.empty((episodes, known.pairwise.shape[1] ** 2), np.float32),
    )


def as_dict(buffers: Buffers, pairwise: bool, episodes: int | slice) -> Observation:
    columns = (*buffers.server[:, episodes], *buffers.requests[:, episodes])
    observation = dict(zip(SERVER_KEYS + REQUEST_KEYS, columns, strict=True))
    if pairwise:
        observation["distances"] = buffers.distances[episodes]
    return observation


def observation_space(capacity: int, pairwise: bool) -> spaces.Dict:
    sizes = dict.fromkeys(SERVER_KEYS, 1) | dict.fromkeys(REQUEST_KEYS, capacity)
    if pairwise:
        sizes["distances"] = capacity**2
    largest = float(np.finfo(np.float32).max)
    return spaces.Dict(
        {
            key: spaces.Box(0.0, 1.0 if key in _FLAGS else largest, (size,), np.float32)
            for key, size in sizes.items()
        }
    )


@lean_kernel
def observe(known: Known, episode: int, out: Buffers) -> None:
    server, reach = known.servers[episode], known.reach[episode]
    out.server[TIME, episode, 0] = server.time
    out.server[CLOSED, episode, 0] = server.closed
    out.server[TO_ORIGIN, episode, 0] = reach[ORIGIN]
    features = out.requests[:, episode]
    for i in range(known.requests.shape[1]):
        request, present = known.requests[episode, i], i < server.count
        features[PRESENT, i] = present
        features[RELEASED, i] = request.released
        features[SERVED, i] = request.served
        features[RELEASE_TIME, i] = request.release_time
        features[ERROR, i] = request.error
        features[FROM_ORIGIN, i] = request.from_origin
        features[TO_PREDICTION, i] = reach[FIRST_PREDICTION + i] if present else 0.0
        features[TO_LOCATION, i] = reach[first_location(known) + i] if present else 0.0
    pairwise, distances = known.pairwise[episode], out.distances[episode]
    for cell in range(distances.size):
        distances[cell] = pairwise.flat[cell]


@lean_kernel
def write_masks(known: Known, out: np.ndarray) -> None:
    for episode in range(len(out)):
        for action in range(out.shape[1]):
            out[episode, action] = does_something(known, episode, action)


def action_masks(known: Known) -> np.ndarray:
    masks = np.empty(known.reach.shape, bool)
    write_masks(known, masks)
    return masks
