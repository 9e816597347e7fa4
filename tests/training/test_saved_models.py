"""A model's environment is known, or the report marks it as assumed."""

import json
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

import baselines
import oltsp_env
import training
from tests.small_policies import FLOWER, SMALL, Reversed, serve

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
TASK = {"n_requests": 5, "episodes": 8, "seed": 9, "la_swag": False}


def flower(**options):
    return gym.make(FLOWER, **{"interface": "candidates", "n_requests": 5, **options})


def native(**options):
    settings = {"interface": "candidates", "n_requests": 5, "autoreset_mode": "SameStep"}
    return gym.make_vec(FLOWER, 2, **settings, **options)


def makespans(policy, **named):
    return [
        row["makespan"] for row in training.compare({"p": policy}, FLOWER, **TASK, **named).rows
    ]


def scaled(env):
    return gym.wrappers.TransformObservation(env, lambda seen: seen * 9, env.observation_space)


STACKS = {
    "normalised": (
        PPO,
        lambda: VecNormalize(DummyVecEnv([lambda: Monitor(Reversed(flower()))] * 2)),
    ),
    "function": (DQN, lambda: scaled(flower(finish=False))),
    "frames": (RecurrentPPO, lambda: VecFrameStack(DummyVecEnv([flower]), 2)),
    "shielded": (MaskablePPO, lambda: baselines.ShieldWrapper(flower(plans=2))),
    "flat": (PPO, lambda: gym.wrappers.FlattenObservation(flower(interface="requests"))),
    "code as the task": (
        PPO,
        lambda: scaled(flower(releases=lambda rng, shape: rng.random(shape))),
    ),
    "vector wrappers": (
        PPO,
        lambda: VecNormalize(
            training.VecEnvAdapter(gym.wrappers.vector.TransformAction(native(), lambda a: 13 - a))
        ),
    ),
    "vector mask": (PPO, lambda: training.VecEnvAdapter(oltsp_env.ActionMask(native()))),
}


@pytest.mark.filterwarnings("error:.*is not known")
@pytest.mark.parametrize("name", STACKS)
def test_a_saved_zip_scores_as_the_live_model_and_opens_in_its_own_library(name):
    algorithm, make = STACKS[name]
    network = {"frames": "MlpLstmPolicy", "vector mask": "MultiInputPolicy"}.get(name, "MlpPolicy")
    settings = {"buffer_size": 99, "seed": 0} if algorithm is DQN else SMALL
    model = algorithm(network, make(), **settings).learn(64)
    training.save_policy(model, "mine.zip")
    assert makespans("sb3:mine.zip") == makespans(model)
    assert algorithm.load("mine.zip").num_timesteps == model.num_timesteps


def test_a_saved_zip_needs_nothing_of_the_process_that_wrote_it():
    model = PPO("MlpPolicy", STACKS["normalised"][1](), **SMALL).learn(64)
    training.save_policy(model, "mine.zip")
    code = f"import training; report = training.compare('sb3:mine.zip', {FLOWER!r}, **{TASK})"
    code += "; print([row['makespan'] for row in report.rows])"
    printed = subprocess.check_output([sys.executable, "-W", "error::UserWarning", "-c", code])
    assert (
        json.loads(printed) == makespans(model) != makespans(baselines.as_policy(model, flower()))
    )


def test_a_model_is_kept_even_if_its_environment_cannot_be():
    class Peeks(gym.ObservationWrapper):
        def observation(self, seen):
            return seen * self.unwrapped.source.releases(np.random.default_rng(0), (1, 1)).item()

    model = PPO("MlpPolicy", Peeks(flower(releases=lambda rng, shape: rng.random(shape))))
    with pytest.raises(ValueError, match=r"mine\.zip holds the model alone"):
        training.save_policy(model, "mine.zip")
    loaded = PPO.load("mine.zip")
    with pytest.raises(ValueError, match="pass it as env"):
        training.save_policy(loaded, "again.zip")
    training.save_policy(loaded, "again.zip", env=Reversed(flower()))
    assert makespans("sb3:again.zip") == makespans(baselines.as_policy(model, Reversed(flower())))


