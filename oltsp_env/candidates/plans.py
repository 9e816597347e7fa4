"""The features that rate each candidate by the routes for a few sampled futures.

A plan is a guess at when the awaited requests will appear, with a route that is repaired after each
release and service. A stop is an unserved request's index in the route search.
"""

from typing import NamedTuple

import numpy as np

from oltsp_env.candidates import names
from oltsp_env.candidates.choice import room_for
from oltsp_env.candidates.crowds import ROOM
from oltsp_env.candidates.features import (
    Sights,
    follows_times,
    hand_out,
    needs_units,
    renew_units,
    write_row,
)
from oltsp_env.candidates.guesses import (
    Draws,
    guess_by_pace,
    guess_by_times,
    new_draws,
    put_in_order,
    usual_gap,
)
from oltsp_env.candidates.names import PLAN_FEATURES, REQUESTS, SLOTS, Opinion, PlanSummary
from oltsp_env.compiled import TIED, kernel, lean_kernel, lean_routine
from oltsp_env.offline.search.first_stops import quick_costs_by_first
from oltsp_env.offline.search.iterate import iterate
from oltsp_env.offline.search.kicks import kick
from oltsp_env.offline.search.moves import descend, descend_timed
from oltsp_env.offline.search.walk import (
    SearchProblem,
    SearchRoute,
    copy_stops,
    cost_of,
    in_steps,
    new_walk,
    retime,
)
from oltsp_env.simulator.ahead import legs_ahead
from oltsp_env.simulator.state import (
    FIRST_PREDICTION,
    ORIGIN,
    WAIT,
    Atlas,
    Known,
    first_location,
    geometry_of,
)
from oltsp_env.simulator.threads import claim
from oltsp_env.spaces.geometry import Geometry, distance, distances_from

MOST_PLANS = 64
NOT_BEGUN = -1
_LENGTH_WEIGHT = 15
# The first search of a route runs one round for every so many requests.
_REQUESTS_A_ROUND = 10
# With predicted times, a route holds for longer, and so is worth more search.
_TIMED_REQUESTS_A_ROUND = 1
_TIMED_KICKS = 3
_STEPS_ACROSS = 2**30
# A first stop that costs this many spacings more than the best counts as tied with it.
_TIE = 0.05
_BEST_SHARE = Opinion._fields.index("best_share")


class Plans(NamedTuple):
    """The routes of each episode's plans, which are kept from one step to the next."""

    news: np.ndarray  # [episode]: the releases and services at the last repair, or NOT_BEGUN
    outwards: np.ndarray  # [episode]: the requests, by their predicted distance from the origin
    routes: np.ndarray  # [episode, plan]: the requests that were unserved then, up to any -1
    draws: Draws


def allocate_plans(episodes: int, capacity: int, count: int) -> Plans:
    """Allocate the arrays that keep a route for each of `count` sampled futures in each episode.

    A sampled future is one guess at the release times that are still to come. There are `episodes`
    episodes, of up to `capacity` requests each. The random numbers from which the guesses are made
    are drawn here too.
    """
    return Plans(
        np.full(episodes, NOT_BEGUN),
        np.zeros((episodes, capacity), np.int64),
        np.zeros((episodes, count, capacity), np.int64),
        new_draws(count, capacity),
    )


class _Room(NamedTuple):
    """Work arrays for rating one episode's candidates."""

    stop_of: np.ndarray  # [request]: its stop, or -1 if it is served
    requests: np.ndarray  # [stop]
    firsts: np.ndarray  # [slot]: its stop
    times: np.ndarray  # [stop]
    saved: np.ndarray  # [place]: the route before a kick
    peaks: np.ndarray  # for `quick_costs_by_first`
    regrets: np.ndarray  # [plan, slot]
    places: np.ndarray  # [slot]: how late in the routes it comes
    rng_state: np.ndarray


@kernel
def describe_with_plans(
    atlas: Atlas,
    known: Known,
    sights: Sights,
    plans: Plans,
    episodes: np.ndarray,
    copies: np.ndarray,
    tally: np.ndarray,
    share: int,
) -> None:
    """Compute the listed episodes' observations of their candidate moves, with ratings by routes.

    A move to a request is rated by the cost of routes that begin with it, under a few guesses at
    the future release times (`plans`). The observations go into `sights.seen`, with the ratings at
    the end of each episode's vector, and also into `copies` unless that is empty. An episode with
    no unserved request gets no ratings. Several threads may run this at once, each claiming `share`
    episodes at a time from the counter `tally`.
    """
    count, capacity = plans.draws.turns.shape
    left = room_for(capacity, known.targets.shape[2])
    for_crowds = np.zeros(ROOM, np.float32)
    room = _Room(
        np.empty(capacity, np.int64),
        np.empty(capacity, np.int64),
        np.empty(REQUESTS, np.int64),
        np.empty(capacity),
        np.empty(capacity + 2, np.int64),
        np.empty((2, capacity + 2), np.int64),
        np.empty((count, REQUESTS)),
        np.empty(REQUESTS),
        np.empty(2, np.uint64),
    )
    first, last = claim(tally, share, len(episodes))
    while first < last:
        for k in range(first, last):
            if needs_units(known, sights, episodes[k]):
                renew_units(atlas, known, sights, episodes[k])
            write_row(atlas, known, sights, episodes[k], left, for_crowds)
            if known.servers[episodes[k]].unserved:
                _consult(atlas, known, sights, plans, episodes[k], room)
            hand_out(sights, episodes[k], copies)
        first, last = claim(tally, share, len(episodes))


