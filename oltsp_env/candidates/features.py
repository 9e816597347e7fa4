"""Computing the observation of the interface "candidates".

All of it is made from what is known, and none depends on the unit of length, on how the requests
are numbered, or on the kind of space.
"""

from typing import NamedTuple

import numpy as np

from oltsp_env.candidates import crowds, names
from oltsp_env.candidates.choice import UNMEASURED, Unserved, choose, measure_units, room_for
from oltsp_env.candidates.crowds import closeness, describe_crowd, place_slot
from oltsp_env.candidates.names import (
    CANDIDATE_FEATURES,
    CROWD_FEATURES,
    FEATURES,
    LARGEST,
    SIZE,
    SLOTS,
    Candidate,
    DueTime,
    Summary,
    TimeSummary,
)
from oltsp_env.compiled import TOLERANCE, kernel, lean_kernel, lean_routine
from oltsp_env.simulator.batch_step import copy_row
from oltsp_env.simulator.observation import ERROR
from oltsp_env.simulator.state import (
    FIRST_PREDICTION,
    ORIGIN,
    WAIT,
    Atlas,
    Known,
    first_location,
    geometry_of,
    observed,
)
from oltsp_env.simulator.threads import claim

Units = tuple[float, float]  # the spacing and the span


class Sights(NamedTuple):
    """The arrays that hold each episode's observation of its candidates, with two settings."""

    units: np.ndarray  # [episode]
    seen: np.ndarray  # [episode, feature]
    actions: np.ndarray  # [episode, slot]: the action that heads for each candidate
    is_timed: bool  # whether the features of predicted times are observed
    timed_plans: bool  # whether the plans and the choice of candidates follow predicted times


@lean_kernel
def follows_times(known: Known, sights: Sights, episode: int) -> bool:
    """Say whether predicted release times help to choose and rate the moves offered to the agent.

    They do if the option `timed_plans` is on, and episode number `episode` has such predictions.
    """
    return sights.timed_plans and known.servers[episode].is_timed


@kernel
def describe(
    atlas: Atlas,
    known: Known,
    sights: Sights,
    episodes: np.ndarray,
    copies: np.ndarray,
    tally: np.ndarray,
    share: int,
) -> None:
    """Choose the listed episodes' candidate moves, and write their observations to `sights.seen`.

    Each observation is also written to `copies`, unless that is empty. Several threads may run this
    at once, each claiming `share` episodes at a time from the counter `tally`.
    """
    left = room_for(known.requests.shape[1], known.targets.shape[2])
    room = np.zeros(crowds.ROOM, np.float32)
    first, last = claim(tally, share, len(episodes))
    while first < last:
        for k in range(first, last):
            if needs_units(known, sights, episodes[k]):
                renew_units(atlas, known, sights, episodes[k])
            write_row(atlas, known, sights, episodes[k], left, room)
            hand_out(sights, episodes[k], copies)
        first, last = claim(tally, share, len(episodes))


@lean_kernel
def needs_units(known: Known, sights: Sights, episode: int) -> bool:
    """Say whether an episode's typical distances between requests must be measured anew.

    The lengths in its observation are divided by those distances. The answer is yes if they have
    never been measured, or if the number of released requests, whose true locations are known, has
    more than doubled since. Once all requests are served, the answer is no.
    """
    server = known.servers[episode]
    measured = sights.units[episode].released
    is_stale = measured == UNMEASURED or server.count - server.unreleased > 2 * measured
    return server.unserved > 0 and is_stale


@kernel
def renew_units(atlas: Atlas, known: Known, sights: Sights, episode: int) -> None:
    """Measure an episode's typical distances between requests, and store them in `sights.units`.

    The lengths in its observation are divided by them. There are two, both taken over the origin
    and the requests: the mean edge length of a minimum spanning tree, and the mean pairwise
    distance. The number of released requests is stored too, so that `needs_units` can tell when
    they are out of date.
    """
    server = known.servers[episode]
    units = sights.units[episode]
    units.spacing, units.span = measure_units(geometry_of(atlas, known, episode), known, episode)
    units.released = server.count - server.unreleased


@lean_kernel
def hand_out(sights: Sights, episode: int, copies: np.ndarray) -> None:
    """Copy an episode's observation into its row of `copies`, unless `copies` is empty."""
    if len(copies):
        copy_row(sights.seen[episode], copies[episode])


