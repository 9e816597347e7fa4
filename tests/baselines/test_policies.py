import gymnasium as gym
import numpy as np
import pytest

from baselines import Policy, make_policy, run
from baselines.names import NAMES
from oltsp_env import Instance, Line, Move, TimedActions, UniformReleases
from tests import cases, judges

ALWAYS_BOUNDED = "la-swag", "swag", "shield:random"
CLASSICAL = "replan", "ignore", "smart-start", "plan-at-home"


def play_bound(policy, instance, wrap=lambda env: env):
    env = wrap(gym.make("OLTSP-Instances-v0", instances=[instance]))
    (observation, _), done = env.reset(), False
    while not done:
        observation, _, done, _, info = env.step(policy.bind(env).predict(observation)[0])
    return info["makespan"]


@cases.every_kind
@cases.both_variants
@pytest.mark.parametrize("name", [*NAMES, "shield:random"])
def test_routes_are_real_and_keep_their_guarantee_in_any_unit(name, kind, closed):
    for instance in cases.instances(kind, closed, 12):
        policy = make_policy(name, releases=UniformReleases())
        result = run(policy, instance)
        judges.check_route(instance, result)
        bound = policy.guarantee(instance, result.eta)
        assert (bound is not None) == (name in ALWAYS_BOUNDED or (closed and name in CLASSICAL))
        assert result.ratio >= 1
        assert bound is None or result.ratio <= bound + 1e-9
        assert name == "random" or not result.forced_finish
        assert play_bound(make_policy(name, 0, UniformReleases()), instance) == result.makespan
        for factor in (1e-6, 1e6):
            policy = make_policy(name, releases=UniformReleases(3 * factor))
            rescaled = run(policy, cases.scaled(instance, factor))
            assert rescaled.ratio == pytest.approx(result.ratio, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "makespan"),
    [("replan", 6), ("ignore", 10), ("smart-start", 12), ("plan-at-home", 8), ("nearest", 6)],
)
def test_each_classical_algorithm_gives_the_known_makespan_on_a_tiny_instance(name, makespan):
    # At time 1 the server, bound for 2, hears of a request at 3.
    assert run(make_policy(name), Instance(Line(), [2, 3], [0, 1])).makespan == makespan


class Scout(Policy):
    def decide(self, view):
        if view.time < 2:
            return Move(-0.7, until=2) if view.time < 0.7 else Move(until=2)
        return Move(view.locations[0])


@pytest.mark.parametrize("wrap", [lambda env: env, TimedActions])
def test_a_move_may_go_to_any_point(wrap):
    instance = Instance(Line(), [1], [0], closed=False)
    result = run(Scout(), instance)
    assert result.trajectory == [(0, 0), (0.7, -0.7), (2, -0.7), (2.7, 0), (3.7, 1)]
    assert play_bound(Scout(), instance, wrap) == 3.7


def test_a_view_is_read_only_and_hides_the_future():
    env = gym.make("OLTSP-Line-v0")
    env.reset(seed=0)
    view = env.unwrapped.view
    assert np.isnan(view.locations).all()
    assert np.isnan(view.releases).all()
    with pytest.raises(ValueError, match="read-only"):
        view.served[0] = True


def test_one_policy_cannot_silently_play_two_episodes():
    policy, envs = make_policy("la-swag"), [gym.make("OLTSP-Line-v0") for _ in range(2)]
    models = [policy.bind(env) for env in envs]
    for env, model in zip(envs, models, strict=True):
        model.predict(env.reset(seed=0)[0])
    with pytest.raises(RuntimeError, match="one per environment"):
        models[0].predict()


def test_an_unknown_name_is_refused():
    with pytest.raises(ValueError, match=r"policy.*'best'"):
        make_policy("best")


@pytest.mark.filterwarnings("ignore:with more than 20")
@pytest.mark.parametrize("kind", ["euclidean", "graph", "flower"])
@pytest.mark.parametrize("name", ["replan", "smart-start", "planner", "shield:nearest"])
def test_large_routes_are_real_and_need_no_unit(name, kind):
    for instance in cases.instances(kind, kind != "graph", 2, most=30, fewest=22):
        result = run(make_policy(name), instance)
        judges.check_route(instance, result)
        assert not result.forced_finish
        rescaled = run(make_policy(name), cases.scaled(instance, 1024))
        assert rescaled.makespan == pytest.approx(1024 * result.makespan, rel=1e-9)
