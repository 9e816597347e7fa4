"""Steps a second, beside CartPole and the routing peers in the same run."""

import json
import statistics
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from oltsp_env.envs.registration import IDS

FLOWER, CARTPOLE, ENVIRONMENTS = "OLTSP-Flower-v0", "CartPole-v1", 1024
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


def vector(env_id: str, **arguments: Any) -> Timer:
    envs: Any = gym.make_vec(env_id, ENVIRONMENTS, **arguments)
    envs.reset(seed=0)
    rounds = np.random.default_rng(0).integers(envs.single_action_space.n, size=(500, ENVIRONMENTS))

    def rate() -> float:
        started = time.perf_counter()
        for actions in rounds:
            envs.step(actions)
        return rounds.size / (time.perf_counter() - started)

    return rate


def medians(timers: dict[str, Timer]) -> dict[str, float]:
    """The contenders take turns, so that a slow spell hits them alike. Round one warms up."""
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
    alone = medians({name: scalar(name) for name in (CARTPOLE, FLOWER)})
    names = [CARTPOLE, FLOWER, *(name for name in IDS if IDS[name] not in ("flower", "instances"))]
    timers = {name: vector(name) for name in names}
    together = medians(timers | {f"{FLOWER}, copy=False": vector(FLOWER, copy=False)}) | peers()
    for count, rates in ((1, alone), (ENVIRONMENTS, together)):
        for name, rate in rates.items():
            yield [name, f"{count:,}", f"{round(rate, -3):,.0f}", f"{rate / rates[CARTPOLE]:.2f}"]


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


def _seconds_of(*command: str) -> Timer:
    def seconds() -> float:
        started = time.perf_counter()
        subprocess.run([sys.executable, *command], check=True, capture_output=True)
        return time.perf_counter() - started

    return seconds


def _training_seconds() -> tuple[float, float]:
    """In the environment and its adapter, and in all."""
    from oltsp_env.generators.arguments import make_source
    from training.agents.plan import Plan, make_model

    model: Any = make_model(Plan(make_source("flower"), 60_000, 0, "benchmark"))
    model.learn(4096)
    adapter, inside = model.env.venv, [0.0]

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **named: Any) -> Any:
            started = time.perf_counter()
            result = method(*arguments, **named)
            inside[0] += time.perf_counter() - started
            return result

        return call

    adapter.step_wait, adapter.env_method = timed(adapter.step_wait), timed(adapter.env_method)
    started = time.perf_counter()
    model.learn(60_000)
    return inside[0], time.perf_counter() - started


def task_rows() -> Iterator[list[str]]:
    yield ["task", "seconds", "yardstick", "seconds", "ratio"]
    first_step = f"import gymnasium as g, oltsp_env; e = g.make('{FLOWER}'); e.reset(); e.step(0)"
    start = medians(
        {
            "ours": _seconds_of("-c", first_step),
            "bare": _seconds_of("-c", "import gymnasium, numba"),
        }
    )
    command = "-c", "from training.cli import main; main()", "compare", "--env", FLOWER
    _seconds_of(*command, "--episodes", "10")()
    compare = _seconds_of(*command, "--policies", "la-swag", "--episodes", "10000")()
    cartpole = 5e6 / medians({"": scalar(CARTPOLE)})[""]
    inside, training = _training_seconds()
    for task, ours, yardstick, theirs in [
        ("import and first step", start["ours"], "`import gymnasium, numba`", start["bare"]),
        ("`compare`: LA-SWAG, 10,000 episodes", compare, "5 million CartPole steps", cartpole),
        ("environment and adapter in training", inside, "the whole of that training", training),
    ]:
        yield [task, f"{ours:.2f}", yardstick, f"{theirs:.2f}", f"{ours / theirs:.2f}"]
