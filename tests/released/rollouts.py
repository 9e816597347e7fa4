"""Seeded observations and rewards of the candidates. The file `rollouts.npz` in a release's folder
is what this gave at that commit.
"""

import gymnasium as gym
import numpy as np

import oltsp_env  # noqa: F401

SETTINGS = {
    "flower": ("OLTSP-Flower-v0", {}),
    "open tree with times": ("OLTSP-Tree-v0", {"closed": False, "release_noise": 0.2}),
    "city": ("OLTSP-City50-v0", {}),
    "plane": ("OLTSP-Euclidean100-v0", {}),
}
WITH_PLANS = {
    "flower with plans": ("OLTSP-Flower-v0", {"plans": 4}),
    "tree with plans and times": (
        "OLTSP-Tree-v0",
        {"plans": 3, "closed": False, "release_noise": 0.2},
    ),
    "city with plans": ("OLTSP-City50-v0", {"plans": 16}),
    "plane with plans": ("OLTSP-Euclidean100-v0", {"plans": 4}),
    "plane with plans and times": ("OLTSP-Euclidean50-v0", {"plans": 4, "release_noise": 0.3}),
}
SEEDS, KEPT_OBSERVATIONS = (1, 2, 3), 3


def rollout(name, seed):
    """Record a few observations that are spread over an episode, and every mask and reward."""
    env_id, arguments = (SETTINGS | WITH_PLANS)[name]
    env = gym.make(env_id, interface="candidates", reward="hindsight", score=False, **arguments)
    seen, masks, rewards, done = [env.reset(seed=seed)[0]], [], [], False
    while not done:
        masks.append(env.unwrapped.action_masks())
        observation, reward, done, *_ = env.step((seed + 5 * len(rewards)) % 14)
        seen.append(observation)
        rewards.append(reward)
    kept = np.linspace(1, len(seen) - 2, KEPT_OBSERVATIONS).astype(int)
    return {"observations": np.array(seen)[kept], "masks": masks, "rewards": rewards}