@lean_routine
def write_row(
    atlas: Atlas, known: Known, sights: Sights, episode: int, left: Unserved, room: np.ndarray
) -> None:
    """Choose the moves offered to the agent in one episode, and write that episode's observation.

    The observation goes into `sights.seen`, and each move's action number in the simulator into
    `sights.actions`. If all requests are served, the only move is to wait. The features from
    planned routes (the option `plans`) are left at 0, for the caller to fill. `atlas` holds the
    spaces, `known` is the visible state, and `left` and `room` are work arrays.
    """
    out = sights.seen[episode]
    actions = sights.actions[episode]
    out[:], actions[:] = 0.0, WAIT
    if not known.servers[episode].unserved:
        out[names.PRESENT] = out[names.USEFUL] = 1.0
        return
    units = sights.units[episode].spacing, sights.units[episode].span
    by_times = follows_times(known, sights, episode)
    slots = choose(geometry_of(atlas, known, episode), known, episode, left, by_times)
    _describe_slots(known, episode, left, slots, units, room, out, actions)
    _summarise(known, episode, units, out[SLOTS * FEATURES :])
    if sights.is_timed:
        _describe_times(known, episode, actions, units, out[SIZE:])


@lean_routine
def _describe_slots(
    known: Known,
    episode: int,
    left: Unserved,
    slots: int,
    units: Units,
    room: np.ndarray,
    out: np.ndarray,
    actions: np.ndarray,
) -> None:
    """Write each candidate move's features into `out`, and its simulator action into `actions`.

    The features give the kind of move, its target's distances from the server and the origin, and
    how densely the pending and the unreleased requests lie around that target. `slots` is the
    number of moves, and `left` lists the unserved requests and those chosen as targets. Distances
    are normalised by `units`: the typical distance between neighbouring requests, and the mean
    distance between any two. `room` is a work array.
    """
    server = known.servers[episode]
    reach = known.reach[episode]
    spacing, span = units
    count = server.unserved
    pending = server.unserved - server.unreleased
    from_server, from_origin = left.distances[WAIT], left.distances[ORIGIN]
    nearest = np.inf
    nearest_pending = np.inf
    outermost = 0.0
    for k in range(count):
        nearest = min(nearest, from_server[k])
        outermost = max(outermost, from_origin[k])
        nearest_pending = min(nearest_pending, from_server[k] if k < pending else np.inf)

    for slot in range(slots):
        is_request = slot >= FIRST_PREDICTION
        is_out = False
        actions[slot] = slot
        home = reach[ORIGIN] if slot == WAIT else 0.0
        if is_request:
            k = left.chosen[slot]
            is_out = k < pending
            home = from_origin[k]
            first = first_location(known) if is_out else FIRST_PREDICTION
            actions[slot] = first + left.requests[k]
        away = reach[actions[slot]]
        moves = slot == WAIT or away > TOLERANCE * server.time
        candidate = Candidate(
            present=1.0,
            useful=np.float64(moves and (is_request or server.unreleased > 0)),
            is_wait=np.float64(slot == WAIT),
            is_origin=np.float64(slot == ORIGIN),
            is_pending=np.float64(is_out),
            is_awaited=np.float64(is_request and not is_out),
            log_away=np.log(1 + min(away / spacing, 1e3)),
            away_in_spacings=min(away / spacing, 8.0) / 3,
            away_in_spans=min(away / span, 5.0),
            home_in_spans=min(home / span, 5.0),
            outwards=(home - reach[ORIGIN]) / (away + spacing / 4),
            no_return=closeness(2 * (away + reach[ORIGIN] - home) / span),
            nearest=closeness(2 * (away - nearest) / spacing) * is_request,
            nearest_pending=closeness(2 * (away - nearest_pending) / spacing) * is_out,
            outermost=closeness(4 * (outermost - home) / span) * is_request,
        )
        for feature in range(CANDIDATE_FEATURES):
            out[slot * FEATURES + feature] = candidate[feature]
        place_slot(slot, away / span, home / span, room)

    of_pending, of_awaited = out[CANDIDATE_FEATURES:], out[CANDIDATE_FEATURES + CROWD_FEATURES :]
    describe_crowd(left, (0, pending), slots, units, room, of_pending)
    describe_crowd(left, (pending, count), slots, units, room, of_awaited)