@kernel
def _consult(
    atlas: Atlas, known: Known, sights: Sights, plans: Plans, episode: int, room: _Room
) -> None:
    """Rate each of an episode's candidate requests by the cost of routes that visit it first.

    `plans` keeps one route through the unserved requests for each of a few guesses at the future
    release times. The routes are searched for at an episode's first call, and improved at later
    calls if a request has been released or served since. The ratings go at the end of the episode's
    observation in `sights.seen`. `room` holds work arrays.
    """
    server = known.servers[episode]
    is_new = plans.news[episode] == NOT_BEGUN
    geometry = geometry_of(atlas, known, episode)
    if is_new:
        _begin(geometry, known, episode, plans)
    _number_stops(known, episode, plans, room)
    size = server.unserved
    news = 2 * server.count - server.unreleased - server.unserved
    problem = _course(geometry, known, episode, room.requests[:size])
    walk = new_walk(np.arange(size + 2))
    if is_new:
        plans.news[episode] = news
        _search_routes(known, sights, plans, episode, problem, walk, room)
    _rate(known, sights, plans, episode, news, problem, walk, room)


@kernel
def _search_routes(
    known: Known,
    sights: Sights,
    plans: Plans,
    episode: int,
    problem: SearchProblem,
    walk: SearchRoute,
    room: _Room,
) -> None:
    """Plan a new episode's route through its requests, once for each guess at the release times.

    The routes come from iterated local search, and are stored in `plans.routes`. `problem` holds
    the distances, and its release times are overwritten. `walk` (the route being searched) and
    `room` are work space.
    """
    size = len(walk.stops)
    for plan in range(len(plans.draws.turns)):
        _take_up(known, sights, plans, episode, plan, problem, walk, room)
        room.rng_state[0], room.rng_state[1] = plans.news[episode] * MOST_PLANS + plan, 0
        is_timed = follows_times(known, sights, episode)
        rounds = 1 + (size - 2) // (_TIMED_REQUESTS_A_ROUND if is_timed else _REQUESTS_A_ROUND)
        iterate(problem, walk.stops, size, 1, rounds, 0.0, _LENGTH_WEIGHT, room.rng_state)
        _store_route(walk, room, plans.routes[episode, plan])


@lean_routine
def _rate(
    known: Known,
    sights: Sights,
    plans: Plans,
    episode: int,
    news: int,
    problem: SearchProblem,
    walk: SearchRoute,
    room: _Room,
) -> None:
    """Rate each candidate request by how much a route costs if it visits that request first.

    `plans` has one route for each of a few guesses at the future release times. A route's cost is
    its finish time plus 0.15 × its length. The ratings compare each candidate with the cheapest,
    and go at the end of the episode's observation in `sights.seen`. `news` counts the episode's
    releases and services. If it has changed since the last call, each route is first improved by
    local search. `problem` holds the distances, and `walk` (the route being searched) and `room`
    are work space.
    """
    count, capacity = plans.draws.turns.shape
    size = len(walk.stops) - 2
    firsts = room.firsts[: min(size, REQUESTS)]
    units = sights.units[episode]
    for slot in range(len(firsts)):
        action = sights.actions[episode, FIRST_PREDICTION + slot]
        firsts[slot] = room.stop_of[(action - FIRST_PREDICTION) % capacity]
        room.places[slot] = 0.0
    wait = length = 0.0
    for plan in range(count):
        _take_up(known, sights, plans, episode, plan, problem, walk, room)
        # Without news the route stays, so that looking twice changes nothing.
        if news != plans.news[episode]:
            room.rng_state[0] = news * MOST_PLANS + plan
            _repair(known, episode, problem, walk, room)
            for _ in range(_TIMED_KICKS if follows_times(known, sights, episode) else 1):
                _try_kick(problem, walk, room)
            _store_route(walk, room, plans.routes[episode, plan])
        else:
            retime(problem, walk, size + 2)
        costs = room.regrets[plan]
        least = np.inf
        quick_costs_by_first(problem, walk, firsts, _LENGTH_WEIGHT, room.peaks, costs)
        for slot in range(len(firsts)):
            least = min(least, costs[slot])
        for slot in range(len(firsts)):
            costs[slot] = (costs[slot] - least) * problem.step / units.spacing
            room.places[slot] += (walk.places[firsts[slot]] - 1) / (size * count)
        wait += (walk.served[-1] - walk.driven[-1]) * problem.step / count
        length += walk.driven[-1] * problem.step / count
    plans.news[episode] = news
    out = sights.seen[episode, -names.PLANS_SIZE :]
    _write(room.regrets, room.places[: len(firsts)], wait, length, units.spacing, units.span, out)


