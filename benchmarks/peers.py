"""Other routing environments, on a static TSP of ten cities. Prints steps a second as JSON.

This runs in a virtual environment of its own, so it imports nothing from the project. The
benchmark `steps` includes it once that environment exists:

    python -m venv .venv-peers
    .venv-peers/bin/pip install torch==2.13.0 jumanji==1.1.2 dm-tree 'rl4co==0.7.*'
"""

import json
import time
from collections.abc import Callable
from importlib.util import find_spec

CITIES, ENVIRONMENTS, SECONDS = 10, 1024, 3.0


def rate(play: Callable[[], object], steps: int) -> float:
    play()
    rounds, started = 0, time.perf_counter()
    while time.perf_counter() - started < SECONDS:
        play()
        rounds += 1
    return rounds * steps / (time.perf_counter() - started)


def jumanji_with_autoreset() -> float:
    import jax
    import jumanji.wrappers
    from jumanji.environments.routing.tsp import TSP, generator

    env = jumanji.wrappers.AutoResetWrapper(TSP(generator.UniformGenerator(CITIES)))
    state, _ = jax.vmap(env.reset)(jax.random.split(jax.random.PRNGKey(0), ENVIRONMENTS))
    step = jax.jit(jax.vmap(env.step))
    actions = [jax.numpy.full(ENVIRONMENTS, city) for city in range(CITIES)]

    def play() -> None:
        nonlocal state
        for action in actions:
            state, seen = step(state, action)
        jax.block_until_ready(seen)

    return rate(play, CITIES * ENVIRONMENTS)


def rl4co_in_lockstep() -> float:
    import torch
    from rl4co.envs import TSPEnv

    env = TSPEnv(generator_params={"num_loc": CITIES})
    actions = [torch.full((ENVIRONMENTS,), city) for city in range(CITIES)]

    def play() -> None:
        state = env.reset(batch_size=[ENVIRONMENTS])
        for action in actions:
            state = env.step(state.set("action", action))["next"]

    return rate(play, CITIES * ENVIRONMENTS)


if __name__ == "__main__":
    peers = {
        "jumanji": ("Jumanji, static TSP, with autoreset", jumanji_with_autoreset),
        "rl4co": ("rl4co, static TSP, in lockstep", rl4co_in_lockstep),
    }
    print(json.dumps({name: run() for module, (name, run) in peers.items() if find_spec(module)}))
