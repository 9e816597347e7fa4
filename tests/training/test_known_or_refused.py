"""What the library needs to know of a user's model, it knows or asks for."""

import os
import subprocess
import sys
from types import FunctionType

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import ARS
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

import baselines
import oltsp_env
import training

ID, CANDIDATES = "OLTSP-Flower-v0", {"interface": "candidates"}
pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def makespans(policy, **arguments):
    report = training.compare({"p": policy}, ID, episodes=10, la_swag=False, **arguments)
    return [row["makespan"] for row in report.rows]


def briefly_trained(env, policy="MlpPolicy"):
    return PPO(policy, env, n_steps=16, batch_size=16, n_epochs=1, seed=0).learn(16)


@pytest.mark.parametrize("is_vector", [False, True])
def test_a_model_that_trained_on_elsewhere_is_scored_by_its_last_environment(is_vector):
    briefly_trained(gym.make(ID, **CANDIDATES), training.CandidatePolicy).save("first.zip")
    other = gym.make(ID, finish=False, **CANDIDATES)
    if is_vector:
        many = gym.make_vec(ID, 2, autoreset_mode="SameStep", finish=False, **CANDIDATES)
        other = training.VecEnvAdapter(many)
    model = PPO.load("first.zip", env=other).learn(16)
    training.save_policy(model, "second.zip")
    training.save_policy(model, "second.safetensors")
    assert (
        makespans("sb3:second.zip") == makespans(model) != makespans("sb3:second.zip:finish=true")
    )
    assert not training.load_policy("second.safetensors").finish


@pytest.mark.parametrize("algorithm", [ARS, A2C])
def test_the_zips_of_other_algorithms_play(algorithm):
    (model := algorithm("MlpPolicy", gym.make(ID, **CANDIDATES), seed=0)).save("model.zip")
    assert makespans("sb3:model.zip") == makespans(model)


def test_a_policy_may_name_any_type():
    def rule(seen):
        return 2 if isinstance(rule, FunctionType) else 0

    assert makespans(rule, **CANDIDATES) == makespans(lambda seen: 2, **CANDIDATES)


class Noisy(torch.nn.Sequential):
    def forward(self, seen):
        return super().forward(seen).argmax()

    def act(self, seen):
        return self(torch.from_numpy(seen))


def test_dropout_is_off_only_while_a_module_acts_deterministically():
    torch.manual_seed(0)
    module = Noisy(torch.nn.Dropout(0.5), torch.nn.Linear(734, 14))
    env = gym.make(ID, **CANDIDATES)
    env.reset(seed=0)
    for model, deterministic in [(module, True), (module.act, True), (module, False)]:
        policy = baselines.as_policy(model, env, deterministic)
        ends = {baselines.run(policy, env.unwrapped.instance).makespan for _ in range(4)}
        assert (len(ends) == 1, module[0].training) == (deterministic, True)


def test_a_wrapper_keeps_the_callers_no_grad():
    class Encoded(gym.ObservationWrapper):
        weight = torch.ones((), requires_grad=True)

        def observation(self, seen):
            return (torch.from_numpy(seen) * self.weight).numpy()

    with torch.no_grad():
        encoded = baselines.as_policy(lambda seen: 2, Encoded(gym.make(ID, **CANDIDATES)))
        assert makespans(encoded) == makespans(lambda seen: 2, **CANDIDATES)


def test_what_pip_has_put_in_a_target_folder_is_not_the_users_code(tmp_path):
    (tmp_path / "library").mkdir()
    (tmp_path / "library-1.dist-info").mkdir()
    (tmp_path / "library-1.dist-info" / "RECORD").write_text("library/__init__.py,sha256=0,0\n")
    for file in ("library/__init__.py", "mine.py"):
        (tmp_path / file).touch()
    code = "import library, mine; from baselines.repeatability import own_code"
    code += "; print(*own_code.own_modules())"
    variables = os.environ | {"PYTHONPATH": str(tmp_path)}
    found = subprocess.check_output([sys.executable, "-c", code], env=variables, text=True).split()
    assert {"library", "mine"}.intersection(found) == {"mine"}


def test_the_adapter_keeps_a_monitors_return():
    def scaled(env):
        return gym.wrappers.TransformReward(Monitor(env), lambda reward: reward / 100)

    model = PPO("MlpPolicy", gym.make(ID, **CANDIDATES), seed=0)
    many = gym.make_vec(ID, 1, "sync", {"autoreset_mode": "SameStep"}, [scaled], **CANDIDATES)
    ours = training.VecEnvAdapter(many)
    theirs = DummyVecEnv([lambda: scaled(gym.make(ID, **CANDIDATES))])
    ours.seed(0), theirs.seed(0)
    assert evaluate_policy(model, ours, 3) == pytest.approx(evaluate_policy(model, theirs, 3))


@pytest.mark.parametrize("seed", range(10))
def test_the_mask_of_a_truncated_episode_is_the_single_environments(seed):
    settings = {"max_episode_steps": 7, **CANDIDATES}
    many = oltsp_env.ActionMask(gym.make_vec(ID, 1, autoreset_mode="SameStep", **settings))
    one = oltsp_env.ActionMask(gym.make(ID, **settings))
    many.reset(seed=[seed]), one.reset(seed=seed)
    for action in np.random.default_rng(seed).integers(14, size=7):
        info, seen = many.step(np.array([action]))[4], one.step(action)[0]
    np.testing.assert_equal(info["final_obs"][0], seen)


@pytest.mark.parametrize("given", [{"net_arch": [8]}, {"activation_fn": torch.nn.ReLU}])
def test_an_argument_for_a_stock_network_is_warned_of(given):
    with pytest.warns(UserWarning, match=f"{next(iter(given))} has no effect"):
        PPO(training.CandidatePolicy, gym.make(ID, **CANDIDATES), policy_kwargs=given)


def test_la_swag_can_be_left_out(oltsp, monkeypatch):
    monkeypatch.delattr("baselines.la_swag.swag.Swag.decide")
    words = "compare", "--env", ID, "--policies", "replan", "--episodes", 3, "--workers", 1
    assert oltsp(*words, "--no-la-swag")["policies"]["replan"]["difference_to_la_swag"] is None
