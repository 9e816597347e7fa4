"""What commit e84cd81 computed and stored. It wrote every file in the folder of that name."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from stable_baselines3 import PPO

import training
from baselines import Dispatcher, run
from oltsp_env import load_instance, load_test_set
from tests.released import rollouts

HERE = Path(__file__).with_name("e84cd81")
PINNED = json.loads((HERE / "figures.json").read_text())
FLOWER, RING = "OLTSP-Flower-v0", "OLTSP-Ring-v0"
RENAMED = {"planner": "planner:caution=0", "pretrained": "pretrained-v1"}


def makespans_of(report):
    return [row["makespan"] for row in report.rows]


@pytest.mark.parametrize("name", rollouts.SETTINGS)
def test_the_candidates_keep_their_observations_masks_and_rewards(name):
    with np.load(HERE / "rollouts.npz") as pinned:
        for seed in rollouts.SEEDS:
            for key, values in rollouts.rollout(name, seed).items():
                np.testing.assert_allclose(values, pinned[f"{name}/{seed}/{key}"], atol=1e-5)


def test_an_instance_on_streets_opens_whole():
    day = load_instance(HERE / "instance.json")
    assert day.to_dict() == json.loads((HERE / "instance.json").read_text())
    assert run("replan", day).makespan == pytest.approx(PINNED["instance"])


def test_a_users_test_set_scores_as_it_did():
    scores = training.benchmark("nearest", HERE / "test-set.npz")
    assert [row["ratio"] for row in scores.rows] == pytest.approx(PINNED["test set"])


def test_an_unfinished_test_set_resumes(tmp_path):
    shutil.copy(HERE / "test-set.npz.resume", tmp_path)
    stored = load_test_set(HERE / "test-set.npz")
    with pytest.warns(UserWarning, match="reusing 3 saved episodes"):
        training.make_test_set(stored.instances, tmp_path / "test-set.npz")
    assert load_test_set(tmp_path / "test-set.npz") == stored


def test_an_unfinished_benchmark_resumes(tmp_path):
    shutil.copy(HERE / "benchmark.resume", tmp_path)
    with pytest.warns(UserWarning, match="nearest reuses 4 saved episodes"):
        scores = training.benchmark("nearest", FLOWER, episodes=4, out=tmp_path)
    first = json.loads((HERE / "benchmark.resume").read_text().strip().splitlines()[0])
    assert makespans_of(scores) == [play[0] for play, _ in first["laps"]]


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("candidates.zip", {}), ("mlp.zip", {}), ("policy.safetensors", {"release_noise": 0.1})],
)
def test_an_agent_plays_as_it_did(name, arguments):
    policy = f"{'sb3:' * name.endswith('.zip')}{HERE / name}"
    report = training.compare(policy, RING, episodes=6, **arguments)
    assert makespans_of(report) == pytest.approx(PINNED[name])


@pytest.mark.parametrize("name", ["candidates.zip", "mlp.zip"])
def test_a_zip_goes_on_learning(name):
    model = PPO.load(HERE / name, gym.make(RING, interface="candidates"))
    assert model.learn(32, reset_num_timesteps=False).num_timesteps == 96


def test_a_saved_spec_makes_the_same_environment():
    env, rewards, done = gym.make(EnvSpec.from_json((HERE / "spec.json").read_text())), [], False
    env.reset(seed=0)
    while not done:
        _, reward, done, _, info = env.step(len(rewards) % 14)
        rewards.append(reward)
    assert [info["makespan"], sum(rewards)] == pytest.approx(PINNED["spec"])


@pytest.mark.parametrize("task", PINNED["makespans"])
def test_the_planner_and_the_agent_keep_their_routes(task):
    for name, makespans in PINNED["makespans"][task].items():
        scores = training.benchmark(RENAMED[name], task, episodes=len(makespans))
        assert makespans_of(scores) == pytest.approx(makespans)


def test_the_planner_keeps_its_routes_with_predicted_times():
    task = "OLTSP-Euclidean20-v0"
    scores = training.benchmark(RENAMED["planner"], task, episodes=2, predicted_times=True)
    assert makespans_of(scores) == pytest.approx(PINNED["planner with times"])


def test_a_followed_day_goes_on():
    live = Dispatcher.load("la-swag", HERE / "followed-day.json")
    live.release(2, 3, 4)
    live.advance(50)
    assert (live.makespan, live.guarantee()) == (PINNED["followed day"], 1.5)


@pytest.mark.parametrize("name", ["tracked day", "street day"])
def test_a_day_with_departures_opens_where_it_was(name):
    live, then = Dispatcher.load("replan", HERE / f"{name.replace(' ', '-')}.json"), PINNED[name]
    assert live.served.tolist() == then["served"]
    assert live.position.tolist() == pytest.approx(then["position"], rel=1e-9)
    assert live.advance(live.time).target.tolist() == pytest.approx(then["target"], rel=1e-9)
