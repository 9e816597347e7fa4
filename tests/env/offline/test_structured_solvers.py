"""The linear TSP and the program over pieces, against Held-Karp, which brute force has judged."""

import numpy as np
import pytest

from oltsp_env import Instance, Ring, offline_optimum
from oltsp_env.offline import held_karp, skeleton_optimum
from oltsp_env.offline.layout import chains_of, layout_of
from oltsp_env.offline.legs import finish_time, legs_of
from oltsp_env.offline.linear_tsp import new_job, write_order
from oltsp_env.offline.solver import solve_exactly
from oltsp_env.offline.trip import Trip
from tests import cases


def by_held_karp(legs, releases):
    return held_karp.best_order(legs.first, legs.between, releases, legs.last)[0]


@cases.structured_kinds
@cases.both_variants
def test_the_linear_tsp_equals_held_karp_from_any_start(kind, closed):
    for instance in cases.instances(kind, closed, 400, most=10, fewest=2):
        start, points = instance.locations[0], instance.locations[1:]
        legs, zeros = legs_of(instance.space, start, points, closed), np.zeros(len(points))
        route = solve_exactly(Trip(instance.space, start, points, closed))
        assert sorted(route.order) == list(range(len(points)))
        assert route.finish == pytest.approx(by_held_karp(legs, zeros), rel=1e-9)
        assert route.finish == pytest.approx(finish_time(legs, zeros, route.order))


@cases.structured_kinds
def test_the_linear_tsp_equals_held_karp_to_any_end(kind):
    for instance in cases.instances(kind, False, 400, most=10, fewest=3, seed=1):
        space, points, n = instance.space, instance.locations[:-2], instance.n - 2
        start, end = instance.locations[-2:]
        legs = legs_of(space, start, points, False)._replace(last=space.distance(points, end))
        layout, order = layout_of(space, instance.locations), np.empty(n, np.int32)
        job = new_job(layout.nodes)
        job.wanted[layout.node_of[:n]] = True
        assert write_order(job, *layout.node_of[n:].tolist(), order, 0) == n
        assert sorted(order) == list(range(n))
        expected = by_held_karp(legs, np.zeros(n))
        assert finish_time(legs, np.zeros(n), order) == pytest.approx(expected, rel=1e-9)


@cases.structured_kinds
@cases.both_variants
def test_the_program_over_pieces(kind, closed, monkeypatch):
    layers, next_layer = [], skeleton_optimum._next_layer
    monkeypatch.setattr(
        skeleton_optimum,
        "_next_layer",
        lambda *given: layers.append(next_layer(*given)) or layers[-1],
    )
    for instance in cases.instances(kind, closed, 400, most=11, fewest=1, seed=2):
        space, releases = instance.space, instance.releases.copy()
        legs = legs_of(space, space.origin, instance.locations, closed)
        chains = chains_of(layout_of(space, instance.locations))
        layers.clear()
        makespan, order = skeleton_optimum.best_order(chains, legs, releases, closed)
        assert makespan == pytest.approx(by_held_karp(legs, releases), rel=1e-9)
        assert sorted(order) == list(range(instance.n))
        assert finish_time(legs, releases, order) == makespan
        assert sum(len(layer[0]) for layer in layers) <= skeleton_optimum.count_states(
            chains, closed
        )


def test_a_large_ring_released_just_in_time_is_driven_round_once():
    places = np.random.default_rng(0).random(300)
    found = offline_optimum(Instance(Ring(1), places, 2 - places))
    assert (found.makespan, found.exact) == (pytest.approx(2), True)
