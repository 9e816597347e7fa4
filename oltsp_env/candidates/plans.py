"""The features that rate each candidate by the routes for a few sampled futures.

A plan is a guess at when the awaited requests will appear, with a route that is repaired after each
release and service. The guesses extrapolate the pace so far. Their draws are the same in every
episode, so an observation depends only on what was known.
"""

from typing import NamedTuple

import numpy as np

from oltsp_env.candidates import names
from oltsp_env.candidates.names import PLAN_FEATURES, REQUESTS, SLOTS, Opinion, PlanSummary
from oltsp_env.compiled import TIED, kernel, lean_routine
from oltsp_env.offline.search.first_stops import delay, quick_costs_by_first
from oltsp_env.offline.search.iterate import iterate
from oltsp_env.offline.search.kicks import kick, roll
from oltsp_env.offline.search.moves import descend
from oltsp_env.offline.search.walk import (
    NEIGHBOURS,
    UNLISTED,
    SearchProblem,
    Walk,
    copy_stops,
    cost_of,
    new_walk,
    retime,
)
from oltsp_env.simulator.state import (
    FIRST_PREDICTION,
    ORIGIN,
    WAIT,
    Atlas,
    Known,
    first_location,
    geometry_of,
)
from oltsp_env.spaces.geometry import Geometry, copy_point, distance, distances_from

MOST_PLANS = 64
NOT_BEGUN = -1
# Before any release, requests are taken to come as if this many had, 1.2 spacings apart.
_PRIOR_RELEASES, _PRIOR_GAP = 3, 1.2
_CAUTION, _LENGTH_WEIGHT = 0.5, 15
# The first search has a round for this many requests.
_REQUESTS_A_ROUND = 10
_STEPS_ACROSS = 2**30
# A first stop that costs this many spacings more than the best counts as tied with it.
_TIE = 0.05


class Plans(NamedTuple):
    news: np.ndarray  # [episode]: the releases and services at the last repair, or NOT_BEGUN
    outwards: np.ndarray  # [episode]: the requests, by their predicted distance from the origin
    routes: np.ndarray  # [episode, plan]: the requests that were unserved then, and then -1
    turns: np.ndarray  # [plan]: the order in which requests appear, as places in `outwards`


def new_plans(episodes: int, capacity: int, count: int) -> Plans:
    return Plans(
        np.full(episodes, NOT_BEGUN),
        np.zeros((episodes, capacity), np.int64),
        np.zeros((episodes, count, capacity), np.int64),
        _turns(count, capacity),
    )


@kernel
def _turns(count: int, capacity: int) -> np.ndarray:
    """More capacity only adds places to an order, and leaves the others as they were."""
    draws, rng_state = np.empty((count, capacity), np.int64), np.ones(1, np.uint64)
    for place in range(capacity):
        for plan in range(count):
            draws[plan, place] = roll(rng_state, 2**30)
    for plan in range(count):
        _put_in_order(draws[plan].astype(np.float64), draws[plan])
    return draws


@lean_routine
def _put_in_order(keys: np.ndarray, order: np.ndarray) -> None:
    """A stable argsort. NumPy's takes seconds to compile."""
    for end in range(len(keys)):
        place = end
        while place and keys[order[place - 1]] > keys[end] * TIED:
            order[place], place = order[place - 1], place - 1
        order[place] = end


