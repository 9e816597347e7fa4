"""Updating each episode's observation as things happen, without access to unreleased requests."""

from oltsp_env.compiled import lean_kernel
from oltsp_env.simulator.observation import (
    CLOSED,
    DISTANCES,
    ERROR,
    FROM_ORIGIN,
    PRESENT,
    RELEASE_TIME,
    RELEASED,
    TIME,
    TO_ORIGIN,
    TO_PREDICTION,
)
from oltsp_env.simulator.state import (
    FIRST_PREDICTION,
    ORIGIN,
    Known,
    first_location,
    observed,
)
from oltsp_env.spaces.geometry import Geometry, distance, distances_from


@lean_kernel
def observe_afresh(geometry: Geometry, known: Known, episode: int) -> None:
    """Reset an episode's observation to its start, when only the predictions are known."""
    server = known.servers[episode]
    known.observations[episode] = 0.0
    known.observations[episode, CLOSED] = server.closed
    for i in range(server.count):
        observed(known, episode, PRESENT)[i] = 1.0
        observed(known, episode, FROM_ORIGIN)[i] = known.reach[episode, FIRST_PREDICTION + i]
        _observe_distances(geometry, known, episode, i, i)


@lean_kernel
def _observe_distances(geometry: Geometry, known: Known, episode: int, i: int, count: int) -> None:
    """Write the distances between request i and the first `count` requests into the observation.

    An unreleased request counts as being at its prediction. Nothing is written if the observation
    has no pairwise distances.
    """
    cells, side = observed(known, episode, DISTANCES), known.requests.shape[1]
    if cells.size:
        guesses, row = known.targets[episode, first_location(known) :], cells[i * side :]
        distances_from(geometry, guesses[i], guesses[:count], row)
        for j in range(count):
            cells[j * side + i] = row[j]


@lean_kernel
def observe_server(known: Known, episode: int) -> None:
    """Update the observed time, and the server's observed distances to the origin and requests."""
    row, reach = known.observations[episode], known.reach[episode]
    row[TIME], row[TO_ORIGIN] = known.servers[episode].time, reach[ORIGIN]
    # `to_location` follows `to_prediction` in the row, as in `reach`, so one loop fills both.
    cells, to_requests = observed(known, episode, TO_PREDICTION), reach[FIRST_PREDICTION:]
    for cell in range(to_requests.size):
        cells[cell] = to_requests[cell]


@lean_kernel
def observe_release(geometry: Geometry, known: Known, episode: int, i: int) -> None:
    """Update an episode's observation with what the release of request i has revealed.

    That is its release time, the distance from its prediction to its true location, and its
    distance from the origin. If the observation has pairwise distances, those of request i are
    updated too.
    """
    targets = known.targets[episode]
    location = targets[first_location(known) + i]
    error = distance(geometry, location, targets[FIRST_PREDICTION + i])
    observed(known, episode, RELEASED)[i] = 1.0
    observed(known, episode, RELEASE_TIME)[i] = known.requests[episode, i].release_time
    observed(known, episode, ERROR)[i] = error
    observed(known, episode, FROM_ORIGIN)[i] = distance(geometry, targets[ORIGIN], location)
    _observe_distances(geometry, known, episode, i, known.servers[episode].count)