@kernel
def _begin(geometry: Geometry, known: Known, episode: int, plans: Plans) -> None:
    """Sort a new episode's requests by their predicted distance from the origin.

    The order is stored in `plans.outwards`, and in `plans.routes` as the route from which each
    search starts. When future release times are sampled, a request gets its random numbers by its
    rank in this order, so the samples do not depend on how the instance numbers its requests.
    """
    count = known.servers[episode].count
    targets = known.targets[episode]
    away = np.empty(count)
    outwards = plans.outwards[episode]
    distances_from(geometry, targets[ORIGIN], targets[FIRST_PREDICTION:][:count], away)
    put_in_order(away, outwards)
    for route in plans.routes[episode]:
        for place in range(len(route)):
            route[place] = outwards[place] if place < count else -1


@lean_kernel
def _number_stops(known: Known, episode: int, plans: Plans, room: _Room) -> None:
    """Give each unserved request an index from 0, in order of predicted distance from the origin.

    The route search knows requests by these indices, which it calls stops. `room.stop_of` gets each
    request's index, or -1 if it is served, and `room.requests` gets the inverse mapping.
    """
    size = 0
    for request in plans.outwards[episode, : known.servers[episode].count]:
        is_left = not known.requests[episode, request].served
        room.requests[size] = request
        room.stop_of[request] = size if is_left else -1
        size += is_left


@kernel
def _course(geometry: Geometry, known: Known, episode: int, requests: np.ndarray) -> SearchProblem:
    """Return the distances, as integers, for planning a route from the server through `requests`.

    They are in the form that the route search takes, and include the way home if the episode must
    end at the origin. Each request lies at its location if it is released, and otherwise at its
    prediction. The caller fills in the release times. Distances are not cached between steps, since
    measuring them all takes less time than one local search of a route.
    """
    targets = known.targets[episode]
    first = first_location(known)
    size = len(requests)
    legs = legs_ahead(geometry, known, episode, targets[first:], requests)
    radius = distance(geometry, targets[WAIT], targets[ORIGIN])
    home = 0.0
    for request in requests:
        radius = max(radius, known.reach[episode, first + request])
    # The plans measure the way home from the origin. On a graph, the last bit depends on that.
    if known.servers[episode].closed:
        home = distance(geometry, targets[ORIGIN], targets[WAIT])
        for stop in range(size if len(geometry.edges) else 0):
            legs.last[stop] = distance(geometry, targets[ORIGIN], targets[first + requests[stop]])
    scale = _STEPS_ACROSS / (2 * radius or 1.0)
    problem = in_steps(legs, 1 / scale, scale, 0.0, True)
    problem.distances[size, size + 1] = problem.distances[size + 1, size] = home * scale + 0.5
    return problem


@lean_routine
def _take_up(
    known: Known,
    sights: Sights,
    plans: Plans,
    episode: int,
    plan: int,
    problem: SearchProblem,
    walk: SearchRoute,
    room: _Room,
) -> None:
    """Set up the route search for one of an episode's guesses at the future release times.

    `plans` stores a route for each guess, and `plan` is the index of the guess to use. That route
    is copied into `walk.stops`, without the requests that have been served since it was stored.

    The guessed times are computed afresh and written into `problem.releases`. They come from the
    predicted release times if the environment's option `timed_plans` is on and the episode has such
    predictions. Otherwise they come from the rate at which requests have appeared so far.
    """
    times = room.times[: len(walk.stops) - 2]
    server = known.servers[episode]
    requests = known.requests[episode]
    outwards = plans.outwards[episode, : server.count]
    draws = plans.draws
    gap = usual_gap(known, episode, sights.units[episode].spacing)
    if follows_times(known, sights, episode):
        now = server.time
        guess_by_times(requests, outwards, draws, plan, gap, now, room.stop_of, times, room.saved)
    else:
        guess_by_pace(requests, outwards, draws, plan, gap, room.stop_of, times)
    for stop in range(len(times)):
        problem.releases[stop] = min(times[stop] / problem.step + 0.5, 2.0**50)
    walk.stops[0] = len(times)
    place = 1
    for request in plans.routes[episode, plan]:
        if request < 0:
            break
        walk.stops[place] = room.stop_of[request]
        place += room.stop_of[request] >= 0
    walk.stops[-1] = len(times) + 1


