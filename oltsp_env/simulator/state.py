"""The state of a number of episodes, as arrays that compiled code updates in place."""

from typing import NamedTuple

import numpy as np

from oltsp_env.compiled import inlined, lean_kernel
from oltsp_env.simulator.observation import FIRST_REQUEST_CELL, row_size
from oltsp_env.spaces.geometry import Geometry

# Actions, which also index `Known.targets`. Waiting targets the server's own position.
WAIT, ORIGIN, FIRST_PREDICTION = 0, 1, 2

SERVER = np.dtype(
    [
        ("time", np.float64),
        ("wake_time", np.float64),
        ("count", np.int64),
        ("unreleased", np.int64),
        ("unserved", np.int64),
        ("steps", np.int64),
        ("step_limit", np.int64),
        ("space", np.int64),  # index into the atlas
        ("closed", np.bool_),
        ("is_timed", np.bool_),  # whether release times are predicted
        ("done", np.bool_),
        ("forced", np.bool_),
    ],
    align=True,
)
REQUEST = np.dtype(
    [
        ("release_time", np.float64),
        ("served_at", np.float64),
        ("predicted_release", np.float64),
        ("released", np.bool_),
        ("served", np.bool_),
    ],
    align=True,
)

# Infinities stand in for flags here, which spares the loops branches that cannot be predicted.
FUTURE = np.dtype(
    [
        ("upcoming", np.float64),  # the release time, and infinite once it has come
        ("barrier", np.float64),  # 0 while the request is pending, and otherwise infinite
        ("reach_before", np.float64),  # its distance when the step began, plus the barrier
    ]
)


class Atlas(NamedTuple):
    """The tables of all spaces in use: each field of `Geometry`, padded and stacked by space."""

    notation: np.ndarray
    edges: np.ndarray
    between: np.ndarray
    next_edge: np.ndarray


class Known(NamedTuple):
    """All that a policy may know of some episodes: the only source of observations and views."""

    servers: np.ndarray  # [episode]
    requests: np.ndarray  # [episode, request]
    targets: np.ndarray  # [episode, action]: a location holds its prediction until released
    reach: np.ndarray  # [episode, action]: distance from the server
    observations: np.ndarray  # [episode, cell]


class Hidden(NamedTuple):
    """The true locations and coming releases, which a policy must not see, and scratch space."""

    locations: np.ndarray  # [episode, request]
    requests: np.ndarray  # [episode, request]
    next_release: np.ndarray  # [episode]
    scratch: np.ndarray  # [episode]: three points


def allocate(episodes: int, capacity: int, width: int, pairwise: bool) -> tuple[Known, Hidden]:
    """Create the zeroed state arrays for a number of episodes of up to `capacity` requests each.

    A point has `width` numbers. With `pairwise`, observations have room for the distances between
    requests.
    """
    actions = FIRST_PREDICTION + 2 * capacity
    known = Known(
        np.zeros(episodes, SERVER),
        np.zeros((episodes, capacity), REQUEST),
        np.zeros((episodes, actions, width)),
        np.zeros((episodes, actions)),
        np.zeros((episodes, row_size(capacity, pairwise)), np.float32),
    )
    hidden = Hidden(
        np.zeros((episodes, capacity, width)),
        np.zeros((episodes, capacity), FUTURE),
        np.zeros(episodes),
        np.zeros((episodes, 3, width)),
    )
    return known, hidden


@lean_kernel
def first_location(known: Known) -> int:
    """Return the number of the action that goes to the location of request 0.

    The action that goes to the location of request i is this number plus i.
    """
    return FIRST_PREDICTION + known.requests.shape[1]


@inlined
def observed(known: Known, episode: int, key: int) -> np.ndarray:
    """Return a writable view of an episode's observation vector, from the entries of `key` on.

    `key` is the constant for a part of the observation with one value for each request, such as
    `SERVED`, and entry i of the view then belongs to request i. It may also be `DISTANCES`, for the
    flattened matrix of pairwise distances. The view runs on to the end of the vector.
    """
    return known.observations[episode, FIRST_REQUEST_CELL + key * known.requests.shape[1] :]


@inlined
def geometry_of(atlas: Atlas, known: Known, episode: int) -> Geometry:
    """Return the edges and shortest-path tables of the space on which an episode is played.

    `atlas` holds those arrays for all spaces in use.
    """
    space = known.servers[episode].space
    return Geometry(
        atlas.notation[space], atlas.edges[space], atlas.between[space], atlas.next_edge[space]
    )
