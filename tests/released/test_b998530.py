"""What commit b998530 computed and stored. It wrote every file in the folder of that name."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import training
from baselines import Dispatcher
from tests.released import rollouts

HERE = Path(__file__).with_name("b998530")
PINNED = json.loads((HERE / "figures.json").read_text())
RING = "OLTSP-Ring-v0"


def makespans_of(report):
    return [row["makespan"] for row in report.rows]


def renamed(name):
    return name.replace("pretrained", "pretrained-v2")


@pytest.mark.parametrize("name", rollouts.WITH_PLANS)
def test_the_plans_keep_their_features_with_and_without_predicted_times(name):
    with np.load(HERE / "rollouts.npz") as pinned:
        for seed in rollouts.SEEDS:
            for key, values in rollouts.rollout(name, seed).items():
                np.testing.assert_allclose(values, pinned[f"{name}/{seed}/{key}"], atol=1e-5)


@pytest.mark.parametrize("name", ["plans.zip", "policy.safetensors"])
def test_an_agent_with_plans_plays_as_it_did(name):
    policy = f"{'sb3:' * name.endswith('.zip')}{HERE / name}"
    assert makespans_of(training.compare(policy, RING, episodes=6)) == pytest.approx(PINNED[name])


def test_a_zip_with_plans_goes_on_learning():
    model = PPO.load(HERE / "plans.zip", gym.make(RING, interface="candidates", plans=2))
    assert model.learn(32, reset_num_timesteps=False).num_timesteps == 96


def test_a_zip_that_names_a_missing_wrapper_is_refused():
    with pytest.raises(ValueError, match="trained inside TransformAction"):
        training.compare(f"sb3:{HERE / 'wrapped.zip'}", RING, n_requests=2, episodes=1)


def test_a_predictor_with_a_users_module_predicts_as_it_did():
    predictor = training.load_predictor(HERE / "predictor.safetensors", torch.nn.Linear(6, 2))
    env = gym.make("OLTSP-Euclidean-v0", n_requests=3, predictor=predictor)
    env.reset(seed=0)
    np.testing.assert_allclose(env.unwrapped.instance.predictions, PINNED["predictions"], atol=1e-6)


@pytest.mark.parametrize("task", PINNED["makespans"])
def test_the_planner_the_agent_and_the_shield_keep_their_routes(task):
    for name, makespans in PINNED["makespans"][task].items():
        scores = training.benchmark(renamed(name), task, episodes=len(makespans))
        assert makespans_of(scores) == pytest.approx(makespans)


@pytest.mark.parametrize("name", PINNED["with times"])
def test_they_keep_their_routes_with_predicted_times(name):
    task = "OLTSP-Euclidean20-v0"
    scores = training.benchmark(renamed(name), task, episodes=2, predicted_times=True)
    assert makespans_of(scores) == pytest.approx(PINNED["with times"][name])


def test_a_followed_day_goes_on():
    live = Dispatcher.load("la-swag", HERE / "followed-day.json")
    live.release(2, 3, 4)
    live.advance(50)
    assert live.makespan == pytest.approx(PINNED["followed day"])


def test_a_tracked_day_opens_where_it_was():
    live, then = Dispatcher.load("replan", HERE / "tracked-day.json"), PINNED["tracked day"]
    assert live.served.tolist() == then["served"]
    assert live.position.tolist() == pytest.approx(then["position"])
    assert live.advance(live.time).target.tolist() == pytest.approx(then["target"])
