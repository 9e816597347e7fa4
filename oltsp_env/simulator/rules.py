"""The rules of an episode: how the server moves, and when requests are released and served.

Every environment and `baselines.run` go through these compiled functions. A step is one decision of
the policy, and consists of one or more legs, in each of which the server heads for one point. A
request is pending while it is released and not yet served.
"""

import numpy as np

from oltsp_env.compiled import TIED, TOLERANCE, inlined, lean_kernel
from oltsp_env.simulator.actions import idle_action, resolve
from oltsp_env.simulator.observation import SERVED
from oltsp_env.simulator.observer import observe_afresh, observe_release, observe_server
from oltsp_env.simulator.state import (
    FIRST_PREDICTION,
    ORIGIN,
    WAIT,
    Hidden,
    Known,
    first_location,
    observed,
)
from oltsp_env.spaces.geometry import Geometry, advance, copy_point, distance, distances_from

# What `drive` returns, in place of the next leg's action, when the step has no next leg.
STEP_IS_OVER = -1
# The three points of `Hidden.scratch`: where a leg began, its target, and a point on the way.
_SOURCE, _TARGET, _PASSED = range(3)
# A request within this share of the time from the server is served. That is more than the least
# distance that a step will move, so no pending request is too close to go to yet too far to serve.
_NEAR = 2 * TOLERANCE


@lean_kernel
def begin(geometry: Geometry, known: Known, hidden: Hidden, episode: int) -> None:
    """Reset an episode to time 0 with the server at the origin, and release the requests due then.

    The episode's origin, predictions, true locations and release times must already be in the
    arrays.
    """
    server, targets = known.servers[episode], known.targets[episode]
    server.time, server.wake_time, server.steps = 0.0, np.inf, 0
    server.unreleased = server.unserved = server.count
    server.done = server.forced = False
    copy_point(targets[ORIGIN], targets[WAIT])
    locations = targets[first_location(known) :]
    for i in range(server.count):
        copy_point(targets[FIRST_PREDICTION + i], locations[i])
        hidden.requests[episode, i].barrier = np.inf
    for request in known.requests[episode]:
        request.released = request.served = False
        request.release_time = request.served_at = 0.0
    known.reach[episode] = 0.0
    _measure_reach(geometry, known, episode)
    observe_afresh(geometry, known, episode)
    _release(geometry, known, hidden, episode)
    observe_server(known, episode)


@lean_kernel
def take_up(
    geometry: Geometry, known: Known, hidden: Hidden, episode: int, served_at: np.ndarray
) -> None:
    """Resume an episode midway, from the time and server position that the caller has written.

    Release the requests that are due by that time, and mark request i as served at `served_at[i]`
    unless that is NaN.
    """
    _measure_reach(geometry, known, episode)
    _release(geometry, known, hidden, episode)
    for i in range(len(served_at)):
        if not np.isnan(served_at[i]):
            if not known.requests[episode, i].served:
                _serve(known, hidden, episode, i, served_at[i])
            known.requests[episode, i].served_at = served_at[i]
    observe_server(known, episode)


@inlined
def step(geometry: Geometry, known: Known, hidden: Hidden, episode: int, action: int) -> None:
    """Take one action in an episode, and simulate until the policy must decide again or it ends.

    An action that the action mask rules out is first replaced, by waiting or by going to the
    nearest released, unserved request. The step includes any travel that the simulator adds by
    itself: the way home after the last request in the closed variant, and the rest of the route
    once the step limit is reached.
    """
    action = resolve(known, episode, action)
    known.servers[episode].steps += 1
    while action != STEP_IS_OVER:
        action = drive(geometry, known, hidden, episode, known.targets[episode, action], 1.0)


@lean_kernel
def drive(
    geometry: Geometry, known: Known, hidden: Hidden, episode: int, target: np.ndarray, speed: float
) -> int:
    """Move towards `target` until arrival, a release, or the time the policy set to decide again.

    Return `STEP_IS_OVER`, or else the action that the simulator takes next without asking the
    policy. It takes such actions to end an episode in which all requests are served, and to finish
    the route once the step limit is reached. If all requests were served before the call, this
    ignores `target` and ends the episode, at the origin in the closed variant.
    """
    server = known.servers[episode]
    if server.unserved == 0:
        _finish(geometry, known, episode)
        return STEP_IS_OVER
    _travel(geometry, known, hidden, episode, target, speed)
    if server.unserved == 0:
        return ORIGIN if server.closed else WAIT
    if server.steps < server.step_limit:
        return STEP_IS_OVER
    server.forced, server.wake_time = True, np.inf
    return idle_action(known, episode, True)


@inlined
def _travel(
    geometry: Geometry, known: Known, hidden: Hidden, episode: int, target: np.ndarray, speed: float
) -> None:
    """Head for `target`, or wait if already there, until the next event.

    An event is the arrival, a release, or the time at which the policy asked to decide again. Serve
    the released requests that lie on the way, and update the clock and the observation. The server
    stops early if it serves the last request.
    """
    server, position = known.servers[episode], known.targets[episode, WAIT]
    _note_departure(known, hidden, episode, target)
    length, travelled = distance(geometry, position, target), 0.0
    end = min(hidden.next_release[episode], server.wake_time)
    if length > TOLERANCE * server.time:
        if server.time + length / speed <= end * TIED:
            travelled, end = length, server.time + length / speed
            copy_point(target, position)
        else:
            travelled = (end - server.time) * speed
            advance(geometry, position, target, travelled, position)
        _measure_reach(geometry, known, episode)
    last = _serve_on_the_way(geometry, known, hidden, episode, travelled, end, speed)
    if server.unserved == 0:
        end = known.requests[episode, last].served_at
        copy_point(hidden.locations[episode, last], position)
        _measure_reach(geometry, known, episode)
    server.time = end
    if hidden.next_release[episode] <= end * TIED:
        _release(geometry, known, hidden, episode)
    if server.wake_time <= server.time * TIED:
        server.wake_time = np.inf
    observe_server(known, episode)