@lean_kernel
def _store_route(walk: SearchRoute, room: _Room, route: np.ndarray) -> None:
    """Copy the search's route `walk` into the array `route`, as the numbers of its requests.

    `room.requests` maps the search's own indices to those numbers. If the array is longer than the
    route, a -1 marks the route's end.
    """
    size = len(walk.stops) - 2
    for place in range(size):
        route[place] = room.requests[walk.stops[place + 1]]
    if size < len(route):
        route[size] = -1


@lean_kernel
def _repair(
    known: Known, episode: int, problem: SearchProblem, walk: SearchRoute, room: _Room
) -> None:
    """Improve the route `walk` in place by local search, starting where it is likely out of date.

    That is at the server, at the route's first request, at the requests that have just been
    released, and at the last request for whose release the route has to wait.
    """
    size = len(walk.stops) - 2
    now = known.servers[episode].time
    retime(problem, walk, size + 2)
    for stop in range(size):
        release = known.requests[episode, room.requests[stop]].release_time
        walk.may_improve[stop] = release * TIED >= now
    place = size
    while place and walk.served[place] > problem.releases[walk.stops[place]]:
        place -= 1
    for stop in (size, walk.stops[1], walk.stops[place]):
        walk.may_improve[stop] = True
    walk.may_improve[size + 1] = False
    descend_timed(problem, walk, _LENGTH_WEIGHT, 1)


@lean_kernel
def _try_kick(problem: SearchProblem, walk: SearchRoute, room: _Room) -> None:
    """Change the route in `walk` at random and improve it locally, undoing both if its cost rose.

    This is one round of iterated local search. The cost is the finish time plus 0.15 × the length.
    """
    size = len(walk.stops) - 2
    before = room.saved[: size + 2]
    least = cost_of(walk, _LENGTH_WEIGHT)
    copy_stops(walk.stops, before)
    kick(problem, walk, _LENGTH_WEIGHT, room.rng_state)
    descend(problem, walk, _LENGTH_WEIGHT, 1)
    if cost_of(walk, _LENGTH_WEIGHT) > least:
        copy_stops(before, walk.stops)
        retime(problem, walk, size + 2)


@lean_kernel
def _write(
    regrets: np.ndarray,
    places: np.ndarray,
    wait: float,
    length: float,
    spacing: float,
    span: float,
    out: np.ndarray,
) -> None:
    """Write into `out` the features that say how good each candidate request is to visit first.

    `out` gets the fields of `Opinion` for each candidate, and then the fields of `PlanSummary`. The
    features summarise a few routes, each planned for one guess at the future release times.

    `regrets[route, candidate]` is the extra cost of beginning that route with that candidate
    instead of the best candidate, in units of `spacing`. `regrets[0]` is overwritten.
    `places[candidate]` is how late in the routes the candidate is served, from 0 to 1. `wait` and
    `length` are the routes' mean waiting time and mean length.

    Two distances normalise the features: `spacing` is the typical distance between neighbouring
    requests, and `span` is the typical distance between any two requests.
    """
    least = np.inf
    for slot in range(len(places)):
        mean = agreed = 0.0
        for plan in range(len(regrets)):
            mean += regrets[plan, slot] / len(regrets)
            agreed += (regrets[plan, slot] < _TIE) / len(regrets)
        regrets[0, slot] = mean
        least = min(least, mean)
        out[(FIRST_PREDICTION + slot) * PLAN_FEATURES + _BEST_SHARE] = agreed
    for slot in range(len(places)):
        regret = regrets[0, slot] - least
        row = out[(FIRST_PREDICTION + slot) * PLAN_FEATURES :]
        opinion = Opinion(
            favoured=np.exp(-3 * regret),
            thrift=1 - min(regret, 4.0) / 2,
            thrift_in_spans=1 - min(4 * regret * spacing / span, 2.0),
            best_share=np.float64(row[_BEST_SHARE]),
            early_in_routes=1 - 2 * places[slot],
        )
        for feature in range(PLAN_FEATURES):
            row[feature] = opinion[feature]
    summary = PlanSummary(
        planned_wait=np.log1p(wait / spacing) / 2,
        planned_wait_share=2 * wait / (wait + length + spacing),
        planned_length=np.log1p(length / span),
        discord=np.log1p(least),
    )
    for feature in range(names.PLAN_SUMMARY_FEATURES):
        out[SLOTS * PLAN_FEATURES + feature] = summary[feature]
