"""Running a model's vector wrappers on a single episode, which fills every row of their batch.

The wrappers of Stable-Baselines3 are recognised by their attributes, since nothing here imports it.
"""

import copy
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array

from baselines.models.wrapper_copies import frozen, is_from


class Batched(gym.Wrapper):
    """An adapter that lets a copy of a vector wrapper wrap a single environment.

    The environment is repeated in each row of the batch, and the first row's results are returned.
    """

    tiles: "_Tiles"

    def __init__(self, env: gym.Env, wrapper: object) -> None:
        super().__init__(env)
        self.name = type(wrapper).__name__

    def _each(self, action: Any) -> Any:
        """Return a batch with a copy of `action` for each environment that the wrapper expects."""
        return _repeated(self.action_space, [action] * self.tiles.num_envs)


class GymnasiumBatched(Batched):
    """The adapter for a Gymnasium `VectorWrapper`."""

    def __init__(self, env: gym.Env, wrapper: VectorWrapper) -> None:
        super().__init__(env, wrapper)
        self.observation_space = wrapper.single_observation_space
        self.action_space = wrapper.single_action_space
        self.tiles = _GymnasiumTiles(env, wrapper.num_envs, wrapper.env.metadata)
        stand_ins = {id(wrapper.env): self.tiles, id(wrapper.unwrapped): self.tiles}
        self._wrapper = frozen(wrapper, stand_ins)

    def reset(self, **_: Any) -> tuple[Any, dict[str, Any]]:
        return _first(self._wrapper.reset()[0]), self.tiles.info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        batch, rewards, *_ = self._wrapper.step(self._each(action))
        return _first(batch), rewards[0], False, False, self.tiles.info


