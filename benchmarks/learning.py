"""The speed of the environment that agents train on, with and without plans in the same run."""

import time
from collections.abc import Iterator

import gymnasium as gym
import numpy as np
import torch

import training

_COUNT, _PLANS = 256, (0, 4, 16)
# About three episodes.
_STEPS = {"OLTSP-Flower-v0": 60, "OLTSP-Euclidean50-v0": 240, "OLTSP-Euclidean100-v0": 480}


def rates(task: str, reward: str, plans: tuple[int, ...]) -> np.ndarray:
    """All take the same steps in turn, so that a slow spell hits them alike."""
    options = {"interface": "candidates", "reward": reward, "autoreset_mode": "SameStep"}
    everyone = [gym.make_vec(task, _COUNT, plans=count, **options) for count in plans]
    network, seconds = training.load_policy("pretrained-v1").network, []
    seen = [envs.reset(seed=0)[0] for envs in everyone]
    for _ in range(_STEPS[task]):
        with torch.no_grad():
            actions = network(torch.from_numpy(seen[0]))[0].argmax(1).numpy()
        for k, envs in enumerate(everyone):
            started = time.perf_counter()
            seen[k] = envs.step(actions)[0]
            seconds.append(time.perf_counter() - started)
    # The episodes start together and the kernels load meanwhile, so the first third is left out.
    return _COUNT / np.reshape(seconds, (-1, len(plans)))[_STEPS[task] // 3 :].mean(axis=0)


def step_rows() -> Iterator[list[str]]:
    torch.set_num_threads(1)
    yield ["task", "reward", "steps a second", *(f"with {count} plans" for count in _PLANS[1:])]
    for task in _STEPS:
        for reward in ("time", "hindsight"):
            plain, *others = rates(task, reward, _PLANS)
            shares = (f"× {rate / plain:.3f}" for rate in others)
            yield [task.split("-")[1], reward, f"{round(plain, -2):,.0f}", *shares]
