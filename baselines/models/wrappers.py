"""Copies of a model's wrappers, around a puppet in place of its environment.

Stable-Baselines3's vector wrappers are known by their attributes, since nothing here imports it.
"""

import copy
import dataclasses
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorObservationWrapper, VectorWrapper
from gymnasium.vector.utils import concatenate, create_empty_array

from baselines.models.puppet import Puppet, Shape
from oltsp_env import ActionMask, checks
from oltsp_env.envs.action_mask import VectorActionMask
from oltsp_env.envs.scalar import OLTSPEnv
from oltsp_env.envs.vector import OLTSPVectorEnv

# These only watch or end episodes, and some hold files.
_WATCHERS = {
    *("Monitor", "RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering"),
    *("TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "Autoreset"),
    *("VecMonitor", "VecVideoRecorder", "VecCheckNan"),
}
_REMEDY = "pass one environment with the same wrappers, or a DummyVecEnv of one"


def around_puppet(env: Any) -> gym.Env:
    """One environment that turns observations and actions as `env` does, with statistics frozen."""
    if isinstance(env, OLTSPEnv | OLTSPVectorEnv):
        return Puppet(Shape.of(env))
    inner = around_puppet(_inside(env))
    if type(env).__name__ in _WATCHERS:
        return inner
    if isinstance(env, gym.Wrapper | VectorWrapper):
        return _copy_of(env, inner)
    return _VecWrapped(inner, env) if hasattr(env, "venv") else inner


def base_of(env: Any) -> Any:
    """The OLTSP environment inside any wrappers, or a copy of it if it is in another process."""
    while not isinstance(env, OLTSPEnv | OLTSPVectorEnv):
        env = _inside(env)
    return env


def _inside(env: Any) -> Any:
    if isinstance(env, gym.Wrapper | VectorWrapper):
        return env.env
    if hasattr(env, "venv"):
        return env.venv
    if hasattr(env, "envs"):
        return env.envs if isinstance(env.envs, VectorEnv) else env.envs[0]
    if hasattr(env, "get_attr"):
        return _rebuilt_from_a_process(env)
    raise ValueError(f"env must be an OLTSP environment, wrapped or not; got {checks.shown(env)}")


def _copy_of(wrapper: Any, inner: gym.Env) -> gym.Env:
    if type(wrapper) is gym.wrappers.FlattenObservation:  # Its function holds the old environment.
        return gym.wrappers.FlattenObservation(inner)
    if isinstance(wrapper, VectorActionMask):
        return ActionMask(inner, wrapper.key, wrapper.beside)
    if isinstance(wrapper, VectorObservationWrapper):
        return _Tiled(inner, wrapper)
    if isinstance(wrapper, VectorWrapper):
        if wrapper.single_observation_space != wrapper.env.single_observation_space:
            raise ValueError(f"{type(wrapper).__name__} cannot be copied: {_REMEDY}")
        return inner
    return _frozen(wrapper, {id(wrapper.env): inner, id(wrapper.unwrapped): inner.unwrapped})


def _frozen(wrapper: Any, stand_ins: dict[int, Any]) -> Any:
    twin = object.__new__(type(wrapper))
    # Stable-Baselines3 notes its class's members in each wrapper, only to word an error.
    fields = vars(wrapper) | ({"class_attributes": {}} if "venv" in vars(wrapper) else {})
    try:
        vars(twin).update(copy.deepcopy(fields, stand_ins | {id(wrapper): twin}))
    except TypeError as error:
        raise ValueError(
            f"the wrapper {type(wrapper).__name__} cannot be copied: {error}"
        ) from None
    if hasattr(type(twin), "update_running_mean"):
        twin.update_running_mean = False
    return twin


def _rebuilt_from_a_process(envs: Any) -> gym.Env:
    if envs.closed:
        raise ValueError(f"the model's {type(envs).__name__} is closed: {_REMEDY}")
    spec = envs.get_attr("spec")[0]
    kept = [one for one in getattr(spec, "additional_wrappers", ()) if one.name not in _WATCHERS]
    if spec is None or any(one.kwargs is None or "Normalize" in one.name for one in kept):
        raise ValueError(f"the wrappers inside a {type(envs).__name__} are out of reach: {_REMEDY}")
    return gym.make(dataclasses.replace(spec, additional_wrappers=tuple(kept)))


def _batch(space: gym.Space, observation: Any, count: int = 1) -> Any:
    out: Any = create_empty_array(space, count)
    return concatenate(space, [observation] * count, out)


def _first(batch: Any) -> Any:
    return (
        {key: _first(rows) for key, rows in batch.items()} if isinstance(batch, dict) else batch[0]
    )


class _Tiled(gym.ObservationWrapper):
    """A Gymnasium vector wrapper, whose buffers expect a whole batch."""

    def __init__(self, env: gym.Env, wrapper: Any) -> None:
        super().__init__(env)
        self.observation_space, self._count = wrapper.single_observation_space, wrapper.num_envs
        self._wrapper = _frozen(wrapper, {id(wrapper.env): VectorEnv()})
        for name in ("num_envs", "observation_space", "single_observation_space"):
            setattr(self._wrapper.env, name, getattr(wrapper.env, name))

    def observation(self, observation: Any) -> Any:
        batch = _batch(self.env.observation_space, observation, self._count)
        return copy.deepcopy(_first(self._wrapper.observations(batch)))


class _VecWrapped(gym.Wrapper):
    """A Stable-Baselines3 vector wrapper around one environment."""

    def __init__(self, env: gym.Env, wrapper: Any) -> None:
        super().__init__(env)
        self.observation_space, self.action_space = wrapper.observation_space, wrapper.action_space
        one = _BatchOfOne(env)
        if stack := vars(wrapper).get("stacked_obs"):
            self._wrapper = type(wrapper)(one, stack.n_stack, _channel_order(stack))
            self._wrapper.class_attributes = {}
            return
        self._wrapper = _frozen(wrapper, {id(wrapper.venv): one})
        self._wrapper.num_envs = 1
        if "norm_obs" in vars(wrapper):
            self._wrapper.training, self._wrapper.returns = False, np.zeros(1)

    def reset(self, **_: Any) -> tuple[Any, dict[str, Any]]:
        return _first(self._wrapper.reset()), {}

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, rewards, _, infos = self._wrapper.step(np.array([action]))
        return _first(observation), rewards[0], False, False, infos[0]

    def __getstate__(self) -> dict[str, Any]:
        # VecNormalize leaves its environment out of a copy.
        return vars(self) | {"_wrapper": (type(self._wrapper), vars(self._wrapper))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        kind, fields = state["_wrapper"]
        vars(self).update(state, _wrapper=object.__new__(kind))
        vars(self._wrapper).update(fields)


def _channel_order(stack: Any) -> Any:
    if parts := getattr(stack, "sub_stacked_observations", None):
        return {key: _channel_order(part) for key, part in parts.items()}
    return "first" if stack.channels_first else "last"


class _BatchOfOne:
    """What a Stable-Baselines3 wrapper needs of the vector environment inside it."""

    num_envs, render_mode = 1, None

    def __init__(self, env: gym.Env) -> None:
        self._env = env
        self.observation_space, self.action_space = env.observation_space, env.action_space

    def get_attr(self, name: str, *_: Any) -> list[Any]:
        return [self._env.get_wrapper_attr(name)]

    def reset(self) -> Any:
        return _batch(self.observation_space, self._env.reset()[0])

    def step_async(self, actions: np.ndarray) -> None:
        self._action = actions[0]

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observation, reward, _, _, info = self._env.step(self._action)
        batch = _batch(self.observation_space, observation)
        return batch, np.array([reward], np.float32), np.zeros(1, bool), [info]
