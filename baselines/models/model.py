"""A model that maps observations to actions, as a policy."""

import copy
import inspect
import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from greenlet import getcurrent, greenlet

from baselines.la_swag.advice import LASwagWrapper
from baselines.models.puppet import Puppet, Shape
from baselines.models.wrappers import around_puppet
from baselines.policy import Policy
from oltsp_env import ActionMask, Move, View, checks
from oltsp_env.checks import TooLargeError
from oltsp_env.simulator.state import FIRST_PREDICTION

# What a Stable-Baselines3 model needs only to learn. Some of it is large, and some holds files.
_FOR_TRAINING = ("env", "_vec_normalize_env", "rollout_buffer", "replay_buffer", "_logger")


def as_policy(model: Any, env: Any = None, deterministic: bool = True) -> Policy:
    """Any model as a policy, which can be compared, shielded, drawn and attacked.

    The model gets the observations that `env` would give it, through copies of its wrappers. Their
    running statistics are frozen as they are now. A `Policy` is returned as it is.

    Parameters
    ----------
    model
        Anything with a `predict` method as in Stable-Baselines3, or a function from an observation
        to an action. Masks and recurrent state are passed if it takes them.
    env
        The environment that it was trained on, wrappers included, single or vector. By default it
        is the model's own, or else the plain one that has the model's observation space.

    Raises
    ------
    ValueError
        If the model's spaces are not those of `env`.
    """
    if isinstance(model, Policy):
        return model
    if not is_model(model):
        raise ValueError(
            "policy must be a Policy, a model with predict(), or a function from an observation "
            f"to an action; got {checks.shown(model)}"
        )
    env = own_env(model) if env is None else gym.make(env) if isinstance(env, str) else env
    stack = _plain_env_for(model) if env is None else around_puppet(env)
    _check_fit(model, stack)
    return ModelPolicy(model, stack, checks.flag("deterministic", deterministic))


def policy_for(model: Any, env: Any) -> Policy:
    """Like `as_policy`, where `env` is what is being played, and so only a guess at the model's."""
    if isinstance(model, Policy) or own_env(model) is not None:
        return as_policy(model)
    seen = getattr(model, "observation_space", None)
    fits = env is not None and (seen is None or seen == around_puppet(env).observation_space)
    return as_policy(
        model, env if fits and (hasattr(env, "venv") or not _was_normalised(model)) else None
    )


def is_model(value: Any) -> bool:
    return not isinstance(value, type) and (hasattr(value, "predict") or callable(value))


def own_env(model: Any) -> Any:
    return model.get_env() if hasattr(model, "get_env") else None


