"""What commit 2d5c837 computed and stored. It wrote every file in the folder of that name."""

import csv
import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from sb3_contrib import MaskablePPO

import training
from baselines import make_policy, run
from oltsp_env import load_instance, load_test_set
from oltsp_env.generators.batch import Batch
from oltsp_env.simulator.episode import Episode
from oltsp_env.tasks import fixed_sets
from training.benchmarking import references

HERE = Path(__file__).with_name("2d5c837")
PINNED = json.loads((HERE / "figures.json").read_text())
RING = ["--env", "OLTSP-Ring-v0", "--n-requests", 4]
FLOWER = "OLTSP-Flower-v0"

pytestmark = pytest.mark.filterwarnings("ignore:this agent was trained")


def assert_holds(now, then):
    """Every key of `then` is still there, with its value."""
    if isinstance(then, dict):
        for key in then.keys() - {"seconds_a_decision", "oltsp"}:
            assert_holds(now[key], then[key])
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    else:
        assert now == (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then)


def assert_same_columns(now, then):
    new, old = (list(csv.DictReader(path.read_text().splitlines())) for path in (now, then))
    assert list(new[0])[: len(old[0])] == list(old[0])
    assert_holds(new, old)


def test_an_instance_with_predicted_times_opens_whole():
    path = HERE / "instance.json"
    assert load_instance(path).to_dict() == json.loads(path.read_text())


def test_a_predictor_of_times_predicts_as_it_did(oltsp):
    flags = "--env", "OLTSP-Euclidean-v0", "--n-requests", 3, "--episodes", 20
    report = oltsp(
        "compare", *flags, "--predictor", HERE / "predictor.safetensors", "--policies", "lar-trust"
    )
    found = [report["mean_eta"], report["policies"]["lar-trust"]["mean_ratio"]]
    assert found == pytest.approx(PINNED["predictor"], rel=1e-5)


def test_a_comparison_keeps_its_keys_and_columns(oltsp, tmp_path):
    for name in ("comparison.json", "comparison.csv"):
        oltsp("compare", *RING, "--episodes", 3, "--workers", 1, "--out", tmp_path / name)
    assert_holds(*(json.loads((f / "comparison.json").read_text()) for f in (tmp_path, HERE)))
    assert_same_columns(tmp_path / "comparison.csv", HERE / "comparison.csv")


def test_a_benchmark_keeps_its_keys_and_columns(tmp_path):
    training.benchmark(["la-swag", "replan"], FLOWER, episodes=3, out=tmp_path)
    assert_holds(*(json.loads((f / "benchmark.json").read_text()) for f in (tmp_path, HERE)))
    assert_same_columns(tmp_path / "benchmark.csv", HERE / "benchmark.csv")


def test_an_unfinished_benchmark_resumes(tmp_path):
    shutil.copy(HERE / "benchmark.resume", tmp_path)
    scores = training.benchmark("nearest", FLOWER, episodes=53, out=tmp_path)
    lines = map(json.loads, (HERE / "benchmark.resume").read_text().splitlines())
    plays, seconds = zip(*(timed for line in lines for timed in line["laps"]), strict=True)
    assert [row["makespan"] for row in scores.rows] == [play[0] for play in plays]
    summary = scores.to_dict()["tasks"][FLOWER]["policies"]["nearest"]
    assert summary["seconds_a_decision"] == np.median(seconds)  # so nothing was played anew


def test_a_test_set_and_its_references_open_whole(tmp_path, monkeypatch):
    shipped = load_test_set(FLOWER, predicted_times=True)
    makespans = references.stored_makespans(FLOWER, "la-swag")
    shutil.copy(HERE / "test-set.npz", tmp_path / "flower-v0.npz")
    monkeypatch.setattr(fixed_sets, "DATA", tmp_path)
    monkeypatch.setattr(references, "PATH", HERE / "references.npz")
    for now, then in zip(shipped, load_test_set(FLOWER, predicted_times=True), strict=True):
        assert list(now[:3]) == list(then)
    assert references.stored_makespans(FLOWER, "la-swag") == makespans[:3]


@pytest.mark.parametrize(
    ("name", "key"), [("{}/policy.safetensors", "policy"), ("sb3:{}/equivariant.zip", "zip")]
)
def test_an_agent_plays_as_it_did(oltsp, name, key):
    flags = "--episodes", 20, "--workers", 1, "--policies", name.format(HERE)
    [row] = oltsp("compare", *RING, *flags)["policies"].values()
    assert row["mean_ratio"] == pytest.approx(PINNED[key])


def test_a_zip_goes_on_learning():
    model = MaskablePPO.load(HERE / "equivariant.zip", gym.make("OLTSP-Ring-v0", n_requests=4))
    assert isinstance(model.policy, training.EquivariantPolicy)
    assert model.learn(64, reset_num_timesteps=False).num_timesteps == 128


def test_unfinished_runs_resume(oltsp, tmp_path):
    for name in ("unfinished", "called"):
        shutil.copy(HERE / f"{name}.safetensors.resume", tmp_path)
    flags = "--steps", 12288, "--width", 6, "--rounds", 1
    report = oltsp("train-policy", *RING, *flags, "--out", tmp_path / "unfinished.safetensors")
    assert (report["resumed_from"], report["steps"]) == (4096, 12288)
    out = tmp_path / "called.safetensors"
    report = training.train_policy("OLTSP-Ring-v0", out=out, steps=8192, width=6, rounds=1)
    assert (report["resumed_from"], report["steps"]) == (4096, 8192)


def test_a_saved_spec_makes_the_same_environment():
    env = gym.make(EnvSpec.from_json((HERE / "spec.json").read_text()))
    observation, info = env.reset(seed=0)
    assert {"la_swag_action", "action_mask"} <= observation.keys()
    for step in range(1000):
        *_, done, _, info = env.step((step % 10, np.zeros(1)))
        if done:
            break
    assert info["makespan"] == pytest.approx(PINNED["spec"])


@pytest.mark.parametrize("task", PINNED["makespans"])
def test_the_shipped_agent_keeps_its_routes(task):
    for name, makespans in PINNED["makespans"][task].items():
        instances = load_test_set(task).instances[: len(makespans)]
        policy = name.replace("pretrained", "pretrained-v1")
        assert_holds([run(make_policy(policy), one).makespan for one in instances], makespans)


def test_the_shield_keeps_its_routes_on_small_instances():
    instances = load_test_set("OLTSP-Flower30-v0").instances[:2]
    for n, makespans in PINNED["shielded"].items():
        results = [run(make_policy("shield:pretrained-v1"), one.first(int(n))) for one in instances]
        assert_holds([result.makespan for result in results], makespans)


def test_the_features_keep_their_values():
    tasks = FLOWER, "OLTSP-City50-v0", "OLTSP-Euclidean100-v0"
    for task, pinned in zip(tasks, np.load(HERE / "features.npy"), strict=True):
        instance, agent = load_test_set(task).instances[0], make_policy("pretrained-v1")
        episode = Episode(instance.n)
        episode.start(Batch.of(instance))
        agent.reset(view := episode.view)
        for step in range(instance.n // 2):
            agent.inputs(view)
            serves = step % 2 and view.pending.size
            episode.move(view.best_guesses[view.pending[0]] if serves else None)
        np.testing.assert_allclose(agent.inputs(view)[0], pinned, atol=1e-5)
