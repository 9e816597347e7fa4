"""The episodes that the local network trains on, as a Stable-Baselines3 `VecEnv`."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from oltsp_env.generators.sources import InstanceStream, Source
from oltsp_env.simulator.episodes import Episodes
from oltsp_env.simulator.sweep import sweep
from training.agents.hindsight import Hindsight
from training.agents.local.candidates import UNITS
from training.agents.local.features import SIZE, SLOTS, describe

# A source this often has nothing to decide would otherwise be drawn from for ever.
_MOST_REDRAWS = 1000


class Practice(VecEnv):
    """An observation is the features, an action is a candidate, and the reward is in hindsight.

    An episode ends at its last release, from where the solver would finish it.
    """

    render_mode = None

    def __init__(self, source: Source, count: int) -> None:
        super().__init__(count, spaces.Box(-np.inf, np.inf, (SIZE,)), spaces.Discrete(SLOTS))
        self._source, self._episodes = source, Episodes(count, source.capacity, pairwise=False)
        self._hindsight = Hindsight(self._episodes)
        self._units, self._everyone = np.zeros(count, UNITS), np.arange(count)

    def reset(self) -> np.ndarray:
        self._stream = InstanceStream.seeded(self._source, self._seeds[0] or 0)
        self._restart(self._everyone)
        return self._observe()

    def step_async(self, actions: np.ndarray) -> None:
        self._chosen = self._actions[self._everyone, actions]

    def step_wait(self) -> VecEnvStepReturn:
        state, count = self._episodes, self.num_envs
        sweep(state, self._chosen, resting=np.zeros(count, bool))
        rewards = self._hindsight.rewards(self._hindsight.finishes(self._everyone))
        ended = state.known.servers["unreleased"] == 0
        self._restart(np.flatnonzero(ended))
        return self._observe(), rewards, ended, [{}] * count

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> list[Any]:
        raise AttributeError(method_name)

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        pass

    def _restart(self, episodes: np.ndarray) -> None:
        idle = episodes
        for _ in range(_MOST_REDRAWS):
            self._episodes.load_from(self._stream, idle)
            idle = idle[self._episodes.known.servers["unreleased"][idle] == 0]
            if not idle.size:
                self._units["released"][episodes] = -1
                self._hindsight.start(episodes)
                return
        raise ValueError("there is nothing to learn: every request appears at time 0")

    def _observe(self) -> np.ndarray:
        seen, self._actions = describe(self._episodes.atlas, self._episodes.known, self._units)
        return seen
