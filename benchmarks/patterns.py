"""The three tasks with a pattern: predicting and then planning, learning, and the reward "wait"."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import ConvertCallback

import training
from baselines import Predicting
from benchmarks.settings import RUNS, kept
from oltsp_env import load_test_set
from oltsp_env.tasks.ids import PATTERN_IDS
from training.benchmarking.references import stored_makespans
from training.evaluation.comparing.comparison import BLIND, INFORMED, LA_SWAG, REPLAN
from training.evaluation.comparing.summaries import with_margin
from training.evaluation.playing.intervals import mean_and_interval

WAVE, SEEDS = "OLTSP-Wave20-v0", (1, 2, 3)
PREDICTOR_STEPS, PREDICTOR_ROWS, PPO_SECONDS = 30_000, 200_000, 300
SEEING = {"coordinates": True, "context": True}
_PPO = {"n_steps": 16, "batch_size": 256, "n_epochs": 1, "gamma": 1, "ent_coef": 0.005}
_TO_INFORMED = "difference_to_informed_planner"


def _predictor_seconds(task: str) -> float:
    started, out = time.process_time(), RUNS / f"predictor-{task}.safetensors"
    training.train_predictor(
        task, times=True, steps=PREDICTOR_STEPS, train_rows=PREDICTOR_ROWS, out=out
    )
    return time.process_time() - started


def predictor(task: str) -> Path:
    kept(f"predictor-{task}", _predictor_seconds, task)
    return RUNS / f"predictor-{task}.safetensors"


def agent(task: str, seed: int, seconds: int = PPO_SECONDS, **options: Any) -> str:
    """Train `CandidatePolicy` without plans for some processor time, and return its checkpoint."""
    path = RUNS / f"ppo-{task}-{'-'.join(options) or 'plain'}-{seed}.safetensors"
    if not path.exists():
        torch.set_num_threads(1)
        # A wait is paid long after the step that caused it, so its credit must reach further back.
        trace = 0.9 if "reward" in options else 0.6
        options = {"interface": "candidates", "reward": "hindsight"} | options
        envs = training.VecEnvAdapter(gym.make_vec(task, 256, autoreset_mode="SameStep", **options))
        end = time.process_time() + seconds

        def rate(_: float) -> float:
            return 1.5e-3 * max(end - time.process_time(), 0) / seconds

        model = PPO(training.CandidatePolicy, envs, rate, gae_lambda=trace, seed=seed, **_PPO)
        model.learn(10**9, ConvertCallback(lambda *_: time.process_time() < end))
        training.save_policy(model, path)
    return str(path)


def _scored(task: str, policies: dict[str, Any], terms: dict[str, Any]) -> dict[str, Any]:
    return training.benchmark(policies, task, **terms).to_dict()["tasks"][task]["policies"]


def _entries(task: str) -> dict[str, Any]:
    """Each is made only when it is needed, since that may take a training."""
    return {
        "planner with the predictor": lambda: Predicting("planner", predictor(task)),
        "`pretrained` with the predictor": lambda: Predicting("pretrained", predictor(task)),
        "`pretrained`": lambda: "pretrained",
        "PPO with coordinates and context": lambda: agent(task, SEEDS[0], **SEEING),
    }


def summary(task: str, label: str) -> dict[str, Any]:
    def measure() -> dict[str, Any]:
        return _scored(task, {"it": _entries(task)[label]()}, {})["it"]

    return kept(f"pattern-{task}-{label.replace('`', '').replace(' ', '-')}", measure)


def _stored_summary(task: str, name: str) -> dict[str, Any]:
    optima = np.array([one.makespan for one in load_test_set(task).optima])
    ratios, informed = (np.array(stored_makespans(task, one)) / optima for one in (name, INFORMED))
    mean, ends = mean_and_interval(ratios - informed)
    return {"mean_ratio": ratios.mean(), _TO_INFORMED: {"mean": mean, "ci95": ends}}


def rows() -> Iterator[list[str]]:
    """Mean ratios, and the paired differences to the informed planner."""
    yield ["policy", *(task.split("-")[1] for task in PATTERN_IDS)]
    found = {label: [summary(task, label) for task in PATTERN_IDS] for label in _entries(WAVE)}
    for name in (INFORMED, BLIND, REPLAN, LA_SWAG):
        label = name.replace("-", " ") if "planner" in name else f"`{name}`"
        found[label] = [_stored_summary(task, name) for task in PATTERN_IDS]
    for label, row in sorted(
        found.items(), key=lambda pair: sum(one["mean_ratio"] for one in pair[1])
    ):
        yield [
            label,
            *(f"{one['mean_ratio']:.3f} ({with_margin(**one[_TO_INFORMED])})" for one in row),
        ]


def seeing_rows() -> Iterator[list[str]]:
    """Three seeds of PPO on the wave, with coordinates and context and without."""
    groups = {
        "with": [agent(WAVE, seed, **SEEING) for seed in SEEDS],
        "without": [agent(WAVE, seed) for seed in SEEDS],
    }
    yield ["coordinates and context", "each seed", "to those without", "to the informed planner"]
    for label, one in kept("pattern-seeing", _scored, WAVE, groups, {"against": "without"}).items():
        gaps = (one[key] for key in ("difference_to_against", _TO_INFORMED))
        each = ", ".join(f"{ratio:.3f}" for ratio in one["mean_ratio_of_each"])
        yield [label, each, *(with_margin(gap["mean"], gap["ci95"]) for gap in gaps)]


def wait_rows() -> Iterator[list[str]]:
    """PPO after two minutes with the reward "wait", on twenty requests in the plane."""
    task = "OLTSP-Euclidean20-v0"
    policies = {"PPO": agent(task, SEEDS[0], 120, reward="wait")}
    policies |= {name: name for name in ("nearest", "replan", "pretrained")}
    yield ["policy", "mean wait", "to `nearest`", "mean ratio"]
    for label, one in kept("wait", _scored, task, policies, {"against": "nearest"}).items():
        gap = with_margin(**one["wait_difference_to_against"])
        yield [label, f"{one['mean_wait']:.3f}", gap, f"{one['mean_ratio']:.3f}"]
