"""A score is of the policy that was named, however it is named, spread out or interrupted."""

import itertools
import random
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cloudpickle
import gymnasium as gym
import pytest
import torch
from stable_baselines3 import PPO

import baselines
import training
from oltsp_env import load_test_set
from tests.small_policies import (
    FLOWER,
    SERVES,
    SMALL,
    Reversed,
    kill,
    makespans,
    plain_loop,
    small,
)
from training.evaluation.playing import episodes

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


WRAPPERS = {
    "none": lambda env: env,
    "reversed": Reversed,
    "frames": lambda env: gym.wrappers.FrameStackObservation(env, 2),
    "shield": baselines.ShieldWrapper,
}
AGENT_FILE = """
import pickle, baselines
from stable_baselines3 import PPO

def make():
    return baselines.as_policy(PPO.load("mine.zip"), pickle.load(open("env", "rb")), {})
"""


def cells():
    """Every pair of values meets in some cell, and a seed picks the rest."""
    values = ["object", "name", "file", "zip"], WRAPPERS, [False, True], [1, 2], [False, True]
    every, met = list(itertools.product(*values)), set()
    random.Random(0).shuffle(every)
    for cell in every:
        if pairs := set(itertools.combinations(enumerate(cell), 2)) - met:
            met |= pairs
            yield cell


def sampled_with_the_reports_chance(model, env, instances):
    """Play a user's own loop, with PyTorch seeded for each episode as a report does it."""
    seeds = []

    def spy(_):
        seeds.append(torch.initial_seed())
        return 0

    training.compare(spy, instances=instances, seed=3)
    found = []
    for instance, seed in zip(instances, dict.fromkeys(seeds), strict=True):
        torch.manual_seed(seed)
        found += plain_loop(lambda seen: model.predict(seen)[0], env, [instance])
    return found


@pytest.mark.filterwarnings("ignore:.*saved")
@pytest.mark.parametrize(("form", "wrapper", "samples", "workers", "is_killed"), list(cells()))
def test_every_form_gives_the_makespans_of_the_plain_loop(
    form, wrapper, samples, workers, is_killed, monkeypatch
):

    monkeypatch.setattr(episodes, "_REQUESTS_AN_ASSIGNMENT", 20)
    env = WRAPPERS[wrapper](gym.make(FLOWER, interface="candidates", score=False))
    model = PPO("MlpPolicy", env, policy_kwargs={"net_arch": []}, **SMALL)
    model.learn(32).save("mine.zip")
    Path("env").write_bytes(cloudpickle.dumps(env))
    Path("agent_of_a_cell.py").write_text(AGENT_FILE.format(not samples))
    policy = {
        "object": baselines.as_policy(model, deterministic=not samples),
        "name": "agent_of_a_cell:make",
        "file": "agent_of_a_cell.py:make",
        "zip": f"sb3:mine.zip:deterministic={not samples}",
    }[form]
    instances = load_test_set(FLOWER).instances[:6]
    if samples:
        wanted = sampled_with_the_reports_chance(model, env, instances)
    else:
        wanted = plain_loop(lambda seen: model.predict(seen, deterministic=True)[0], env, instances)

    terms = {"episodes": 6, "seed": 3, "workers": workers}
    assert makespans(policy, env, instances=instances, **terms) == pytest.approx(wanted)
    if form == "zip" and wrapper in ("frames", "reversed"):  # A task has no wrappers to lend.
        scores = training.benchmark(policy, FLOWER, env=env, **terms)
        assert [row["makespan"] for row in scores.rows] == pytest.approx(wanted)
    else:
        policy = f"shield:{policy}" if (form, wrapper) == ("zip", "shield") else policy
        if is_killed:
            kill(policy, after=2, monkeypatch=monkeypatch, **terms | {"workers": 1})
        scores = training.benchmark({"p": policy}, FLOWER, out="out", **terms)
        assert [row["makespan"] for row in scores.rows] == pytest.approx(wanted)


def test_the_step_limit_is_the_settings_for_all_who_play():
    hasty, usual = (baselines.as_policy(lambda _: 1, small(step_limit=k)) for k in (1, None))
    assert makespans(hasty) == makespans(usual)
    report = training.compare(["replan", usual], FLOWER, n_requests=4, step_limit=1, episodes=5)
    assert all(row["forced_finish"] for row in report.rows)


@pytest.mark.parametrize("workers", ["1", "2"])
def test_an_error_in_the_users_policy_shows_where_it_arose(workers):
    Path("buggy.py").write_text(
        "def act(seen):\n    if seen['time'][0] > 0:\n        int('the bug')\n    return 0\n"
    )
    words = "compare", "--env", FLOWER, "--policies", "buggy.py:act", "--episodes", "1"
    command = [sys.executable, "-c", "from training.cli import main; main()", *words]
    said = subprocess.run([*command, "--workers", workers], capture_output=True, text=True).stderr
    assert 'buggy.py", line 3, in act' in said
    assert "in episode 0 of the policy 'buggy.py:act'" in said


def test_threads_do_not_hear_each_others_notices():
    instances = load_test_set("OLTSP-Rush50-v0").instances[:3]

    def searched(name):
        plays = episodes.plays_of(baselines.make_policy(name), instances, [(0, 0)] * 3)
        return [play.heuristic_tours for play in plays]

    with warnings.catch_warnings(action="error"):
        together = list(ThreadPoolExecutor(4).map(searched, ["replan", "nearest"] * 3))
    assert together == [searched("replan"), [False] * 3] * 3
    assert any(together[0])


def test_run_takes_the_names_that_compare_takes():
    instance = load_test_set(FLOWER).instances[0]
    Path("by_name.py").write_text(SERVES)
    for name in ("shield:nearest", "by_name.py:act"):
        [wanted] = makespans(name, gym.make(FLOWER), instances=[instance])
        assert baselines.run(name, instance).makespan == wanted


def test_a_predictor_of_the_wrong_kind_is_told_of_all_the_kinds():
    for given in (PPO("MultiInputPolicy", small()), {"weights": 1}):
        with pytest.raises(ValueError, match="checkpoint, or a function"):
            small(predictor=given)