@kernel
def describe_plans(
    atlas: Atlas,
    known: Known,
    episodes: np.ndarray,
    units: np.ndarray,
    actions: np.ndarray,
    plans: Plans,
    seen: np.ndarray,
) -> None:
    """Write the end of some episodes' rows of `seen`, after `describe` has written the rest."""
    count, capacity = plans.turns.shape
    stop_of = np.empty(capacity, np.int64)
    for episode in episodes:
        server, spacing = known.servers[episode], units[episode].spacing
        if not server.unserved:
            continue
        geometry, is_new = geometry_of(atlas, known, episode), plans.news[episode] == NOT_BEGUN
        if is_new:
            _begin(geometry, known, episode, plans)
        requests = _number_stops(known, episode, plans, stop_of)
        problem, size = _course(geometry, known, episode, requests), len(requests)
        firsts = np.empty(min(size, REQUESTS), np.int64)
        for slot in range(len(firsts)):
            action = actions[episode, FIRST_PREDICTION + slot]
            firsts[slot] = stop_of[(action - FIRST_PREDICTION) % capacity]

        news = 2 * server.count - server.unreleased - server.unserved
        regrets, places = np.empty((count, len(firsts))), np.zeros(len(firsts))
        walk, wait, length = new_walk(np.arange(size + 2)), 0.0, 0.0
        for plan in range(count):
            route = plans.routes[episode, plan]
            _guess_releases(known, episode, plans, plan, stop_of, spacing, problem)
            _read_route(route, stop_of, walk.stops)
            # Without news the route stays, so that looking twice changes nothing.
            if news != plans.news[episode]:
                _repair(known, episode, requests, problem, walk, news * MOST_PLANS + plan, is_new)
                for place in range(capacity):
                    route[place] = requests[walk.stops[place + 1]] if place < size else -1
            retime(problem, walk, size + 2)
            costs = quick_costs_by_first(problem, walk, firsts, _LENGTH_WEIGHT)
            least = costs.min()
            for slot in range(len(firsts)):
                regrets[plan, slot] = (costs[slot] - least) * problem.step / spacing
                places[slot] += (walk.places[firsts[slot]] - 1) / (size * count)
            wait += (walk.served[-1] - walk.driven[-1]) * problem.step / count
            length += walk.driven[-1] * problem.step / count
        plans.news[episode] = news
        out = seen[episode, -names.PLANS_SIZE :]
        _write(regrets, places, wait, length, spacing, units[episode].span, out)


@kernel
def _begin(geometry: Geometry, known: Known, episode: int, plans: Plans) -> None:
    """Draws go by the distance from the origin, so that the numbering decides nothing."""
    count, targets = known.servers[episode].count, known.targets[episode]
    away, outwards = np.empty(count), plans.outwards[episode]
    distances_from(geometry, targets[ORIGIN], targets[FIRST_PREDICTION:][:count], away)
    _put_in_order(away, outwards)
    for route in plans.routes[episode]:
        for place in range(len(route)):
            route[place] = outwards[place] if place < count else -1


@kernel
def _number_stops(known: Known, episode: int, plans: Plans, stop_of: np.ndarray) -> np.ndarray:
    """The request of each stop. `stop_of` is the reverse, with -1 for those that are served."""
    server = known.servers[episode]
    requests, size = np.empty(server.unserved, np.int64), 0
    for request in plans.outwards[episode, : server.count]:
        stop_of[request] = -1
        if not known.requests[episode, request].served:
            requests[size], stop_of[request], size = request, size, size + 1
    return requests


@kernel
def _course(geometry: Geometry, known: Known, episode: int, requests: np.ndarray) -> SearchProblem:
    """From the server through the best guesses. Measuring it anew costs less than one repair."""
    targets, size = known.targets[episode], len(requests)
    points, row = np.empty((size + 2, targets.shape[1])), np.empty(size + 2)
    copy_point(targets[WAIT], points[size])
    copy_point(targets[ORIGIN], points[size + 1])
    radius = distance(geometry, targets[WAIT], targets[ORIGIN])
    for stop in range(size):
        action = first_location(known) + requests[stop]
        copy_point(targets[action], points[stop])
        radius = max(radius, known.reach[episode, action])
    scale = _STEPS_ACROSS / (2 * radius or 1.0)
    distances = np.zeros((size + 2, size + 2), np.int32)
    for stop in range(size + 1 + known.servers[episode].closed):
        distances_from(geometry, points[stop], points[:stop], row)
        for other in range(stop):
            distances[stop, other] = distances[other, stop] = row[other] * scale + 0.5
    neighbours = np.full((size + 2, min(NEIGHBOURS, size + 1)), UNLISTED, np.int32)
    return SearchProblem(distances, np.zeros(size + 2, np.int64), neighbours, 1 / scale, 0.0, True)