class ModelPolicy(Policy):
    """Runs the usual loop of `predict` and `step`, and pauses it inside each step.

    Wrappers expect `step` to return the next observation, which a policy does not have until it
    has answered. So the loop runs in a greenlet, which the puppet leaves with each move.
    """

    def __init__(self, model: Any, stack: gym.Env, deterministic: bool) -> None:
        self.model, self._stack, self._deterministic = model, stack, deterministic
        puppet: Any = stack.unwrapped
        self._capacity, self._step_limit = puppet.source.capacity, puppet.step_limit
        self.needs_predicted_releases = Shape.of(puppet).is_timed

    def reset(self, view: View) -> None:
        if view.n > self._capacity:
            raise TooLargeError(
                f"the model's observations have room for {self._capacity} requests, "
                f"but the instance has {view.n}"
            )
        stack: Any = copy.deepcopy(self._stack)
        stack.unwrapped.follow(view, _hand_over)
        self._loop = greenlet(partial(_play, self.model, stack, self._deterministic))

    def decide(self, view: View) -> Move:
        if view.served.all():
            return Move()
        self._loop.parent = getcurrent()
        return self._loop.switch()

    def __deepcopy__(self, _: Any) -> "ModelPolicy":
        """Playing changes neither the model nor the wrappers, so copies share them."""
        return ModelPolicy(self.model, self._stack, self._deterministic)

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts its next episode afresh."""
        model = self.model
        if hasattr(model, "get_env"):
            model = copy.copy(model)
            vars(model).update({name: None for name in _FOR_TRAINING if name in vars(model)})
        kept = {key: value for key, value in vars(self).items() if key not in ("_loop", "_playing")}
        return kept | {"model": model}


def _hand_over(move: Move) -> None:
    parent: Any = getcurrent().parent
    parent.switch(move)


def _play(model: Any, stack: gym.Env, deterministic: bool) -> None:
    predict = getattr(model, "predict", model)
    takes = _parameters_of(predict)
    observation, state = stack.reset()[0], None
    for step in itertools.count():
        offered: dict[str, Any] = {"state": state, "episode_start": np.array([step == 0])}
        offered["deterministic"] = deterministic
        if "action_masks" in takes:
            offered["action_masks"] = stack.get_wrapper_attr("action_masks")()
        action = predict(observation, **{key: offered[key] for key in offered.keys() & takes})
        is_timed = isinstance(stack.action_space, gym.spaces.Tuple)
        if isinstance(action, tuple) and (not is_timed or isinstance(action[0], tuple)):
            action, state = action
        observation = stack.step(action)[0]


def _parameters_of(predict: Any) -> set[str]:
    """Those that `predict` names after the observation. Any `**keywords` stand for the usual."""
    parameters = list(inspect.signature(predict).parameters.values())[1:]
    takes_any = any(one.kind == one.VAR_KEYWORD for one in parameters)
    usual = {"state", "episode_start", "deterministic"} if takes_any else set()
    return usual | {one.name for one in parameters}


def _was_normalised(model: Any) -> bool:
    """Stable-Baselines3 keeps an unnormalised observation only under VecNormalize."""
    return getattr(model, "_last_original_obs", None) is not None


def _plain_env_for(model: Any) -> gym.Env:
    actions = getattr(model, "action_space", None)
    if _was_normalised(model):
        raise ValueError(
            "the model was trained under VecNormalize, whose statistics it does not hold: "
            "give as_policy(model, env) the environment with them"
        )
    if isinstance(actions, gym.spaces.Discrete) and hasattr(model, "observation_space"):
        # Flattened, two kinds may have one size, but their bounds tell them apart.
        stacks = _usual_stacks(max(int(actions.n) - FIRST_PREDICTION, 0) // 2)
        fitting = [one for one in stacks if one.observation_space == model.observation_space]
        if len(fitting) == 1:
            return fitting[0]
    raise ValueError(
        "the model's observations cannot be told from the model alone: give as_policy(model, env) "
        "the environment that it was trained on, wrappers included"
    )


def _usual_stacks(n: int) -> Iterator[gym.Env]:
    wrappers: Any = (
        partial(LASwagWrapper, observe=True),
        ActionMask,
        gym.wrappers.FlattenObservation,
    )
    for pairwise, is_timed, *used in itertools.product((False, True), repeat=2 + len(wrappers)):
        stack: gym.Env = Puppet(Shape(n, pairwise, None, is_timed))
        for wrapper in itertools.compress(wrappers, used):
            stack = wrapper(stack)
        yield stack


def _check_fit(model: Any, stack: gym.Env) -> None:
    ours: Any = stack.action_space
    theirs: Any = getattr(model, "action_space", None)
    is_discrete = isinstance(ours, gym.spaces.Discrete) and isinstance(theirs, gym.spaces.Discrete)
    if is_discrete and ours != theirs:
        sizes = [(space.n - FIRST_PREDICTION) // 2 for space in (theirs, ours)]
        raise ValueError(f"the model is for {sizes[0]} requests, but env has {sizes[1]}")
    seen = getattr(model, "observation_space", stack.observation_space)
    if _shapes(seen) != _shapes(stack.observation_space):
        raise ValueError(
            f"the model observes {_shapes(seen)}, but env gives "
            f"{_shapes(stack.observation_space)}; it must have the wrappers of the training"
        )


def _shapes(space: gym.Space) -> Any:
    if isinstance(space, gym.spaces.Dict):
        return {key: _shapes(part) for key, part in space.spaces.items()}
    return space.shape
