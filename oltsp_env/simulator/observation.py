"""What an agent observes: a flat dictionary of float32 vectors, the same for every space.

The simulator keeps each episode's observation up to date in one row of an array, so a step only has
to copy that row.
"""

from functools import cache

import numpy as np
from gymnasium import spaces

# A row has one number for each server key, n for each request key, and then the n² distances.
SERVER_KEYS = ("time", "closed", "to_origin")
TIME, CLOSED, TO_ORIGIN, FIRST_REQUEST_CELL = range(len(SERVER_KEYS) + 1)
REQUEST_KEYS = (
    "to_prediction",
    "to_location",
    "present",
    "released",
    "served",
    "release_time",
    "error",
    "from_origin",
)
TO_PREDICTION, TO_LOCATION, PRESENT, RELEASED, SERVED = range(5)
RELEASE_TIME, ERROR, FROM_ORIGIN, DISTANCES = range(5, len(REQUEST_KEYS) + 1)
# This key is there only if asked for. It never changes, so it is not kept in the row.
PREDICTED_RELEASE = "predicted_release"
_FLAGS = ("closed", "present", "released", "served")

Observation = dict[str, np.ndarray]


@cache
def columns(capacity: int, pairwise: bool) -> dict[str, slice]:
    """Return, for each key of the observation, the slice of a flat row that holds its values.

    The row is for up to `capacity` requests. With `pairwise`, it includes the distances between
    them.
    """
    sizes = dict.fromkeys(SERVER_KEYS, 1) | dict.fromkeys(REQUEST_KEYS, capacity)
    if pairwise:
        sizes["distances"] = capacity**2
    ends = np.cumsum(list(sizes.values())).tolist()
    return {key: slice(end - sizes[key], end) for key, end in zip(sizes, ends, strict=True)}


def row_size(capacity: int, pairwise: bool) -> int:
    """Return how many numbers a flat observation of up to `capacity` requests has."""
    return max(cells.stop for cells in columns(capacity, pairwise).values())


def as_dict(rows: np.ndarray, keys: dict[str, slice]) -> Observation:
    """Split one flat observation vector, or a 2-D array of them, into a dictionary of arrays.

    `keys` gives the slice of the vector for each key. The arrays share their memory with `rows`.
    """
    if rows.ndim == 1:
        return {key: rows[cells] for key, cells in keys.items()}
    return {key: rows[:, cells] for key, cells in keys.items()}


def predicted_times(requests: np.ndarray) -> Observation:
    """Return the dictionary `{"predicted_release": times}`, for adding to an observation.

    The times are a float32 copy of the predicted release times in the record array `requests`.
    """
    return {PREDICTED_RELEASE: requests[PREDICTED_RELEASE].astype(np.float32)}


def observation_space(capacity: int, pairwise: bool, is_timed: bool = False) -> spaces.Dict:
    """Build the Gymnasium observation space for episodes of up to `capacity` requests.

    `pairwise` adds the distances between requests, and `is_timed` adds predicted release times.
    """
    largest = float(np.finfo(np.float32).max)
    sizes = {key: at.stop - at.start for key, at in columns(capacity, pairwise).items()}
    sizes |= {PREDICTED_RELEASE: capacity} if is_timed else {}
    return spaces.Dict(
        {
            key: spaces.Box(0, 1 if key in _FLAGS else largest, (size,), np.float32)
            for key, size in sizes.items()
        }
    )