@kernel
def _guess_releases(
    known: Known,
    episode: int,
    plans: Plans,
    plan: int,
    stop_of: np.ndarray,
    spacing: float,
    problem: SearchProblem,
) -> None:
    """Evenly spaced, in the plan's order, and counted from now."""
    server, times = known.servers[episode], np.zeros(len(problem.releases))
    released = server.count - server.unreleased + _PRIOR_RELEASES
    gap = (server.time + _PRIOR_RELEASES * _PRIOR_GAP * spacing) / released
    time = (plan + 0.5) / len(plans.turns) * gap
    for place in plans.turns[plan]:
        if place < server.count:
            request = plans.outwards[episode, place]
            if not known.requests[episode, request].released:
                times[stop_of[request]], time = time, time + gap
    delay(times, _CAUTION)
    for stop in range(len(times)):
        problem.releases[stop] = min(times[stop] / problem.step + 0.5, 2.0**50)


@kernel
def _repair(
    known: Known,
    episode: int,
    requests: np.ndarray,
    problem: SearchProblem,
    walk: Walk,
    seed: int,
    is_new: bool,
) -> None:
    """Descend at the server, at what has just appeared and at the last wait, and try one kick."""
    size, rng_state = len(requests), np.zeros(2, np.uint64)
    rng_state[0] = seed
    if is_new:
        rounds = 1 + size // _REQUESTS_A_ROUND
        iterate(problem, walk.stops, size + 2, 1, rounds, 0.0, _LENGTH_WEIGHT, rng_state)
        return
    retime(problem, walk, size + 2)
    now = known.servers[episode].time
    for stop in range(size):
        walk.may_improve[stop] = known.requests[episode, requests[stop]].release_time * TIED >= now
    place = size
    while place and walk.served[place] > problem.releases[walk.stops[place]]:
        place -= 1
    walk.may_improve[size] = walk.may_improve[walk.stops[1]] = walk.may_improve[
        walk.stops[place]
    ] = True
    walk.may_improve[size + 1] = False
    descend(problem, walk, _LENGTH_WEIGHT, 1)
    before, least = walk.stops.copy(), cost_of(walk, _LENGTH_WEIGHT)
    kick(problem, walk, _LENGTH_WEIGHT, rng_state)
    descend(problem, walk, _LENGTH_WEIGHT, 1)
    if cost_of(walk, _LENGTH_WEIGHT) > least:
        copy_stops(before, walk.stops)


@lean_routine
def _read_route(route: np.ndarray, stop_of: np.ndarray, stops: np.ndarray) -> None:
    stops[0], stops[-1], place = len(stops) - 2, len(stops) - 1, 1
    for request in route:
        if request >= 0 and stop_of[request] >= 0:
            stops[place], place = stop_of[request], place + 1


@kernel
def _write(
    regrets: np.ndarray,
    places: np.ndarray,
    wait: float,
    length: float,
    spacing: float,
    span: float,
    out: np.ndarray,
) -> None:
    means, agreed = np.zeros(len(places)), np.zeros(len(places))
    for row in regrets:
        for slot in range(len(places)):
            means[slot] += row[slot] / len(regrets)
            agreed[slot] += (row[slot] < _TIE) / len(regrets)
    least = means.min()
    for slot in range(len(places)):
        regret = means[slot] - least
        opinion = Opinion(
            favoured=np.exp(-3 * regret),
            thrift=1 - min(regret, 4.0) / 2,
            thrift_in_spans=1 - min(4 * regret * spacing / span, 2.0),
            best_share=agreed[slot],
            early_in_routes=1 - 2 * places[slot],
        )
        for feature in range(PLAN_FEATURES):
            out[(FIRST_PREDICTION + slot) * PLAN_FEATURES + feature] = opinion[feature]
    summary = PlanSummary(
        planned_wait=np.log1p(wait / spacing) / 2,
        planned_wait_share=2 * wait / (wait + length + spacing),
        planned_length=np.log1p(length / span),
        discord=np.log1p(least),
    )
    for feature in range(names.PLAN_SUMMARY_FEATURES):
        out[SLOTS * PLAN_FEATURES + feature] = summary[feature]
