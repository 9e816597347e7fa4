"""The rules of an episode. Every environment and `baselines.run` go through these kernels."""

import numpy as np

from oltsp_env.compiled import TIED, TOLERANCE, lean_kernel
from oltsp_env.simulator.state import (
    FIRST_PREDICTION,
    ORIGIN,
    WAIT,
    Hidden,
    Known,
    first_location,
)
from oltsp_env.spaces.geometry import Geometry, advance, copy_point, distance


@lean_kernel
def begin(geometry: Geometry, known: Known, hidden: Hidden, episode: int) -> None:
    """Start an episode whose origin, predictions and future have been written."""
    server, targets = known.servers[episode], known.targets[episode]
    server.time, server.wake_time, server.steps = 0.0, np.inf, 0
    server.unreleased = server.unserved = server.count
    server.done = server.forced = False
    copy_point(targets[ORIGIN], targets[WAIT])
    locations = targets[first_location(known) :]
    for i in range(server.count):
        copy_point(targets[FIRST_PREDICTION + i], locations[i])
    _measure_reach(geometry, known, episode)
    for i in range(known.requests.shape[1]):
        request = known.requests[episode, i]
        request.released = request.served = False
        request.release_time = request.service_time = request.error = 0.0
        request.from_origin = known.reach[episode, FIRST_PREDICTION + i] if i < server.count else 0
    pairwise = known.pairwise[episode]
    for i in range(len(pairwise)):
        for j in range(i):
            gap = distance(geometry, locations[i], locations[j]) if i < server.count else 0.0
            pairwise[i, j] = pairwise[j, i] = gap
    _release(geometry, known, hidden, episode)
    _serve_here(known, episode)


@lean_kernel
def does_something(known: Known, episode: int, action: int) -> bool:
    """The action mask."""
    server = known.servers[episode]
    if action == WAIT:
        return server.unreleased > 0 or server.wake_time < np.inf or server.unserved == 0
    moves = known.reach[episode, action] > TOLERANCE * server.time
    if action < first_location(known):
        return moves and action - FIRST_PREDICTION < server.count
    return moves and known.requests[episode, action - first_location(known)].released


@lean_kernel
def idle_action(known: Known, episode: int, forced: bool) -> int:
    """What stands in for an action that does nothing. A forced finish never waits by choice."""
    if not forced and does_something(known, episode, WAIT):
        return WAIT
    action, nearest = WAIT, np.inf
    for i in range(known.servers[episode].count):
        request, reach = known.requests[episode, i], known.reach[episode, first_location(known) + i]
        if request.released and not request.served and reach * TIED < nearest:
            action, nearest = first_location(known) + i, reach
    return action


@lean_kernel
def resolve(known: Known, episode: int, action: int) -> int:
    """The action that is really taken."""
    return action if does_something(known, episode, action) else idle_action(known, episode, False)


@lean_kernel
def step(geometry: Geometry, known: Known, hidden: Hidden, episode: int, action: int) -> None:
    """Take an action, and finish the route if that was the last step allowed."""
    server = known.servers[episode]
    action = resolve(known, episode, action)
    server.steps += 1
    while True:
        travel(geometry, known, hidden, episode, known.targets[episode, action])
        if server.unserved == 0 or server.steps < server.step_limit:
            break
        server.forced, server.wake_time = True, np.inf
        action = idle_action(known, episode, True)
    finish_if_served(geometry, known, episode)


@lean_kernel
def travel(
    geometry: Geometry, known: Known, hidden: Hidden, episode: int, target: np.ndarray
) -> None:
    """Head for a point, or wait if already there, until arrival, a release or the wake-up."""
    server, position = known.servers[episode], known.targets[episode, WAIT]
    if server.unserved == 0:
        return
    length = distance(geometry, position, target)
    end = min(hidden.next_release[episode], server.wake_time)
    if length > TOLERANCE * server.time:
        arrives = server.time + length <= end * TIED
        travelled = length if arrives else end - server.time
        end = server.time + length if arrives else end
        last = _serve_in_passing(geometry, known, hidden, episode, target, length, travelled)
        if server.unserved == 0:
            end = known.requests[episode, last].service_time
            copy_point(hidden.locations[episode, last], position)
        elif arrives:
            copy_point(target, position)
        else:
            advance(geometry, position, target, travelled, position)
        _measure_reach(geometry, known, episode)
    server.time = end
    if hidden.next_release[episode] <= end * TIED:
        _release(geometry, known, hidden, episode)
    if server.wake_time <= server.time * TIED:
        server.wake_time = np.inf
    _serve_here(known, episode)


