"""Guessing the environment of a model that holds none, and checking that one fits a model.

A *stack* is a `MirrorEnv` inside the wrappers that a model plays through.
"""

import itertools
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.la_swag.advice import LASwagWrapper
from baselines.models.mirror_env import MirrorEnv
from baselines.models.wrappers import layers, leaves_play_alone, names_of
from baselines.repeatability.own_code import OURS
from oltsp_env import ActionMask
from oltsp_env.envs.options import CANDIDATES, Options
from oltsp_env.envs.space_notes import options_noted_in, wrappers_noted_in
from oltsp_env.simulator.state import FIRST_PREDICTION

_USUAL_WRAPPERS: Any = (
    partial(LASwagWrapper, observe=True),
    ActionMask,
    gym.wrappers.FlattenObservation,
)
_USUAL_REQUESTS = 10


def stack_known_by(model: Any) -> gym.Env:
    """Guess the environment that a model was trained in, from its observation and action spaces.

    Return the first candidate whose observation space equals the model's. The plain environment is
    tried first, and then combinations of `LASwagWrapper`, `ActionMask` and `FlattenObservation`.
    The result only shows episodes that are simulated elsewhere, so it serves for evaluation and not
    for training.

    Raises
    ------
    ValueError
        If no such environment fits, or the model was trained with normalised observations or inside
        another wrapper that changes its play.
    """
    actions = getattr(model, "action_space", None)
    fitting = []
    if isinstance(actions, gym.spaces.Discrete) and hasattr(model, "observation_space"):
        # Two kinds of observation may have the same size once flattened, but their bounds tell them
        # apart.
        stacks = _usual_stacks(actions)
        fitting = [one for one in stacks if one.observation_space == model.observation_space]
    if not fitting:
        raise ValueError(
            "the model's observations cannot be told from the model alone: give "
            "as_policy(model, env) the environment that it was trained on, wrappers included"
        )
    if lacks_its_statistics(model, fitting[0]):
        raise ValueError(
            "the model was trained under VecNormalize, whose statistics it does not hold: "
            "save it with training.save_policy, or give as_policy(model, env) the VecNormalize"
        )
    check_guess(model, fitting[0])
    return fitting[0]


def check_guess(model: object, stack: gym.Env) -> None:
    """Check that `stack`, a guess at a model's environment, has the wrappers of its training.

    Their names were recorded on the model's action space. A missing wrapper that is known to change
    observations or actions raises `ValueError`, and one whose effect is unknown gives a warning.
    The wrappers of oltsp, and those known to be harmless such as monitors, are not checked.
    """
    present = {type(layer).__name__ for layer in layers(stack)}
    for (module, name), changes in wrappers_noted_in(getattr(model, "action_space", None)).items():
        if name in present or module.partition(".")[0] in OURS or leaves_play_alone(module, name):
            continue
        message = (
            f"the model was trained inside {name}, which it does not hold: give "
            "as_policy(model, env) the environment that it was trained on, wrappers included"
        )
        if changes:
            raise ValueError(message)
        warnings.warn(f"{message}. It plays without", stacklevel=1)


def described(stack: Any) -> str:
    """Describe a model's environment in words: its `interface`, `finish`, `masks` and wrappers."""
    options = stack.unwrapped.options
    wrappers = ", ".join(names_of(stack)) or "no wrappers"
    shown = (f"{name}={getattr(options, name)!r}" for name in ("interface", "finish", "masks"))
    return f"an environment with {', '.join(shown)} and {wrappers}"


def _usual_stacks(actions: gym.spaces.Discrete) -> Iterator[gym.Env]:
    """Yield guesses at the environment in which a model with this action space was trained.

    They cover both interfaces, with and without pairwise distances and predicted release times,
    inside each subset of `LASwagWrapper`, `ActionMask` and `FlattenObservation`. Those with the
    fewest wrappers come first.
    """
    n = max(int(actions.n) - FIRST_PREDICTION, 0) // 2
    notes = options_noted_in(actions)
    kinds = [(n, Options.of(pairwise=pairwise)) for pairwise in (False, True)]
    kinds.append((_USUAL_REQUESTS, Options.of(interface=CANDIDATES)))
    choices = sorted(itertools.product((False, True), repeat=len(_USUAL_WRAPPERS)), key=sum)
    for used, (size, options), timed in itertools.product(choices, kinds, (False, True)):
        stack: gym.Env = MirrorEnv.plain(size, timed, options.with_notes(notes))
        for wrapper in itertools.compress(_USUAL_WRAPPERS, used):
            stack = wrapper(stack)
        yield stack


