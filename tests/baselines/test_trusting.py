"""The algorithms that predict release times, and MRIN."""

import numpy as np
import pytest

import training
from baselines import make_policy, run
from oltsp_env import HalfLine, Instance, Line
from oltsp_env.generators.sources import InstanceStream
from oltsp_env.tasks.arguments import make_source
from tests import cases, judges
from tests.baselines.test_policies import play_bound

TRUSTING = ["predict-replan", "smart-trust:alpha=0", "lar-trust", "lar-id"]


@cases.every_kind
def test_with_exact_places_and_times_the_trusting_algorithms_reach_the_optimum(kind):
    for drawn in cases.instances(kind, True, 25):
        instance = drawn.replace(predictions=None, predicted_releases=drawn.releases)
        optimum = judges.optimum(instance)
        for name in TRUSTING:
            assert run(make_policy(name), instance).makespan == pytest.approx(optimum), name
        for alpha in (0.1, 0.6, 2):
            makespan = run(make_policy(f"smart-trust:α={alpha}"), instance).makespan
            assert makespan <= (1 + alpha) * optimum * (1 + 1e-9)


@pytest.mark.parametrize("name", TRUSTING)
def test_exact_predictions_give_the_optimum_on_a_large_ring(name):
    source = make_source("ring", n_requests=60, noise=0, release_noise=0)
    [instance] = InstanceStream.seeded(source, 0).instances(1)
    assert run(make_policy(name), instance).ratio == pytest.approx(1)


@cases.every_kind
@pytest.mark.parametrize(
    "name", ["predict-replan", "smart-trust:alpha=0.8", "lar-trust", "lar-id", "planner"]
)
def test_with_wrong_predictions_the_routes_are_real_in_any_unit(name, kind):
    rng = np.random.default_rng(0)
    for drawn in cases.instances(kind, True, 10):
        instance = drawn.replace(
            predicted_releases=rng.permutation(drawn.releases.copy()) * rng.random()
        )
        result = run(policy := make_policy(name), instance)
        judges.check_route(instance, result)
        assert not result.forced_finish
        assert policy.guarantee(instance, result.eta) == (3 if name == "lar-id" else None)
        assert name != "lar-id" or result.ratio <= 3 + 1e-9
        assert play_bound(make_policy(name), instance) == result.makespan
        rescaled = run(make_policy(name), cases.scaled(instance, 1e6))
        assert rescaled.ratio == pytest.approx(result.ratio, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "makespan"),
    [("predict-replan", 10), ("smart-trust:alpha=1", 4), ("lar-trust", 10), ("lar-id", 4)],
)
def test_each_trusting_algorithm_gives_the_known_makespan_on_a_tiny_instance(name, makespan):
    # The request is expected at -4 at time 4, and appears at 1 at time 1. So C is 8.
    instance = Instance(Line(), [1], [1], [-4], predicted_releases=[4])
    assert run(make_policy(name), instance).makespan == makespan


def test_mrin_reaches_but_never_exceeds_a_ratio_of_three_halves():
    assert run(make_policy("mrin"), Instance(HalfLine(), [1], [1])).ratio == 1.5
    for instance in cases.instances("half-line", True, 200):
        result = run(make_policy("mrin"), instance)
        judges.check_route(instance, result)
        assert result.ratio <= 1.5 + 1e-9


@pytest.mark.parametrize(
    ("name", "limits", "low", "high"),
    [
        ("lar-id", {}, 2, 3),
        ("smart-trust:alpha=0.5", {"max_eta": 0, "max_time_error": 0}, 1.1, 1.5),
        ("predict-replan", {"max_eta": 0, "max_time_error": 0}, 1, 1),
        ("predict-replan", {"max_eta": 0, "max_time_error": 1}, 1.1, np.inf),
    ],
)
def test_a_search_that_varies_the_times_breaks_no_bound(name, limits, low, high):
    worst = training.worst_case(name, "OLTSP-Line-v0", evaluations=150, **limits)
    assert low <= worst.ratio <= high + 1e-9
    errors = np.abs(worst.instance.predicted_releases - worst.instance.releases)
    assert errors.max() <= limits.get("max_time_error", np.inf) + 1e-9


def test_the_planner_gains_from_good_times_and_loses_little_to_bad_ones():
    def mean(**arguments):
        report = training.compare(
            "planner", "OLTSP-Ring-v0", n_requests=7, episodes=60, **arguments
        )
        return report.to_dict()["policies"]["planner"]["mean_ratio"]

    untimed = mean(noise=0)
    assert mean(noise=0, release_noise=0) == pytest.approx(1)
    assert mean(noise=0, release_noise=0.1) < untimed - 0.02
    assert mean(noise=0, release_noise=5) < untimed + 0.03


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("lar-id", {}, "lar-id needs predicted release times: give release_noise"),
        ("smart-trust", {"predicted_releases": [0], "closed": False}, "needs the closed variant"),
        ("mrin", {}, "needs the closed half-line, not the closed line"),
        ("smart-trust:beta=1", {}, "'beta'.*these apply: alpha, theta"),
        ("smart-start:theta=1", {}, "theta must be above 1"),
        ("la-swag:oracle=best", {}, "oracle must be one of"),
    ],
)
def test_each_algorithm_names_what_it_needs_when_it_refuses_an_instance(name, changes, message):
    with pytest.raises(ValueError, match=message):
        run(make_policy(name), Instance(Line(), [1]).replace(**changes))


def test_a_name_carries_parameters():
    policy = make_policy("shield:la-swag:oracle=search:shortcut=true").policy
    assert (policy.oracle, policy.shortcut) == ("search", True)
    assert make_policy("smart-start:θ=3").theta == 3
    assert not make_policy("pretrained:finish=false").finish
