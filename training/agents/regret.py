"""A training reward that blames each step for the time it really lost.

An episode's makespan depends mostly on its luck. Paying each step the change in the best finish
that hindsight allows removes that luck, and as potential-based shaping it leaves the best policy
as it was. It reads the hidden future, so it feeds the reward and never the observation.
"""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from oltsp_env.compiled import kernel
from oltsp_env.offline.held_karp import best_order
from oltsp_env.simulator.state import ORIGIN, WAIT, Atlas, Hidden, Known, geometry_of
from oltsp_env.spaces.geometry import distance, distance_matrix
from training.agents.adapter import VecEnvAdapter

# With more requests left, only this many, the last to be released, count.
_HINDSIGHT_REQUESTS = 10
# Brings returns to about 1, where the value loss and the policy loss weigh alike.
_REWARD_SCALE = 10.0
# Moves between close points lose next to no time, so dithering needs a price of its own.
_STEP_COST = 0.002


class RegretReward(VecEnvWrapper):
    def __init__(self, adapter: VecEnvAdapter) -> None:
        super().__init__(adapter)
        self._envs: Any = adapter.envs.unwrapped

    def reset(self) -> Any:
        observation = self.venv.reset()
        self._outlook = self._best_finishes()
        self._at_start = self._outlook.copy()
        return observation

    def step_wait(self) -> VecEnvStepReturn:
        observation, _, ended, infos = self.venv.step_wait()
        before, self._outlook = self._outlook, self._best_finishes()
        after = self._outlook.copy()
        after[ended] = [infos[env]["makespan"] for env in np.flatnonzero(ended)]
        lost = (after - before) / np.where(self._at_start > 0, self._at_start, np.inf)
        self._at_start[ended] = self._outlook[ended]
        return observation, (-_REWARD_SCALE * lost - _STEP_COST).astype(np.float32), ended, infos

    def _best_finishes(self) -> np.ndarray:
        episodes = self._envs.episodes
        return _best_finishes(episodes.atlas, episodes.known, episodes.hidden)


@kernel
def _best_finishes(atlas: Atlas, known: Known, hidden: Hidden) -> np.ndarray:
    finishes = np.empty(len(known.servers))
    for episode, server in enumerate(known.servers):
        geometry, targets = geometry_of(atlas, known, episode), known.targets[episode]
        left = np.array([i for i in range(server.count) if not known.requests[episode, i].served])
        releases = np.array([_release_time(known, hidden, episode, i) for i in left])
        latest = np.argsort(releases)[-_HINDSIGHT_REQUESTS:]
        points = hidden.locations[episode][left[latest]]
        first, last = np.empty(len(points)), np.empty(len(points))
        for i, point in enumerate(points):
            first[i] = server.time + distance(geometry, targets[WAIT], point)
            last[i] = distance(geometry, point, targets[ORIGIN]) * server.closed
        between = distance_matrix(geometry, points)
        finishes[episode] = best_order(first, between, releases[latest], last)[0]
    return finishes


@kernel
def _release_time(known: Known, hidden: Hidden, episode: int, i: int) -> float:
    request = known.requests[episode, i]
    return request.release_time if request.released else hidden.requests[episode, i].upcoming
