"""A training reward that blames each step for the time it really lost.

An episode's makespan depends mostly on its luck. Paying each step the change in the best finish
that hindsight allows removes that luck, and as potential-based shaping it leaves the best policy
as it was. It reads the hidden future, so it feeds the reward and never the observation.
"""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from oltsp_env.offline.running import best_finishes
from oltsp_env.simulator.episodes import Episodes
from training.agents.adapter import VecEnvAdapter

# Brings the return at ten requests to about 1, where the value and the policy loss weigh alike.
_REWARD_SCALE = 10.0
# A step among many requests decides a smaller share of the makespan, but has as much to teach.
_SIZE_POWER = 0.75
# Moves between close points lose next to no time, so dithering needs a price of its own.
_STEP_COST = 0.002


class Hindsight:
    """Follows the best finish of each running episode, with its whole future known."""

    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        self._plans = np.zeros(episodes.known.requests.shape, np.int64)
        self._finishes, self._worth = np.zeros((2, len(self._plans)))
        self._dice = np.zeros(1, np.uint64)

    def start(self, chosen: np.ndarray) -> None:
        counts = self._episodes.known.servers["count"][chosen]
        self._finishes[chosen] = finishes = self.finishes(chosen, are_new=True)
        scales = _REWARD_SCALE * np.maximum(counts / 10, 1) ** _SIZE_POWER
        self._worth[chosen] = scales / np.where(finishes > 0, finishes, np.inf)

    def finishes(self, chosen: np.ndarray, are_new: bool = False) -> np.ndarray:
        state = self._episodes
        arrays = state.atlas, state.known, state.hidden
        return best_finishes(*arrays, chosen, are_new, self._plans, self._dice)

    def rewards(self, finishes: np.ndarray) -> np.ndarray:
        """For the steps that led to these best finishes."""
        lost, self._finishes = finishes - self._finishes, finishes
        return (-self._worth * lost - _STEP_COST).astype(np.float32)


class RegretReward(VecEnvWrapper):
    """The native vector environment with that reward."""

    def __init__(self, adapter: VecEnvAdapter) -> None:
        super().__init__(adapter)
        envs: Any = adapter.envs.unwrapped
        self._hindsight = Hindsight(envs.episodes)

    def reset(self) -> Any:
        observation = self.venv.reset()
        self._hindsight.start(np.arange(self.num_envs))
        return observation

    def step_wait(self) -> VecEnvStepReturn:
        observation, _, ended, infos = self.venv.step_wait()
        finishes = np.array([info.get("makespan", 0.0) for info in infos])
        finishes[~ended] = self._hindsight.finishes(np.flatnonzero(~ended))
        rewards = self._hindsight.rewards(finishes)
        self._hindsight.start(np.flatnonzero(ended))
        return observation, rewards, ended, infos
