"""Keeps each observation in step with what is known. It never sees the hidden future."""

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
    server = known.servers[episode]
    known.observations[episode] = 0.0
    known.observations[episode, CLOSED] = server.closed
    for i in range(server.count):
        observed(known, episode, PRESENT)[i] = 1.0
        observed(known, episode, FROM_ORIGIN)[i] = known.reach[episode, FIRST_PREDICTION + i]
        _observe_distances(geometry, known, episode, i, i)


@lean_kernel
def _observe_distances(geometry: Geometry, known: Known, episode: int, i: int, count: int) -> None:
    """Between request i and the first `count` requests, unless they are switched off."""
    cells, side = observed(known, episode, DISTANCES), known.requests.shape[1]
    if cells.size:
        guesses, row = known.targets[episode, first_location(known) :], cells[i * side :]
        distances_from(geometry, guesses[i], guesses[:count], row)
        for j in range(count):
            cells[j * side + i] = row[j]


@lean_kernel
def observe_server(known: Known, episode: int) -> None:
    row, reach = known.observations[episode], known.reach[episode]
    row[TIME], row[TO_ORIGIN] = known.servers[episode].time, reach[ORIGIN]
    # The distances to the predictions and to the locations adjoin, here as among the actions.
    cells, to_requests = observed(known, episode, TO_PREDICTION), reach[FIRST_PREDICTION:]
    for cell in range(to_requests.size):
        cells[cell] = to_requests[cell]


@lean_kernel
def observe_release(geometry: Geometry, known: Known, episode: int, i: int) -> None:
    targets = known.targets[episode]
    location = targets[first_location(known) + i]
    error = distance(geometry, location, targets[FIRST_PREDICTION + i])
    observed(known, episode, RELEASED)[i] = 1.0
    observed(known, episode, RELEASE_TIME)[i] = known.requests[episode, i].release_time
    observed(known, episode, ERROR)[i] = error
    observed(known, episode, FROM_ORIGIN)[i] = distance(geometry, targets[ORIGIN], location)
    _observe_distances(geometry, known, episode, i, known.servers[episode].count)
