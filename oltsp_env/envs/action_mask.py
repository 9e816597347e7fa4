"""The action mask as data, for libraries that do not call `action_masks()`."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from oltsp_env.simulator.state import WAIT

KEY = "action_mask"


class ActionMask(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Puts the mask in the observation, as booleans, and in `info["action_mask"]`, as int8.

    It also wraps vector environments. Outside a shield, it gives the shield's mask. Once an episode
    is over, only waiting is marked.

    Parameters
    ----------
    key
        The mask's key in the observation.
    beside
        A key to put the whole observation under, such as "observations" for RLlib.
    """

    def __new__(cls, env: Any = None, *arguments: Any, **named: Any) -> Any:
        if isinstance(env, VectorEnv):
            return VectorActionMask(env, *arguments, **named)
        return super().__new__(cls)

    def __init__(self, env: gym.Env, key: str = KEY, beside: str | None = None) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, key=key, beside=beside)
        gym.Wrapper.__init__(self, env)
        self._layout = _Layout(env.observation_space, env.action_space, key, beside)
        self.observation_space = self._layout.space

    def reset(self, **kwargs: Any) -> tuple[Any, dict[str, Any]]:
        return self._masked(*self.env.reset(**kwargs), False)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        observation, info = self._masked(observation, info, terminated)
        return observation, reward, terminated, truncated, info

    def _masked(self, observation: Any, info: dict[str, Any], is_over: bool) -> tuple[Any, Any]:
        mask = self._layout.ended() if is_over else self.env.get_wrapper_attr("action_masks")()
        return self._layout.join(observation, mask), {**info, KEY: mask.astype(np.int8)}


class VectorActionMask(VectorWrapper):
    def __init__(self, env: VectorEnv, key: str = KEY, beside: str | None = None) -> None:
        super().__init__(env)
        self.key, self.beside = key, beside
        self._layout = _Layout(env.single_observation_space, env.single_action_space, key, beside)
        self.single_observation_space = self._layout.space
        self.observation_space = batch_space(self._layout.space, env.num_envs)

    def reset(self, **kwargs: Any) -> tuple[Any, dict[str, Any]]:
        return self._masked(*self.env.reset(**kwargs), masks_of(self.env))

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observation, rewards, terminated, truncated, info = self.env.step(actions)
        masks, layout = masks_of(self.env), self._layout
        if "final_obs" in info:
            base: Any = self.env.unwrapped
            cut_short = base.call("abandoned_masks") if (truncated > terminated).any() else ()
            for episode in np.flatnonzero(info["_final_obs"]):
                mask = layout.ended() if terminated[episode] else cut_short[episode]
                info["final_obs"][episode] = layout.join(info["final_obs"][episode], mask)
        else:
            masks[terminated] = layout.ended()
        observation, info = self._masked(observation, info, masks)
        return observation, rewards, terminated, truncated, info

    def _masked(self, observation: Any, info: dict[str, Any], masks: np.ndarray) -> tuple[Any, Any]:
        added = {KEY: masks.astype(np.int8), f"_{KEY}": np.ones(len(masks), bool)}
        return self._layout.join(observation, masks), info | added


def masks_of(envs: VectorEnv) -> np.ndarray:
    """[episode, action], from the native vector environment or from a sync or async one."""
    base: Any = envs.unwrapped
    return (
        base.action_masks()
        if hasattr(base, "action_masks")
        else np.stack(base.call("action_masks"))
    )


class _Layout:
    """Where the mask goes in an observation."""

    def __init__(self, seen: gym.Space, actions: gym.Space, key: str, beside: str | None) -> None:
        if not isinstance(actions, gym.spaces.Discrete):
            raise ValueError("put TimedActions outside ActionMask, not inside it")
        is_dict = isinstance(seen, gym.spaces.Dict)
        self._key, self._beside = key, beside or (None if is_dict else "observations")
        self._size = int(actions.n)
        self.space = gym.spaces.Dict(self.join(seen, gym.spaces.Box(0, 1, (self._size,), np.bool_)))

    def join(self, observation: Any, mask: Any) -> dict[str, Any]:
        rest = observation if self._beside is None else {self._beside: observation}
        return {**rest, self._key: mask}

    def ended(self) -> np.ndarray:
        return np.arange(self._size) == WAIT