@inlined
def _finish(geometry: Geometry, known: Known, episode: int) -> None:
    """Mark the episode as over, after moving the server back to the origin if it must end there."""
    server, reach = known.servers[episode], known.reach[episode]
    server.done, server.wake_time = True, np.inf
    if server.closed:
        server.time += reach[ORIGIN]
        copy_point(known.targets[episode, ORIGIN], known.targets[episode, WAIT])
        _measure_reach(geometry, known, episode)
        observe_server(known, episode)


@lean_kernel
def _measure_reach(geometry: Geometry, known: Known, episode: int) -> None:
    """Update `known.reach`, the distance from the server to the target of every action."""
    targets, reach = known.targets[episode], known.reach[episode]
    count, first = known.servers[episode].count, first_location(known)
    position = targets[WAIT]
    distances_from(geometry, position, targets[ORIGIN : FIRST_PREDICTION + count], reach[ORIGIN:])
    distances_from(geometry, position, targets[first : first + count], reach[first:])


@lean_kernel
def _note_departure(known: Known, hidden: Hidden, episode: int, target: np.ndarray) -> None:
    """Record the server's position, its target and its distances to the requests, before it moves.

    After the movement, `_serve_on_the_way` uses them to tell which requests the server has passed.
    Requests that are unreleased or already served get an infinite distance, so that they never
    count as passed.
    """
    copy_point(known.targets[episode, WAIT], hidden.scratch[episode, _SOURCE])
    copy_point(target, hidden.scratch[episode, _TARGET])
    reach, future = known.reach[episode, first_location(known) :], hidden.requests[episode]
    for i in range(known.servers[episode].count):
        future[i].reach_before = reach[i] + future[i].barrier


@lean_kernel
def _serve_on_the_way(
    geometry: Geometry,
    known: Known,
    hidden: Hidden,
    episode: int,
    travelled: float,
    end: float,
    speed: float,
) -> int:
    """Serve the released requests that the server has passed in the movement that it just made.

    The movement covered the distance `travelled` at `speed`, and ends at the time `end`. Return the
    index of the request that was served last, or -1 if none was served.
    """
    server, points = known.servers[episode], hidden.scratch[episode]
    reach, future = known.reach[episode, first_location(known) :], hidden.requests[episode]
    slack = _NEAR * (end if end < np.inf else server.time)
    last, farthest = -1, -1.0
    for i in range(server.count):
        before = future[i].reach_before
        # A position may round onto a request a hair before the server would reach it.
        is_here = (reach[i] <= slack) & (before < np.inf)
        if (before + reach[i] > travelled + 2 * slack) & (not is_here):
            continue
        if reach[i] > slack:  # It lies on a shortest path, but perhaps not on the one taken.
            advance(geometry, points[_SOURCE], points[_TARGET], before, points[_PASSED])
            if distance(geometry, points[_PASSED], hidden.locations[episode, i]) > slack:
                continue
        _serve(known, hidden, episode, i, min(server.time + before / speed, end))
        if before > farthest:
            last, farthest = i, before
    return last


@lean_kernel
def _release(geometry: Geometry, known: Known, hidden: Hidden, episode: int) -> None:
    """Release every request whose time has come, and note the time of the next release.

    A release that is later than the clock only by rounding counts as due, and the clock moves up to
    it.
    """
    server, future = known.servers[episode], hidden.requests[episode]
    due, upcoming = server.time * TIED, np.inf
    for i in range(server.count):
        if future[i].upcoming <= due:
            server.time = max(server.time, future[i].upcoming)
            _reveal(geometry, known, hidden, episode, i)
        upcoming = min(upcoming, future[i].upcoming)
    hidden.next_release[episode] = upcoming


@lean_kernel
def _reveal(geometry: Geometry, known: Known, hidden: Hidden, episode: int, i: int) -> None:
    """Make request i's location and release time known, and serve it if the server is there."""
    server, request = known.servers[episode], known.requests[episode, i]
    future, location = hidden.requests[episode, i], hidden.locations[episode, i]
    server.unreleased -= 1
    request.released, request.release_time = True, future.upcoming
    future.upcoming, future.barrier = np.inf, 0.0
    targets, action = known.targets[episode], first_location(known) + i
    copy_point(location, targets[action])
    known.reach[episode, action] = distance(geometry, targets[WAIT], location)
    observe_release(geometry, known, episode, i)
    if known.reach[episode, action] <= _NEAR * server.time:
        _serve(known, hidden, episode, i, server.time)


@lean_kernel
def _serve(known: Known, hidden: Hidden, episode: int, i: int, time: float) -> None:
    """Mark request i as served at `time`, in the episode's state and in its observation."""
    request = known.requests[episode, i]
    request.served, request.served_at = True, time
    hidden.requests[episode, i].barrier = np.inf
    known.servers[episode].unserved -= 1
    observed(known, episode, SERVED)[i] = 1.0