@lean_routine
def _summarise(known: Known, episode: int, units: Units, out: np.ndarray) -> None:
    """Write the features of the episode as a whole, which `Summary` lists, into `out`.

    They tell of whether the server must end at the origin, the numbers of unreleased and pending
    requests, the clock, the pace of releases, and how wrong the predicted locations of the released
    requests were. Lengths and times are normalised by `units`: the typical distance between
    neighbouring requests, and the mean distance between any two.
    """
    server = known.servers[episode]
    spacing, span = units
    count = server.count
    awaited = server.unreleased
    unserved = server.unserved
    released = count - awaited
    pending = unserved - awaited
    time = server.time
    arrivals = 0
    latest = 0.0
    error = 0.0
    moment = 0.0
    for i in range(count):
        release = known.requests[episode, i].release_time
        arrivals = arrivals + (release > 0)
        latest = max(latest, release)
        moment += release
        error += observed(known, episode, ERROR)[i]
    clock = min(time, 1e3 * span * count)
    tree = spacing * count
    error = error / max(released, 1)
    pace = clock / (arrivals + 1)
    rest = spacing * np.sqrt(count * unserved + 1)
    lull = min(np.log1p((time - latest) / pace), LARGEST) if pace > 0 else 0.0
    trend = 2 * moment / (arrivals * time) - 1 if arrivals else 0.0
    summary = Summary(
        closed=np.float64(server.closed),
        log_requests=np.log1p(count) / 2 - 1.5,
        log_awaited=np.log1p(awaited) / 2,
        log_pending=np.log1p(pending) / 2,
        few_awaited=1 / (awaited + 1.0),
        released_share=2 * released / count,
        pending_share=2 * pending / count,
        pending_of_unserved=pending / unserved,
        few_released=1 / (released + 1.0),
        log_density=np.log(span / spacing) / 2,
        log_time=np.log1p(clock / tree),
        log_pace=np.log1p(pace / spacing),
        time_left_in_spans=np.log1p(pace * awaited / span),
        time_left_in_tours=np.log1p(2 * pace * awaited / tree),
        time_left_for_the_rest=np.log1p(2 * pace * awaited / rest),
        lull=lull,
        trend=trend,
        error=min(error / span, 3.0),
        error_in_spans=np.tanh(5 * error / span),
        error_in_spacings=np.tanh(error / spacing),
    )
    for feature in range(names.SUMMARY_FEATURES):
        out[feature] = summary[feature]


@lean_kernel
def _describe_times(
    known: Known, episode: int, actions: np.ndarray, units: Units, out: np.ndarray
) -> None:
    """Write the features of predicted release times into `out`.

    First come the fields of `DueTime` for each candidate move that heads for an unreleased request:
    how soon its release is predicted, and how early the server would arrive. Other moves' cells are
    left alone. Then come those of `TimeSummary`: the time until the last predicted release, and the
    mean error of the predicted times so far. `actions` holds each move's action in the simulator.
    Times are normalised by `units`: the typical distance between neighbouring requests, and the
    mean distance between any two.
    """
    server = known.servers[episode]
    requests = known.requests[episode]
    spacing, span = units
    for slot in range(SLOTS):
        if FIRST_PREDICTION <= actions[slot] < first_location(known):
            due = requests[actions[slot] - FIRST_PREDICTION].predicted_release - server.time
            early = max(due - known.reach[episode, actions[slot]], 0.0)
            times = DueTime(due_in=np.arcsinh(due / span), early_by=np.log1p(early / spacing))
            for feature in range(names.TIME_FEATURES):
                out[slot * names.TIME_FEATURES + feature] = times[feature]
    latest = -np.inf if server.unreleased else server.time
    error = 0.0
    for request in requests[: server.count]:
        if request.released:
            error += abs(request.release_time - request.predicted_release)
        else:
            latest = max(latest, request.predicted_release)
    summary = TimeSummary(
        last_due_in=np.arcsinh((latest - server.time) / span),
        time_error=np.log1p(error / max(server.count - server.unreleased, 1) / span),
    )
    for feature in range(names.TIME_SUMMARY_FEATURES):
        out[SLOTS * names.TIME_FEATURES + feature] = summary[feature]