class StableBaselinesBatched(Batched):
    """The adapter for a Stable-Baselines3 `VecEnvWrapper`."""

    def __init__(self, env: gym.Env, wrapper: Any) -> None:
        super().__init__(env, wrapper)
        self.observation_space, self.action_space = wrapper.observation_space, wrapper.action_space
        # The wrappers that come with Stable-Baselines3 treat each row apart, so one row will do.
        is_stock = is_from(wrapper, "stable_baselines3")
        self.changes_only_rewards = is_stock and vars(wrapper).get("norm_obs") is False
        self.tiles = _StableBaselinesTiles(env, 1 if is_stock else wrapper.num_envs)
        if is_stock and (stack := vars(wrapper).get("stacked_obs")):
            self._wrapper = type(wrapper)(self.tiles, stack.n_stack, _channel_order(stack))
            self._wrapper.class_attributes = {}
            return
        self._wrapper = frozen(wrapper, {id(wrapper.venv): self.tiles})
        self._wrapper.num_envs = self.tiles.num_envs
        if "norm_obs" in vars(wrapper):
            self._wrapper.training, self._wrapper.returns = False, np.zeros(self.tiles.num_envs)

    def reset(self, **_: Any) -> tuple[Any, dict[str, Any]]:
        return _first(self._wrapper.reset()), self.tiles.info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        batch, rewards, _, infos = self._wrapper.step(self._each(action))
        return _first(batch), rewards[0], False, False, infos[0]

    def __getstate__(self) -> dict[str, Any]:
        # VecNormalize leaves its environment out of a copy.
        return vars(self) | {"_wrapper": (type(self._wrapper), vars(self._wrapper))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        kind, fields = state["_wrapper"]
        vars(self).update(state, _wrapper=object.__new__(kind))
        vars(self._wrapper).update(fields)


def _channel_order(stack: Any) -> Any:
    """Return the `channels_order` of a `VecFrameStack`'s stacked observations: "first" or "last".

    It names the axis along which frames are stacked. Dict observations give a dict of such words.
    """
    if parts := getattr(stack, "sub_stacked_observations", None):
        return {key: _channel_order(part) for key, part in parts.items()}
    return "first" if stack.channels_first else "last"


def _repeated(space: gym.Space, rows: list[Any]) -> Any:
    """Stack values of a space into one batch, with a row for each."""
    out: Any = create_empty_array(space, len(rows))
    return concatenate(space, [_shaped(space, row) for row in rows], out)


def _shaped(space: gym.Space, row: Any) -> Any:
    """Return a value as a plain number if its space is discrete, and otherwise unchanged."""
    return np.asarray(row).item() if isinstance(space, gym.spaces.Discrete) else row


def _first(batch: Any) -> Any:
    """Return a copy of the first row of a batch, which may be an array, a dict or a tuple."""
    if isinstance(batch, dict):
        return {key: _first(rows) for key, rows in batch.items()}
    if isinstance(batch, tuple):
        return tuple(_first(rows) for rows in batch)
    return copy.copy(batch[0])


class _Tiles:
    """A fake vector environment that shows one real environment in every row.

    With `others_lag`, the rows after the first keep the episode's first observation. That reveals a
    wrapper which mixes the rows.
    """

    others_lag = False
    render_mode: str | None = None

    def __init__(self, env: gym.Env, count: int) -> None:
        self._env, self.num_envs = env, count

    def _reset(self) -> Any:
        self._opening, self.info = self._env.reset()
        return self._tiled(self._opening)

    def _step(self, actions: Any) -> tuple[Any, np.ndarray]:
        observation, reward, _, _, self.info = self._env.step(_first(actions))
        return self._tiled(observation), np.full(self.num_envs, reward)

    def _tiled(self, observation: Any) -> Any:
        """Return a batch of `num_envs` copies of one observation, for a vector wrapper to read.

        If the attribute `others_lag` is set, only the first row has this observation, and the other
        rows have the episode's first. That serves to detect a wrapper which mixes the rows.
        """
        others = [self._opening if self.others_lag else observation] * (self.num_envs - 1)
        return _repeated(self._env.observation_space, [observation, *others])

    def get_attr(self, name: str, *_: Any) -> list[Any]:
        return [self._env.get_wrapper_attr(name)] * self.num_envs


class _GymnasiumTiles(_Tiles, VectorEnv):
    """One environment repeated in every row, with the interface of a Gymnasium `VectorEnv`."""

    def __init__(self, env: gym.Env, count: int, metadata: dict[str, Any]) -> None:
        super().__init__(env, count)
        self.single_observation_space = env.observation_space
        self.single_action_space, self.metadata = env.action_space, metadata
        self.observation_space = batch_space(env.observation_space, count)
        self.action_space = batch_space(env.action_space, count)
        base: Any = env.unwrapped
        self.source, self.options = base.source, base.options

    def reset(self, **_: Any) -> tuple[Any, dict[str, Any]]:
        return self._reset(), self._infos()

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        running = np.zeros(self.num_envs, bool)
        return *self._step(actions), running, running.copy(), self._infos()

    def action_masks(self) -> np.ndarray:
        return np.stack([masks() for masks in self.get_attr("action_masks")])

    def call(self, name: str, *arguments: Any, **named: Any) -> tuple[Any, ...]:
        value = self._env.get_wrapper_attr(name)
        return (value(*arguments, **named) if callable(value) else value,) * self.num_envs

    def _infos(self) -> dict[str, Any]:
        infos: dict[str, Any] = {}
        for row in range(self.num_envs if self.info else 0):
            self._add_info(infos, self.info, row)
        return infos


class _StableBaselinesTiles(_Tiles):
    """One environment repeated in every row, with the interface of a Stable-Baselines3 `VecEnv`."""

    def __init__(self, env: gym.Env, count: int) -> None:
        super().__init__(env, count)
        self.observation_space, self.action_space = env.observation_space, env.action_space

    def reset(self) -> Any:
        return self._reset()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        batch, rewards = self._step(self._actions)
        infos = [dict(self.info) for _ in range(self.num_envs)]
        return batch, rewards.astype(np.float32), np.zeros(self.num_envs, bool), infos

    def env_method(self, name: str, *arguments: Any, indices: Any = None, **named: Any) -> Any:
        return [self._env.get_wrapper_attr(name)(*arguments, **named)] * self.num_envs
