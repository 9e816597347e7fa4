"""The search and the proof, against brute force and against Held-Karp, which that has judged."""

from itertools import combinations, pairwise

import numpy as np
import pytest

from oltsp_env import Euclidean, Instance, Line, Ring, offline_optimum
from oltsp_env.offline import solver
from oltsp_env.offline.proof import prove as proofs
from oltsp_env.offline.search import moves
from oltsp_env.offline.search.walk import new_walk, retime
from oltsp_env.offline.solver import Effort, solve, solve_by_table, weigh_first_stops
from oltsp_env.offline.trip import Trip
from tests import cases, judges


@pytest.fixture
def searching(monkeypatch):
    monkeypatch.setattr(solver, "_BEFORE_SEARCH", 0)


@cases.every_kind
@cases.both_variants
def test_the_search_finds_small_optima(kind, closed, searching):
    for instance in cases.instances(kind, closed, 30, most=7, fewest=1):
        route = solve(Trip.of(instance), Effort(500))
        assert sorted(route.order) == list(range(instance.n))
        assert route.finish == pytest.approx(judges.optimum(instance), rel=1e-7)


def driven_cost(problem, stops):
    time = length = 0
    for a, b in pairwise(stops):
        leg = int(problem.distances[a, b])
        time, length = max(time + leg, int(problem.releases[b])), length + leg
    return 100 * time + 7 * length


def test_every_exchange_is_priced_as_if_it_were_driven():
    rng = np.random.default_rng(0)
    for instance in cases.instances("graph", True, 300, most=9, fewest=2):
        n, problem = instance.n, Trip.of(instance).problem
        walk = new_walk(np.array([n, *rng.permutation(n), n + 1]))
        retime(problem, walk, n + 2)
        low, high = sorted(rng.choice(np.arange(1, n + 2), 2, replace=False).tolist())
        move = moves.Exchange(
            low, int(rng.integers(low, high)), high, *(rng.random(2) < 0.5).tolist()
        )
        price = moves._price(problem, walk, move, 7, 2**60)
        moves.exchange(walk, move)
        assert price == driven_cost(problem, walk.stops)


def test_a_descent_rests_only_where_no_reversal_or_shift_helps():
    rng = np.random.default_rng(0)
    for instance in cases.instances("graph", True, 100, most=9, fewest=2):
        n, problem = instance.n, Trip.of(instance).problem
        stops, before = [n, *rng.permutation(n).tolist(), n + 1], None
        while stops != before:
            walk = new_walk(np.array(stops))
            moves.descend(problem, walk, 7, 1)
            before, stops = stops, walk.stops.tolist()
        others = []
        for low, high in combinations(range(1, n + 2), 2):
            stretch, rest = stops[low:high], stops[:low] + stops[high:]
            for gap in range(1, len(rest)) if len(stretch) <= 3 else [low]:
                others += [rest[:gap] + stretch[::way] + rest[gap:] for way in (1, -1)]
        assert min(driven_cost(problem, other) for other in others) == driven_cost(problem, stops)


@cases.every_kind
@cases.both_variants
@pytest.mark.parametrize("states", [1, 64, 10**6])
def test_a_bound_holds_from_any_route_and_with_any_effort(kind, closed, states, monkeypatch):
    monkeypatch.setattr(proofs, "search", lambda problem, order, *_: order)
    monkeypatch.setattr(proofs, "_FEWEST", 3)
    monkeypatch.setattr(proofs, "_SMALL_GAP", 1)
    rng, proven = np.random.default_rng(0), 0
    for instance in cases.instances(kind, closed, 25, most=11, fewest=2, seed=1):
        trip = Trip.of(instance)
        best = solve_by_table(trip)
        for start in (best.order, rng.permutation(instance.n)):
            bound, order = proofs.prove(trip.legs, trip.releases, start, states)
            assert bound <= best.finish * (1 + 1e-12)
            assert trip.finish_of(order) <= trip.finish_of(start)
            proven += start is best.order and bound >= best.finish * (1 - 1e-14)
    assert proven == 25 or states < 10**6


@pytest.mark.parametrize("kind", ["euclidean", "graph"])
@cases.both_variants
def test_a_proven_tour_is_held_karps_very_order(kind, closed):
    for instance in cases.instances(kind, closed, 60, most=14, fewest=2, seed=2):
        trip = Trip(instance.space, instance.predictions[0], instance.locations, closed)
        best = solve_by_table(trip)
        tour = proofs.tied_tour(trip.legs, best.finish, 10**6)
        assert not best.finish or tour.tolist() == best.order.tolist()


@cases.every_kind
def test_a_given_route_is_never_made_worse_and_a_partial_one_is_completed(kind):
    for instance in cases.instances(kind, True, 10, most=14, fewest=11, seed=3):
        trip = Trip(
            instance.space,
            instance.predictions[0],
            instance.locations,
            True,
            instance.releases,
            0.5,
        )
        best = solve_by_table(trip)
        assert solve(trip, Effort(0), best.order).finish <= best.finish * (1 + 1e-12)
        assert sorted(solve(trip, Effort(0), best.order[::2]).order) == list(range(instance.n))


@cases.every_kind
@cases.both_variants
def test_first_stops_are_weighed_exactly_or_by_a_real_route(kind, closed, monkeypatch):
    for instance in cases.instances(kind, closed, 10, fewest=1, seed=4):
        orders, firsts = judges.all_orders(instance.n), np.arange(instance.n)
        matrix = judges.matrix_of(instance.space, instance.locations)
        finishes = judges.finish_times(matrix, orders, instance.releases, closed)
        expected = np.array([finishes[orders[:, 0] == first].min() for first in firsts])
        assert weigh_first_stops(Trip.of(instance), firsts, firsts, 0) == pytest.approx(expected)
        with monkeypatch.context() as patched:
            patched.setattr(solver, "_BEFORE_SEARCH", 0)
            costs = weigh_first_stops(Trip.of(instance), firsts, firsts, 0)
        for first, cost in enumerate(costs):
            assert np.abs(finishes[orders[:, 0] == first] - cost).min() <= 1e-7 * cost


@cases.every_kind
def test_a_searched_order_is_the_same_in_any_unit(kind):
    for instance in cases.instances(kind, True, 5, most=40, fewest=25, seed=5):
        rescaled = [cases.scaled(instance, factor) for factor in (1, 1e-6, 1e6)]
        assert len({tuple(solve(Trip.of(one), Effort(100)).order) for one in rescaled}) == 1


@pytest.mark.parametrize("delay", [0, 1e9])
def test_the_search_matches_a_large_ring_however_late_the_releases(delay):
    rng = np.random.default_rng(0)
    instance = Instance(Ring(3), 3 * rng.random(100), delay + 3 * rng.random(100))
    found = solve(Trip.of(instance), Effort(8000)).finish
    assert found - delay == pytest.approx(offline_optimum(instance).makespan - delay, rel=0.005)


def test_a_proof_agrees_with_the_exact_dynamic_program():
    rng = np.random.default_rng(1)
    for _ in range(3):
        places, releases = rng.uniform(-1, 1, 28), 3 * rng.random(28)
        on_a_line = offline_optimum(Instance(Line(), places, releases))
        in_space = offline_optimum(Instance(Euclidean(1), places[:, None], releases))
        assert in_space.exact
        assert in_space.makespan == pytest.approx(on_a_line.makespan, rel=1e-11)
