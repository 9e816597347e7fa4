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


@dataclasses.dataclass(frozen=True)
class Offer:
    """An environment that is offered to those models which do not hold their own.

    A pickled offer holds only the environment's wrappers, around a `MirrorEnv`.

    Attributes
    ----------
    env
        The environment, or None if there is none to offer.
    is_a_guess
        Whether the library made the environment, and not the user.
    is_for_models
        Whether the user has named it as the models' environment. If not, it is merely the
        environment that is being played.
    """

    env: Any = None
    is_a_guess: bool = False
    is_for_models: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Offer, (self.env and around_mirror(self.env), self.is_a_guess, self.is_for_models)


def around_mirror(env: object) -> gym.Env:
    """Copy the wrappers of `env` onto a stand-in environment, so that a model can play any episode.

    The stand-in, a `MirrorEnv`, simulates nothing and shows an episode that runs elsewhere. The
    result is a single environment, even if `env` is a vector one. It transforms observations and
    actions as `env` does, with running statistics frozen. Wrappers that only record, check or end
    episodes are left out.
    """
    stack = _around_mirror(env)
    # Only wrappers read the source, which may hold a whole log.
    if isinstance(stack, MirrorEnv):
        return MirrorEnv.plain(stack.capacity, stack.is_timed, stack.options)
    return stack


def _around_mirror(env: Any) -> gym.Env:
    """Copy the wrappers of `env`, one by one, onto a stand-in for its innermost environment.

    The stand-in, a `MirrorEnv`, shows an episode that is simulated elsewhere. Wrappers that only
    record, check or end episodes, such as `Monitor` and `TimeLimit`, are left out.
    """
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
    """Say whether a wrapper class only records, checks or ends episodes, as `Monitor` does.

    The class is given by its module and name. Only a fixed list of the classes of Gymnasium and
    Stable-Baselines3 counts.
    """
    return name in _WATCHERS and module.partition(".")[0] in _LIBRARIES


def leaves_play_alone(module: str, name: str) -> bool:
    """Say whether a wrapper class is known to change neither observations nor actions.

    The class is given by its module and name. Only Gymnasium's `NormalizeReward` counts, and a
    fixed list of the monitors, recorders, checkers and time limits of Gymnasium and
    Stable-Baselines3.
    """
    return is_watcher(module, name) or (module, name) == _NORMALIZE_REWARD


def layers(stack: gym.Env) -> Iterator[Any]:
    """Yield the Gymnasium wrappers of a single environment, from the outside in."""
    while isinstance(stack, gym.Wrapper):
        yield stack
        stack = stack.env


def names_of(stack: gym.Env) -> list[str]:
    """List the class names of an environment's wrappers, from the outside in."""
    return [getattr(layer, "name", type(layer).__name__) for layer in layers(stack)]


def parts_of(env: object) -> list[Any]:
    """List an environment's wrappers from the outside in, and last the OLTSP environment itself.

    Layers that live in another process are rebuilt here, as copies.
    """
    parts = [env]
    while not isinstance(parts[-1], OLTSPEnv | OLTSPVectorEnv):
        parts.append(_inside(parts[-1]))
    return parts


def base_of(env: object) -> OLTSPEnv | OLTSPVectorEnv:
    """Return the OLTSP environment inside any wrappers."""
    return parts_of(env)[-1]


def wrappers_of(env: object) -> list[object]:
    """List an environment's wrappers from the outside in, except those that watch or end play.

    Those left out are the monitors, recorders, checkers and time limits that come with Gymnasium
    and Stable-Baselines3.
    """
    return [
        part
        for part in parts_of(env)
        if isinstance(part, gym.Wrapper | VectorWrapper) or hasattr(part, "venv")
        if not is_watcher(type(part).__module__, type(part).__name__)
    ]


def resized(stack: Any, capacity: int) -> gym.Env | None:
    """Rebuild a model's wrapped environment so that its observations hold `capacity` requests.

    The innermost environment must be a `MirrorEnv`, which shows an episode that runs elsewhere.
    Only oltsp's own wrappers can be rebuilt, and a `VecNormalize` that changes only rewards is
    dropped. With any other wrapper the result is None, since that wrapper may depend on the number
    of requests.
    """
    if isinstance(stack, MirrorEnv):
        return MirrorEnv(stack.source, stack.options, capacity)
    inner = resized(stack.env, capacity)
    if isinstance(stack, StableBaselinesBatched) and stack.changes_only_rewards:
        return inner
    if inner is None or not is_from(stack, "oltsp_env", "baselines"):
        return None
    arguments = getattr(stack, "_saved_kwargs", None)
    return None if arguments is None else type(stack)(inner, **arguments)


def _refuse_own_steps(env: object, *packages: str) -> None:
    """Raise `ValueError` if `env` has a reset, step or mask method from outside the `packages`.

    Such a method is a user's override. Only wrappers are copied when a model is evaluated, so its
    effect would be lost.
    """
    for name in ("reset", "step", "step_async", "step_wait", "action_masks"):
        module = getattr(getattr(env, name, None), "__module__", packages[0])
        if module.partition(".")[0] not in packages:
            raise ValueError(
                f"{type(env).__name__} has a {name}() of its own, which cannot be reproduced: "
                "make that change in a wrapper"
            )


def _inside(env: Any) -> Any:
    """Return the environment that a wrapper wraps, or a vector environment's first sub-environment.

    A sub-environment in another process is rebuilt here, as a copy. If `env` has nothing inside it,
    this raises `ValueError`.
    """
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
    """Make a local copy of a subprocess vector environment's first environment, from its spec.

    Wrappers that only record, check or end episodes are left out. This raises `ValueError` if
    `envs` is closed, if there is no spec, or if a wrapper normalises or has not recorded its
    arguments.
    """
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
