"""Copies of a model's wrappers, around a `MirrorEnv` in place of its environment."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv, VectorWrapper

from baselines.models.mirror_env import MirrorEnv
from baselines.models.vector_wrappers import GymnasiumBatched, StableBaselinesBatched
from baselines.models.wrapper_copies import frozen, is_from
from oltsp_env import ActionMask, checks
from oltsp_env.envs.action_mask import VectorActionMask
from oltsp_env.envs.scalar import OLTSPEnv
from oltsp_env.envs.vector import OLTSPVectorEnv

_LIBRARIES = "gymnasium", "stable_baselines3"
# These classes of the libraries only watch or end episodes, and some hold files.
_WATCHERS = {
    *("Monitor", "RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering"),
    *("TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "Autoreset", "DictInfoToList"),
    *("VecMonitor", "VecVideoRecorder", "VecCheckNan"),
}
_NORMALIZE_REWARD = gym.wrappers.NormalizeReward.__module__, "NormalizeReward"
_REMEDY = "pass one environment with the same wrappers, or a DummyVecEnv of one"


class Environment:
    """Holds an environment that may never be needed. A pickle holds only its wrappers."""

    def __init__(self, env: Any) -> None:
        self.env = env

    def __reduce__(self) -> tuple[Any, ...]:
        return Environment, (self.env and around_mirror(self.env),)


def around_mirror(env: Any) -> gym.Env:
    """One environment that turns observations and actions as `env` does, with statistics frozen."""
    stack = _around_mirror(env)
    # Only wrappers read the source, which may hold a whole log.
    if isinstance(stack, MirrorEnv):
        return MirrorEnv.plain(stack.capacity, stack.is_timed, stack.options)
    return stack


def _around_mirror(env: Any) -> gym.Env:
    if isinstance(env, OLTSPEnv | OLTSPVectorEnv):
        _refuse_own_steps(env, "oltsp_env", "baselines")
        return MirrorEnv(env.source, env.options)
    inner = _around_mirror(_inside(env))
    if is_watcher(type(env).__module__, type(env).__name__):
        return inner
    if type(env) is gym.wrappers.FlattenObservation:  # Its function holds the old environment.
        return gym.wrappers.FlattenObservation(inner)
    if type(env) is VectorActionMask:
        return ActionMask(inner, env.key, env.beside)
    if isinstance(env, gym.Wrapper):
        return frozen(env, {id(env.env): inner, id(env.unwrapped): inner.unwrapped})
    if isinstance(env, VectorWrapper):
        return GymnasiumBatched(inner, env)
    if hasattr(env, "venv"):
        return StableBaselinesBatched(inner, env)
    _refuse_own_steps(env, *_LIBRARIES, "training")
    return inner


def is_watcher(module: str, name: str) -> bool:
    return name in _WATCHERS and module.partition(".")[0] in _LIBRARIES


def leaves_play_alone(module: str, name: str) -> bool:
    return is_watcher(module, name) or (module, name) == _NORMALIZE_REWARD


def layers(stack: Any) -> Iterator[Any]:
    while isinstance(stack, gym.Wrapper):
        yield stack
        stack = stack.env


def base_of(env: Any) -> Any:
    """The OLTSP environment inside any wrappers, or a copy of it if it is in another process."""
    while not isinstance(env, OLTSPEnv | OLTSPVectorEnv):
        env = _inside(env)
    return env


def resized(stack: Any, capacity: int) -> gym.Env | None:
    """A stack with room for more requests, or None if a wrapper may depend on their number."""
    if isinstance(stack, MirrorEnv):
        return MirrorEnv(stack.source, stack.options, capacity)
    inner = resized(stack.env, capacity)
    if isinstance(stack, StableBaselinesBatched) and stack.changes_only_rewards:
        return inner
    if inner is None or not is_from(stack, "oltsp_env", "baselines"):
        return None
    arguments = getattr(stack, "_saved_kwargs", None)
    return None if arguments is None else type(stack)(inner, **arguments)


def _refuse_own_steps(env: Any, *packages: str) -> None:
    for name in ("reset", "step", "step_async", "step_wait", "action_masks"):
        module = getattr(getattr(env, name, None), "__module__", packages[0])
        if module.partition(".")[0] not in packages:
            raise ValueError(
                f"{type(env).__name__} has a {name}() of its own, which cannot be reproduced: "
                "make that change in a wrapper"
            )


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


def _rebuilt_from_a_process(envs: Any) -> gym.Env:
    if envs.closed:
        raise ValueError(f"the model's {type(envs).__name__} is closed: {_REMEDY}")
    spec = envs.get_attr("spec")[0]
    kept = [
        one
        for one in getattr(spec, "additional_wrappers", ())
        if not is_watcher(one.entry_point, one.name)
    ]
    if spec is None or any(one.kwargs is None or "Normalize" in one.name for one in kept):
        raise ValueError(f"the wrappers inside a {type(envs).__name__} are out of reach: {_REMEDY}")
    return gym.make(dataclasses.replace(spec, additional_wrappers=tuple(kept)))
