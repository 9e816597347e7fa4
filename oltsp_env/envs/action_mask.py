"""The action mask as data, for libraries that do not call `action_masks()`."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from oltsp_env.simulator.state import WAIT

KEY = "action_mask"
# The wrapped environment decides what else these hold.
_Masked = dict[str, Any]
_Info = dict[str, Any]


class ActionMask(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """A wrapper that adds the mask of the actions that do something to each observation and info.

    It is for libraries that do not call `action_masks()`. The observation becomes a dict with the
    mask as booleans, and `info["action_mask"]` has the mask as int8. Put around a `ShieldWrapper`,
    it gives the mask of the actions that the shield allows. Once an episode is over, only waiting
    is marked.

    Parameters
    ----------
    env
        The environment to wrap, which may be a vector environment.
    key
        The mask's key in the observation.
    beside
        A key to put the whole original observation under, such as "observations" for RLlib. By
        default a dict keeps its own keys, and a flat vector goes under "observations".

    Raises
    ------
    ValueError
        If `env` is wrapped in `TimedActions`, which must go outside this wrapper.

    Examples
    --------
    At first the server can wait or go to the prediction. It is at the origin already, and the
    request's location is not yet known.

    >>> instance = oltsp_env.Instance(oltsp_env.Line(), locations=[1.0], releases=[5.0])
    >>> env = oltsp_env.ActionMask(gym.make("OLTSP-Instances-v0", instances=[instance]))
    >>> observation, info = env.reset(seed=0)
    >>> observation["action_mask"].tolist()
    [True, False, True, False]
    """

    def __new__(cls, env: gym.Env | VectorEnv | None = None, *arguments: Any, **named: Any) -> Any:
        """Make the wrapper, which is a `VectorActionMask` if `env` is a vector environment."""
        if isinstance(env, VectorEnv):
            return VectorActionMask(env, *arguments, **named)
        return super().__new__(cls)

    def __init__(self, env: gym.Env, key: str = KEY, beside: str | None = None) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, key=key, beside=beside)
        gym.Wrapper.__init__(self, env)
        self._layout = _Layout(env.observation_space, env.action_space, key, beside)
        self.observation_space = self._layout.space

    def reset(self, **kwargs: Any) -> tuple[_Masked, _Info]:
        """Reset the environment, and add the action mask to its observation and its info."""
        return self._masked(*self.env.reset(**kwargs), False)

    def step(self, action: int | np.integer) -> tuple[_Masked, SupportsFloat, bool, bool, _Info]:
        """Step the environment, and add the new action mask to its observation and its info."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        observation, info = self._masked(observation, info, terminated)
        return observation, reward, terminated, truncated, info

    def _masked(self, observation: Any, info: _Info, is_over: bool) -> tuple[_Masked, _Info]:
        """Return the observation and the info, each with the current action mask added.

        If the episode has terminated (`is_over`), the mask allows only waiting.
        """
        mask = self._layout.ended() if is_over else self.env.get_wrapper_attr("action_masks")()
        return self._layout.join(observation, mask), {**info, KEY: mask.astype(np.int8)}


class VectorActionMask(VectorWrapper):
    """The form of `ActionMask` for a vector environment, whose masks are [episode, action]."""

    def __init__(self, env: VectorEnv, key: str = KEY, beside: str | None = None) -> None:
        super().__init__(env)
        self.key, self.beside = key, beside
        self._layout = _Layout(env.single_observation_space, env.single_action_space, key, beside)
        self.single_observation_space = self._layout.space
        self.observation_space = batch_space(self._layout.space, env.num_envs)

    def reset(self, **kwargs: Any) -> tuple[_Masked, _Info]:
        """Reset the environments, and add the action masks to their observations and their info."""
        return self._masked(*self.env.reset(**kwargs), masks_of(self.env))

    def step(self, actions: ArrayLike) -> tuple[_Masked, np.ndarray, np.ndarray, np.ndarray, _Info]:
        """Step the environments, and add the new action masks to the observations and the info.

        If `info` has "final_obs", as with same-step autoreset, each observation in it gets the last
        mask of the episode that has ended. A terminated episode's mask allows only waiting.
        """
        observation, rewards, terminated, truncated, info = self.env.step(actions)
        masks = masks_of(self.env)
        layout = self._layout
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

    def _masked(self, observation: Any, info: _Info, masks: np.ndarray) -> tuple[_Masked, _Info]:
        """Return the observations and the info, each with the given action masks added."""
        added = {KEY: masks.astype(np.int8), f"_{KEY}": np.ones(len(masks), bool)}
        return self._layout.join(observation, masks), info | added


def masks_of(envs: VectorEnv) -> np.ndarray:
    """Return the action masks of a vector environment, as booleans [episode, action].

    It may be an `OLTSPVectorEnv`, or Gymnasium's sync or async vector environment.
    """
    base: Any = envs.unwrapped
    return (
        base.action_masks()
        if hasattr(base, "action_masks")
        else np.stack(base.call("action_masks"))
    )


class _Layout:
    """Says under which keys the mask and the original observation go in the wrapped observation."""

    def __init__(self, seen: gym.Space, actions: gym.Space, key: str, beside: str | None) -> None:
        if not isinstance(actions, gym.spaces.Discrete):
            raise ValueError("put TimedActions outside ActionMask, not inside it")
        is_dict = isinstance(seen, gym.spaces.Dict)
        self._key, self._beside = key, beside or (None if is_dict else "observations")
        self._size = int(actions.n)
        self.space = gym.spaces.Dict(self.join(seen, gym.spaces.Box(0, 1, (self._size,), np.bool_)))

    def join(self, observation: Any, mask: np.ndarray | gym.Space) -> _Masked:
        """Return a dict that holds both an observation and its mask, or both of their spaces."""
        rest = observation if self._beside is None else {self._beside: observation}
        return {**rest, self._key: mask}

    def ended(self) -> np.ndarray:
        """Return the action mask of an episode that is over, which allows only waiting."""
        return np.arange(self._size) == WAIT
