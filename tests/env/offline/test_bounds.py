"""Beyond the exact methods: good routes, proven bounds, and intervals."""

import gymnasium as gym
import numpy as np
import pytest

from baselines import make_policy, run
from oltsp_env import Euclidean, Instance, Star, load_instance, offline_optimum, prediction_error
from oltsp_env.offline import cp_sat, lower_bounds
from oltsp_env.offline.annealing import good_order
from oltsp_env.offline.legs import finish_time, legs_of
from tests import cases, judges


def large(n=30):
    rng = np.random.default_rng(0)
    places = rng.random((n, 2))
    return Instance(Euclidean(), places, 4 * rng.random(n), places + 0.01)


@cases.every_kind
@cases.both_variants
def test_the_route_and_both_bounds_enclose_the_optimum(kind, closed, monkeypatch):
    monkeypatch.setattr(lower_bounds, "_EXACT_SUBSET", 2)
    for instance in cases.instances(kind, closed, 15, most=7, fewest=3):
        legs = legs_of(instance.space, instance.space.origin, instance.locations, closed)
        releases, optimum = instance.releases.copy(), judges.optimum(instance)
        makespan, order = good_order(legs, releases, 4000)
        assert sorted(order) == list(range(instance.n))
        assert makespan == pytest.approx(optimum, rel=0.02)
        assert lower_bounds.lower_bound(legs, releases, 2 * optimum) <= optimum * (1 + 1e-11)
        if optimum:
            order = np.arange(instance.n)
            upper = finish_time(legs, releases, order)
            bound, order = cp_sat.tighten(legs, releases, order, upper, seconds=60)
            assert optimum * (1 - 1e-4) <= bound <= optimum * (1 + 1e-11)
            assert finish_time(legs, releases, order) == pytest.approx(optimum, rel=1e-4)


def test_what_is_not_exact_says_so():
    instance = large()
    with pytest.warns(UserWarning, match=r"η is not exact: it lies in \["):
        low = prediction_error(instance)
    env = gym.make("OLTSP-Instances-v0", instances=[instance])
    info = env.reset()[1]
    while not info:
        info = env.step(0)[4]
    assert not info["exact"]
    assert low == info["eta_interval"][0] < info["eta_interval"][1]
    ends = info["makespan"] / np.array(info["optimum_interval"][::-1])
    assert info["ratio_interval"] == tuple(ends)


@pytest.mark.parametrize("name", ["replan", "ignore", "smart-start", "plan-at-home"])
def test_the_classical_algorithms_go_on_without_their_guarantee(name):
    instance, policy = large(24).replace(releases=np.ones(24), predictions=None), make_policy(name)
    with pytest.warns(UserWarning, match="guarantee is gone"):
        judges.check_route(instance, run(policy, instance))
    assert policy.guarantee(instance, 0) is None


def test_too_many_leaves_are_bounded_or_refused():
    instance = Instance(Star([1] * 40), [[ray, 1] for ray in range(40)], np.arange(40) % 7 * 9)
    found = offline_optimum(instance)
    assert found.lower_bound <= found.makespan == 80
    with pytest.raises(ValueError, match=r"100,000,000 states.*40 leaves"):
        offline_optimum(instance, require_exact=True)


@cases.needs_data
def test_published_figures():
    found = offline_optimum(load_instance(cases.DATA / "tsplib" / "ulysses22.tsp"))
    assert (found.makespan, found.exact) == (7013, True)
    found = offline_optimum(load_instance(cases.DATA / "solomon" / "R101.txt").first(40), 0)
    assert 420 <= found.lower_bound < found.makespan <= 1.01 * 468.64
    assert not found.exact
    for name, published in {
        "att48": 10628,
        "bayg29": 1610,
        "bays29": 2020,
        "berlin52": 7542,
    }.items():
        found = offline_optimum(load_instance(cases.DATA / "tsplib" / f"{name}.tsp"), 0)
        assert found.makespan == pytest.approx(published, rel=0.005)
