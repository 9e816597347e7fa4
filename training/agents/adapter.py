"""A Gymnasium vector environment as a Stable-Baselines3 `VecEnv`."""

import copy
from typing import Any

import numpy as np
from gymnasium import Wrapper
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from stable_baselines3.common.env_util import is_wrapped
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn

from oltsp_env.envs.vector import OLTSPVectorEnv


class VecEnvAdapter(VecEnv):
    """An adapter that lets Stable-Baselines3 train on a Gymnasium vector environment.

    It has the methods of a Stable-Baselines3 `VecEnv`. A finished episode's info holds its
    `terminal_observation`. It also holds the episode's return and length as a `Monitor` would give
    them, unless a monitor inside already does.

    Parameters
    ----------
    envs
        The result of `gym.make_vec(id, num_envs, autoreset_mode="SameStep")`, wrapped or not. A
        sync or async vector environment with that autoreset mode works too.

    Attributes
    ----------
    envs
        The Gymnasium vector environment.

    Raises
    ------
    ValueError
        If `envs` does not reset a finished episode in the same step.

    Examples
    --------
    >>> envs = training.VecEnvAdapter(gym.make_vec("OLTSP-Line-v0", 4, autoreset_mode="SameStep"))
    >>> observations = envs.reset()
    >>> observations, rewards, dones, infos = envs.step(np.zeros(4, int))
    >>> rewards.shape, len(infos)
    ((4,), 4)
    """

    def __init__(self, envs: VectorEnv) -> None:
        self._base: Any = envs.unwrapped
        # Gymnasium's sync environments share one `metadata`, in which the last made has its say.
        mode = getattr(self._base, "autoreset_mode", None) or envs.metadata.get("autoreset_mode")
        if mode != AutoresetMode.SAME_STEP:
            raise ValueError(
                "Stable-Baselines3 resets in the same step: pass autoreset_mode='SameStep' to "
                f"make_vec, or in its vector_kwargs if sync or async; got {mode}"
            )
        self.envs = envs
        self._is_native = isinstance(self._base, OLTSPVectorEnv)
        # A rollout keeps each observation until after the next step.
        self._must_copy = isinstance(envs, VectorWrapper) or not getattr(self._base, "copy", False)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self._returns = np.zeros(self.num_envs)
        self._lengths = np.zeros(self.num_envs, int)

    def reset(self) -> VecEnvObs:
        """Start all episodes anew, with any seeds and options set, and return the observations."""
        first, options = self._options[0], self._options
        shared = first if all(one == first for one in options) else {}
        observation, info = self.envs.reset(seed=self._seeds[0], options=dict(shared) or None)
        self.reset_infos = self._split(info)
        for env in (env for env, own in enumerate(options) if own and not shared):
            mask = np.arange(self.num_envs) == env
            observation, info = self.envs.reset(options={**options[env], "reset_mask": mask})
            self.reset_infos[env] = self._split(info)[env]
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0
        return self._kept(observation)

    def step_async(self, actions: np.ndarray) -> None:
        """Store one action for each environment, for `step_wait` to take."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Take the stored actions, and return the observations, rewards, done flags and infos."""
        observation, rewards, terminated, truncated, info = self.envs.step(self._actions)
        ended = terminated | truncated
        self._returns += rewards
        self._lengths += 1
        infos = self._split({k: v for k, v in info.items() if "final_" not in k})
        for env in np.flatnonzero(ended).tolist():
            self.reset_infos[env] = infos[env]
            infos[env] = {
                "episode": {"r": self._returns[env], "l": self._lengths[env]},
                **_row(info.get("final_info", {}), env),
                "terminal_observation": info["final_obs"][env],
                "TimeLimit.truncated": not terminated[env],
            }
        self._returns[ended] = self._lengths[ended] = 0
        return self._kept(observation), rewards.astype(np.float32), ended, infos

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> Any:
        """Call a method of the environments in `indices`, or of all, and return each result."""
        chosen = list(self._get_indices(indices))
        if self._is_native and method_name == "action_masks":
            return self._base.action_masks()[chosen]
        if hasattr(self._base, "envs"):
            methods = self.get_attr(method_name, indices)
            return [method(*args, **kwargs) for method in methods]
        answers = self._base.call(method_name, *args, **kwargs)
        return [answers[env] for env in chosen]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Return an attribute's value for each environment in `indices`, or for all."""
        chosen = self._get_indices(indices)
        if hasattr(self._base, "envs"):
            return [self._base.envs[env].get_wrapper_attr(attr_name) for env in chosen]
        if self._is_native:
            return [getattr(self._base, attr_name) for _ in chosen]
        # A missing attribute would end the processes.
        if not all(self._base.call("has_wrapper_attr", attr_name)):
            raise AttributeError(attr_name)
        values = self._base.call("get_wrapper_attr", attr_name)
        return [values[env] for env in chosen]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        """Set an attribute in the environments numbered in `indices` (by default, all).

        Passing `indices` raises a `ValueError` unless the vector environment holds separate
        environment objects, as Gymnasium's `SyncVectorEnv` does.
        """
        if hasattr(self._base, "envs"):
            for env in self._get_indices(indices):
                self._base.envs[env].set_wrapper_attr(attr_name, value)
        elif indices is not None:
            raise ValueError(f"all episodes share one {attr_name}, so indices must be None")
        elif self._is_native:
            setattr(self._base, attr_name, value)
        else:
            self._base.set_attr(attr_name, [value] * self.num_envs)

    def env_is_wrapped(
        self, wrapper_class: type[Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        """Say for each environment whether it is inside a wrapper of the given class.

        The answer is always False unless the vector environment is a sync one.
        """
        envs = getattr(self._base, "envs", None)
        return [
            bool(envs and is_wrapped(envs[k], wrapper_class)) for k in self._get_indices(indices)
        ]

    def get_images(self) -> list[Any]:
        """Return the frames that the vector environment renders."""
        return list(self.envs.render() or ())

    def close(self) -> None:
        """Close the vector environment."""
        self.envs.close()

    def _kept(self, observation: VecEnvObs) -> VecEnvObs:
        """Return a batch of observations that later steps cannot overwrite.

        It is a deep copy, unless the vector environment has no wrapper and makes copies itself.
        """
        return copy.deepcopy(observation) if self._must_copy else observation

    def _split(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        """Split Gymnasium's info, a dict of arrays, into one dict for each environment."""
        return [_row(info, env) if info else {} for env in range(self.num_envs)]


def _row(info: dict[str, Any], env: int) -> dict[str, Any]:
    """Return the entries of a vector environment's info that belong to environment number `env`."""
    return {
        key: _row(values, env) if isinstance(values, dict) else values[env]
        for key, values in info.items()
        if key[0] != "_" and (f"_{key}" not in info or info[f"_{key}"][env])
    }
