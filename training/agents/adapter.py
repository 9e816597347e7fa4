"""A Gymnasium vector environment as a Stable-Baselines3 `VecEnv`."""

import copy
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from stable_baselines3.common.env_util import is_wrapped
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from oltsp_env.envs.vector import OLTSPVectorEnv


class VecEnvAdapter(VecEnv):
    """Wraps `gym.make_vec(id, num_envs, autoreset_mode="SameStep")`, or a sync or async one.

    A finished episode's info has its `terminal_observation`, and its return and length as a
    Monitor would give them, unless one inside does.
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

    def reset(self) -> Any:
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
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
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
        chosen = list(self._get_indices(indices))
        if self._is_native and method_name == "action_masks":
            return self._base.action_masks()[chosen]
        if hasattr(self._base, "envs"):
            methods = self.get_attr(method_name, indices)
            return [method(*args, **kwargs) for method in methods]
        answers = self._base.call(method_name, *args, **kwargs)
        return [answers[env] for env in chosen]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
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

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if hasattr(self._base, "envs"):
            for env in self._get_indices(indices):
                self._base.envs[env].set_wrapper_attr(attr_name, value)
        elif indices is not None:
            raise ValueError(f"all episodes share one {attr_name}, so indices must be None")
        elif self._is_native:
            setattr(self._base, attr_name, value)
        else:
            self._base.set_attr(attr_name, [value] * self.num_envs)

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        envs = getattr(self._base, "envs", None)
        return [
            bool(envs and is_wrapped(envs[k], wrapper_class)) for k in self._get_indices(indices)
        ]

    def get_images(self) -> list[Any]:
        return list(self.envs.render() or ())

    def close(self) -> None:
        self.envs.close()

    def _kept(self, observation: Any) -> Any:
        return copy.deepcopy(observation) if self._must_copy else observation

    def _split(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        return [_row(info, env) if info else {} for env in range(self.num_envs)]


def _row(info: dict[str, Any], env: int) -> dict[str, Any]:
    """One environment's part of a vector info."""
    return {
        key: _row(values, env) if isinstance(values, dict) else values[env]
        for key, values in info.items()
        if key[0] != "_" and (f"_{key}" not in info or info[f"_{key}"][env])
    }
