"""Steps a second, beside CartPole and the routing peers in the same run."""

import json
import statistics
import subprocess
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from timeit import timeit
from typing import Any

import gymnasium as gym
import numpy as np

import oltsp_env  # noqa: F401

FLOWER, CARTPOLE, ENVIRONMENTS = "OLTSP-Flower-v0", "CartPole-v1", 1024
OTHERS = "OLTSP-Ring-v0", "OLTSP-Tree-v0", "OLTSP-Euclidean-v0", "OLTSP-Graph-v0"
PEERS_PYTHON = Path(".venv-peers/bin/python")
ROUNDS = 7

Timer = Callable[[], float]


def scalar(env_id: str, steps: int = 30_000, **arguments: Any) -> Timer:
    env: Any = gym.make(env_id, **arguments)
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(env.action_space.n, size=steps).tolist()

    def rate() -> float:
        started = time.perf_counter()
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return steps / (time.perf_counter() - started)

    return rate


def vector(env_id: str, count: int = ENVIRONMENTS, steps: int = 500, **arguments: Any) -> Timer:
    envs: Any = gym.make_vec(env_id, count, **arguments)
    envs.reset(seed=0)
    rounds = np.random.default_rng(0).integers(envs.single_action_space.n, size=(steps, count))

    def rate() -> float:
        started = time.perf_counter()
        for actions in rounds:
            envs.step(actions)
        return rounds.size / (time.perf_counter() - started)

    return rate


def medians(timers: dict[str, Timer]) -> dict[str, float]:
    """Time the contenders in turns, so that a slow spell hits them alike. Round one warms up."""
    rounds = [{name: timer() for name, timer in timers.items()} for _ in range(1 + ROUNDS)]
    return {name: statistics.median(one[name] for one in rounds[1:]) for name in timers}


def peers() -> dict[str, float]:
    if not PEERS_PYTHON.exists():
        return {}
    script = Path(__file__).with_name("peers.py")
    printed = subprocess.check_output([PEERS_PYTHON, "-P", script], text=True)
    return json.loads(printed.splitlines()[-1])


def step_rows() -> Iterator[list[str]]:
    yield ["environment", "at once", "steps a second", "to CartPole"]
    rates = {1: medians({name: scalar(name) for name in (CARTPOLE, FLOWER)})}
    for count in (8, 64):
        rates[count] = medians({name: vector(name, count, 2000) for name in (CARTPOLE, FLOWER)})
    timers = {name: vector(name) for name in (CARTPOLE, FLOWER, *OTHERS)}
    timers[f"{FLOWER}, `copy=False`"] = vector(FLOWER, copy=False)
    timers[f"{FLOWER}, `num_threads=2`"] = vector(FLOWER, num_threads=2)
    rates[ENVIRONMENTS] = medians(timers) | peers()
    for count, together in rates.items():
        for name, rate in together.items():
            yield [
                name,
                f"{count:,}",
                f"{round(rate, -3):,.0f}",
                f"{rate / together[CARTPOLE]:.2f}",
            ]


def wide_rows() -> Iterator[list[str]]:
    """256 environments of 100 requests, beside NumPy's copy of one step's observations."""
    yield ["pairwise", "threads", "steps a second", "a step, µs", "to copying its observations"]
    task, count = "OLTSP-Euclidean100-v0", 256
    for pairwise in (True, False):
        arrays = list(gym.make_vec(task, count, pairwise=pairwise).reset(seed=0)[0].values())

        def copying(arrays: list[np.ndarray] = arrays) -> float:
            return 100 * count / timeit(lambda: [array.copy() for array in arrays], number=100)

        timers = {
            str(threads): vector(task, count, 300, pairwise=pairwise, num_threads=threads)
            for threads in (1, 2)
        }
        rates = medians(timers | {"copy": copying})
        for threads in timers:
            rate = rates[threads]
            cost = [f"{round(rate, -3):,.0f}", f"{1e6 / rate:.1f}", f"{rates['copy'] / rate:.1f}"]
            yield ["on" if pairwise else "off", threads, *cost]


def size_rows() -> Iterator[list[str]]:
    yield ["n", "pairwise", "observation, kB", "a step, µs", "to n = 10", "peak memory, kB"]
    for pairwise in (True, False):
        smallest = None
        for n in (10, 100, 1000):
            arguments = {"n_requests": n, "pairwise": pairwise, "score": False}
            micros = 1e6 / medians({"": scalar(FLOWER, 3000, **arguments)})[""]
            smallest = smallest or micros
            tracemalloc.start()
            scalar(FLOWER, 10, **arguments)()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            size = 4 * gym.spaces.flatdim(gym.make(FLOWER, **arguments).observation_space)
            cost = [f"{micros:.1f}", f"{micros / smallest:.1f}", f"{peak / 1e3:,.0f}"]
            yield [f"{n:,}", "on" if pairwise else "off", f"{size / 1e3:,.1f}", *cost]
