"""Steps 256 training episodes, in this version or in the release.

Its arguments are a task, and "random" or "trained" for who acts. For each line that it reads, it
prints the seconds that the environment alone took for ten steps.
"""

import sys
import time

import gymnasium as gym
import numpy as np
import torch

import oltsp_env
import training

COUNT = 256
task, actor = sys.argv[1:]
if hasattr(oltsp_env, "candidate_features"):
    options = {"interface": "candidates", "reward": "hindsight", "autoreset_mode": "SameStep"}
    envs = training.VecEnvAdapter(gym.make_vec(task, COUNT, **options))
else:
    from training.agents.local.practice import Practice

    envs = Practice(gym.make(task).unwrapped.source, COUNT)

torch.set_num_threads(1)
network, rng = training.load_policy("pretrained").network, np.random.default_rng(0)
envs.seed(0)
seen = envs.reset()
for _ in sys.stdin:
    seconds = 0.0
    for _ in range(10):
        actions = rng.integers(envs.action_space.n, size=COUNT)
        if actor == "trained":
            with torch.no_grad():
                actions = network(torch.from_numpy(seen))[0].argmax(1).numpy()
        started = time.perf_counter()
        seen = envs.step(actions)[0]
        seconds += time.perf_counter() - started
    print(seconds, flush=True)