def lacks_its_statistics(model: object, stack: gym.Env) -> bool:
    """Say whether a Stable-Baselines3 model seems to have been trained on normalised observations.

    Such a model needs the statistics of its `VecNormalize`, which are not saved in the model. The
    answer is True if both of these hold:

    - The model kept an unnormalised observation from training (`_last_original_obs`).
    - The last observation that the model saw (`_last_obs`) is missing, lies outside the observation
      space of the environment `stack`, or has impossible values such as fractional flags.

    The first alone is no proof: off-policy models always keep such an observation, and a
    `VecNormalize` may have normalised only the rewards.
    """
    raw, seen = (getattr(model, name, None) for name in ("_last_original_obs", "_last_obs"))
    if raw is None or seen is None:
        return raw is not None
    space = stack.observation_space
    rows = list(gym.vector.utils.iterate(gym.vector.utils.batch_space(space), seen))
    is_inside = all(map(space.contains, rows))
    if isinstance(stack, gym.wrappers.FlattenObservation):
        rows = [gym.spaces.unflatten(stack.env.observation_space, row) for row in rows]
    return not (is_inside and all(map(_looks_raw, rows)))


def _looks_raw(seen: Any) -> bool:
    """Say whether an observation seems not to have been normalised, as by `VecNormalize`.

    The test is whether it keeps rules that normalising would break. In a dict, flags are whole
    numbers, and neither a release time nor the server's distance to the origin exceeds the present
    time. In the array of `interface="candidates"`, the first entry is 1.
    """
    if not isinstance(seen, dict):
        return bool(seen[0] == 1)  # The first candidate is always present.
    if "time" not in seen:
        return _looks_raw(seen["observations"]) if "observations" in seen else False
    flags = np.concatenate([seen[key] for key in ("closed", "present", "released", "served")])
    earlier = np.append(seen["release_time"], seen["to_origin"])
    return bool((flags % 1 == 0).all() and (earlier <= 1.001 * seen["time"]).all())


def check_fit(model: object, stack: gym.Env) -> None:
    """Raise `ValueError` if a model's spaces do not fit those of the wrapped environment `stack`.

    They do not fit if they are for different values of `interface`, if both have discrete actions
    but not the same ones, or if the observations differ in shape. Bounds are not compared, and
    neither is a space that the model lacks.
    """
    seen = getattr(model, "observation_space", stack.observation_space)
    ours: Any = stack.action_space
    theirs: Any = getattr(model, "action_space", None)
    kinds = [options_noted_in(space).get("interface") for space in (theirs, ours)]
    if all(kinds) and kinds[0] != kinds[1]:
        raise ValueError(f"the model is for interface={kinds[0]!r}, but env has {kinds[1]!r}")
    is_discrete = isinstance(ours, gym.spaces.Discrete) and isinstance(theirs, gym.spaces.Discrete)
    if is_discrete and ours != theirs:
        sizes = [(space.n - FIRST_PREDICTION) // 2 for space in (theirs, ours)]
        raise ValueError(f"the model is for {sizes[0]} requests, but env has {sizes[1]}")
    if _shapes(seen) != _shapes(stack.observation_space):
        raise ValueError(
            f"the model observes {_shapes(seen)}, but env gives "
            f"{_shapes(stack.observation_space)}; it must have the wrappers of the training"
        )


def _shapes(space: gym.Space) -> object:
    """Return the shape of a space, or a dict of shapes for a `Dict` space."""
    if isinstance(space, gym.spaces.Dict):
        return {key: _shapes(part) for key, part in space.spaces.items()}
    return space.shape
