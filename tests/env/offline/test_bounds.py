"""Beyond the exact methods: good routes, proven bounds, and intervals."""

import gymnasium as gym
import numpy as np
import pytest

from baselines import make_policy, run
from oltsp_env import Euclidean, Instance, Star, load_instance, offline_optimum, prediction_error
from oltsp_env.offline import cp_sat
from oltsp_env.offline.trip import Trip
from tests import cases, judges


def large(n=90):
    rng = np.random.default_rng(0)
    places = rng.random((n, 2))
    return Instance(Euclidean(), places, 4 * rng.random(n), places + 0.01)


@cases.every_kind
@cases.both_variants
def test_cp_sat_encloses_the_optimum(kind, closed):
    for instance in cases.instances(kind, closed, 15, most=7, fewest=3):
        if optimum := judges.optimum(instance):
            trip, order = Trip.of(instance), np.arange(instance.n)
            bound, order = cp_sat.tighten(
                trip.legs, trip.releases, order, trip.finish_of(order), 60
            )
            assert optimum * (1 - 1e-4) <= bound <= optimum * (1 + 1e-11)
            assert trip.finish_of(order) == pytest.approx(optimum, rel=1e-4)


def test_cp_sat_runs_only_when_given_time(monkeypatch):
    calls = []
    monkeypatch.setattr(cp_sat, "tighten", lambda *given: calls.append(given) or (0.0, given[2]))
    offline_optimum(large(), effort=0.01)
    assert not calls
    offline_optimum(large(), time_limit=600, effort=0.01)
    assert len(calls) == 1


def test_more_effort_proves_more_and_an_unproven_optimum_can_be_refused():
    assert offline_optimum(large(30), require_exact=True).exact
    with pytest.raises(ValueError, match="the proof left the optimum in"):
        offline_optimum(large(30), require_exact=True, effort=1e-4)
    with pytest.raises(ValueError, match="limited to 20 requests, got 90"):
        offline_optimum(large(), require_exact=True)


def test_a_result_that_is_not_exact_says_so():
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
def test_optima_of_public_files_match_the_published_figures():
    found = offline_optimum(load_instance(cases.DATA / "tsplib" / "ulysses22.tsp"))
    assert (found.makespan, found.exact) == (7013, True)
    found = offline_optimum(load_instance(cases.DATA / "solomon" / "R101.txt").first(40), 0)
    assert 443.8 <= found.lower_bound <= found.makespan <= 468.64
    for name, published in {
        "att48": 10628,
        "bayg29": 1610,
        "bays29": 2020,
        "berlin52": 7542,
    }.items():
        found = offline_optimum(load_instance(cases.DATA / "tsplib" / f"{name}.tsp"), 0)
        assert found.makespan == pytest.approx(published, rel=0.005)