@pytest.mark.parametrize(
    ("change", "cause"), [({"version": 99}, "newer"), ({"python": "2.7"}, r"Python 2\.7")]
)
def test_a_zip_that_cannot_be_trusted_to_play_alike_is_refused(change, cause):
    training.save_policy(PPO("MlpPolicy", scaled(flower())), "mine.zip")
    with zipfile.ZipFile("mine.zip") as old, zipfile.ZipFile("other.zip", "w") as new:
        for name in old.namelist():
            data = old.read(name)
            new.writestr(name, json.dumps(json.loads(data) | change) if "task" in name else data)
    with pytest.raises(ValueError, match=cause):
        makespans("sb3:other.zip")


def test_a_checkpoint_says_which_wrappers_it_drops():
    model = PPO(training.CandidatePolicy, baselines.ShieldWrapper(flower()))
    with pytest.warns(UserWarning, match="plays without ShieldWrapper"):
        training.save_policy(model, "mine.safetensors")


def test_a_plain_zip_warns_once_and_is_marked_in_every_format():
    PPO("MlpPolicy", flower()).save("plain.zip")
    policies = {"plain": "sb3:plain.zip", "nearest": "nearest"}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scores = training.benchmark(policies, [FLOWER, "OLTSP-Flower30-v0"], episodes=2)
    [warning] = [str(one.message) for one in caught if one.category is UserWarning]
    assert warning.startswith("plain: the model's environment is not known")
    for report in (scores, scores.tasks[FLOWER]):
        for ending in ("tex", "md", "html", "svg"):
            report.save(f"out.{ending}")
            text = Path(f"out.{ending}").read_text()
            assert "plain (assumed env)" in text
            assert "nearest (assumed" not in text
    assert "interface='candidates', finish=True" in str(scores)
    assert {(row["policy"], row["environment"]) for row in scores.rows} == {
        ("plain", "assumed"),
        ("nearest", "none"),
    }
    assert scores.to_dict()["tasks"][FLOWER]["policies"]["plain"]["assumed_environment"]


def test_the_study_and_the_search_mark_an_assumed_environment_too():
    with pytest.warns(UserWarning, match="is not known"):
        found = training.worst_case(serve, FLOWER, evaluations=2)
    assert "was assumed" in found.explain()
    with pytest.warns(UserWarning, match="is not known"):
        study = training.smoothness(
            serve, FLOWER, n_requests=2, episodes=2, tries=1, evaluations=2, etas=[0]
        )
    assert "serve (assumed env)" in str(study)


@pytest.mark.filterwarnings("error:.*is not known")
def test_the_benchmark_takes_the_environment_of_a_model_that_holds_none():
    model = PPO("MlpPolicy", env := Reversed(flower(finish=False)), **SMALL).learn(32)
    model.save("plain.zip")
    given = training.benchmark({"p": "sb3:plain.zip"}, FLOWER, episodes=5, env=env)
    assert given.rows == training.benchmark({"p": model}, FLOWER, episodes=5).rows
    with pytest.raises(ValueError, match="env is for models"):
        training.benchmark("nearest", FLOWER, episodes=1, env=env)


def test_a_report_says_if_a_model_met_its_instances_or_another_task():
    model = PPO("MlpPolicy", flower(), **SMALL | {"seed": 3}).learn(32)
    training.save_policy(model, "mine.zip")
    for policy in (model, "sb3:mine.zip"):

        def notes(**named):
            return str(training.compare({"p": policy}, FLOWER, **TASK | named))  # noqa: B023

        assert "p was trained" not in notes(horizon=3)
        assert "p was trained on the instances of this seed" in notes(seed=3)
        assert "UniformReleases(horizon=3), and plays with UniformReleases(horizon=5)" in notes(
            horizon=5
        )
