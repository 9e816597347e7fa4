import copy

import gymnasium as gym
import numpy as np
import pytest

from baselines import LASwag, Policy, make_adversary, make_policy, run
from baselines.names import NAMES
from oltsp_env import Move
from tests import judges

LAMBDA = (1 + 61**0.5) / 6


class Gambler(Policy):
    """Takes up random positions early on, and then serves optimally."""

    def __init__(self, seed):
        self.seed = seed

    def reset(self, view):
        self.rng = np.random.default_rng(self.seed)
        self.serious_at, self.replan = self.rng.uniform(1, 3), make_policy("replan")

    def decide(self, view):
        if view.all_released or view.time >= self.serious_at:
            return self.replan.act(view)
        return Move(view.space.sample(self.rng, (1,))[0], view.time + self.rng.random())


def opponents():
    return [*map(make_policy, NAMES), *map(Gambler, range(150))]


@pytest.mark.parametrize("eta", [0, 0.1, 1 / 3])
def test_smoothness_forces_its_bound(eta):
    for policy in opponents():
        result = run(policy, make_adversary("smoothness", eta=eta))
        assert result.eta == pytest.approx(eta)
        assert result.ratio >= 1.5 + eta / 2 - 1e-9


@pytest.mark.parametrize("n", [4, 8, 11])
def test_open_line_forces_its_bound(n):
    results = [run(policy, make_adversary("open-line", n_requests=n)) for policy in opponents()]
    assert {result.eta for result in results} == {0}
    assert LAMBDA - 1e-9 <= min(result.ratio for result in results) <= 1.5


def test_a_better_consistency_costs_as_much_robustness():
    adversary = make_adversary("trade-off")
    assert [result.ratio for result in adversary.both_outcomes(LASwag())] == [1.5, 2.5]
    for policy in opponents():
        assert run(policy, adversary).ratio >= 2 - 1e-9


@pytest.mark.parametrize("name", ["smoothness", "open-line", "trade-off"])
def test_the_resulting_instance_replays(name):
    for policy in [LASwag(), *map(Gambler, range(30))]:
        result = run(policy, make_adversary(name))
        judges.check_route(result.instance, result)
        assert run(policy, result.instance).makespan == result.makespan


@pytest.mark.parametrize("name", ["smoothness", "open-line", "trade-off"])
def test_an_adversary_is_a_release_process(name):
    env = gym.make("OLTSP-Line-v0", releases=make_adversary(name))
    for _ in range(2):
        (observation, _), done, policy = env.reset(), False, LASwag()
        while not done:
            env, policy = copy.deepcopy((env, policy))
            observation, _, done, _, info = env.step(policy.bind(env).predict(observation)[0])
        assert info["ratio"] == run(LASwag(), make_adversary(name)).ratio


def test_the_worst_case_command_plays_the_adversaries(oltsp):
    report = oltsp("worst-case", "--adversary", "smoothness", "--max-eta", 0.2)
    assert report["eta"] == pytest.approx(0.2)
    assert report["ratio"] >= 1.6 - 1e-9
    report = oltsp("worst-case", "--adversary", "trade-off", "--policy", "replan")
    assert (report["consistency"], report["robustness"]) == (2, 2)