@lean_kernel
def finish_if_served(geometry: Geometry, known: Known, episode: int) -> None:
    """End the episode once all is served, after the walk home if it is closed."""
    server, reach = known.servers[episode], known.reach[episode]
    if server.unserved > 0:
        return
    server.done, server.wake_time = True, np.inf
    if server.closed:
        server.time += reach[ORIGIN]
        copy_point(known.targets[episode, ORIGIN], known.targets[episode, WAIT])
        _measure_reach(geometry, known, episode)


@lean_kernel
def _measure_reach(geometry: Geometry, known: Known, episode: int) -> None:
    targets, reach = known.targets[episode], known.reach[episode]
    reach[ORIGIN] = distance(geometry, targets[WAIT], targets[ORIGIN])
    for i in range(known.servers[episode].count):
        prediction, location = FIRST_PREDICTION + i, first_location(known) + i
        reach[prediction] = distance(geometry, targets[WAIT], targets[prediction])
        reach[location] = distance(geometry, targets[WAIT], targets[location])


@lean_kernel
def _serve_in_passing(
    geometry: Geometry,
    known: Known,
    hidden: Hidden,
    episode: int,
    target: np.ndarray,
    length: float,
    travelled: float,
) -> int:
    """Serve what lies on the first `travelled` of the way. Returns the last served, or -1."""
    server, position = known.servers[episode], known.targets[episode, WAIT]
    slack = TOLERANCE * (server.time + travelled)
    last, farthest = -1, -1.0
    for i in range(server.count):
        request, reach = known.requests[episode, i], known.reach[episode, first_location(known) + i]
        if not (request.released & ~request.served & (reach <= travelled + slack)):
            continue
        location = hidden.locations[episode, i]
        onward = distance(geometry, location, target)
        if reach + onward > length * TIED + slack:
            continue
        if onward > 0:  # It lies on a shortest path, but perhaps not on the one taken.
            advance(geometry, position, target, reach, hidden.scratch[episode])
            if distance(geometry, hidden.scratch[episode], location) > slack:
                continue
        request.served, request.service_time = True, server.time + min(reach, travelled)
        server.unserved -= 1
        if reach > farthest:
            last, farthest = i, reach
    return last


@lean_kernel
def _release(geometry: Geometry, known: Known, hidden: Hidden, episode: int) -> None:
    """Reveal the requests that are due. The clock catches up with those tied with it."""
    server, due = known.servers[episode], known.servers[episode].time * TIED
    upcoming = np.inf
    for i in range(server.count):
        release = hidden.releases[episode, i]
        if ~known.requests[episode, i].released & (release <= due):
            server.time = max(server.time, release)
            _reveal(geometry, known, episode, i, hidden.locations[episode, i], release)
        upcoming = min(upcoming, release if release > due else np.inf)
    hidden.next_release[episode] = upcoming


@lean_kernel
def _reveal(
    geometry: Geometry, known: Known, episode: int, i: int, location: np.ndarray, release: float
) -> None:
    server, request = known.servers[episode], known.requests[episode, i]
    targets, first = known.targets[episode], first_location(known)
    server.unreleased -= 1
    request.released, request.release_time = True, release
    request.error = distance(geometry, location, targets[FIRST_PREDICTION + i])
    request.from_origin = distance(geometry, targets[ORIGIN], location)
    copy_point(location, targets[first + i])
    known.reach[episode, first + i] = distance(geometry, targets[WAIT], location)
    pairwise = known.pairwise[episode]
    for j in range(min(len(pairwise), server.count)):
        pairwise[i, j] = pairwise[j, i] = distance(geometry, location, targets[first + j])


@lean_kernel
def _serve_here(known: Known, episode: int) -> None:
    server = known.servers[episode]
    for i in range(server.count):
        request, reach = known.requests[episode, i], known.reach[episode, first_location(known) + i]
        if request.released & ~request.served & (reach <= TOLERANCE * server.time):
            request.served, request.service_time = True, server.time
            server.unserved -= 1
