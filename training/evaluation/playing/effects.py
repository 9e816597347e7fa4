"""Checking that an argument which is meant for the policies reaches one of them."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from baselines.policy import Policy, Wrapper, innermost
from oltsp_env.envs.description import OPTION_NAMES, PROCESS_NAMES
from training.evaluation.playing.policy_set import PolicySet
from training.evaluation.playing.told import process_of

# The options that only a model sees. A score without them is still the one that was asked for.
_FOR_MODELS = [name for name in OPTION_NAMES if name not in ("step_limit", "finish")]


def warn_of_no_effect(names: Iterable[str], reason: str) -> None:
    """Warn that each of these arguments has no effect. `reason` completes the sentence."""
    for name in names:
        warnings.warn(f"{name} has no effect {reason}", stacklevel=4)


def without_options(arguments: Mapping[str, Any], function: str) -> dict[str, Any]:
    """Return `arguments` without the environment's options, and warn of each that is dropped.

    Options such as `interface` or `reward` shape an agent's environment and not the instances, so
    they have no effect on the function named `function`, in which no model plays.
    """
    warn_of_no_effect([name for name in arguments if name in OPTION_NAMES], f"on {function}")
    return {name: value for name, value in arguments.items() if name not in OPTION_NAMES}


def check_options(given: Mapping[str, Any], policy_set: PolicySet) -> None:
    """Warn of, or refuse, the environment options in `given` that do not reach the policies.

    The option `finish` says whether a solver drives the route after the last release. If some
    policies play with another value than the given one, there is a warning. If all do, a
    `ValueError` is raised. Each other option, except `step_limit`, gives a warning unless some
    trained model in `policy_set` plays with the given value.
    """
    policies = {label: one.policy for label, one in policy_set.members.items()}
    inner = [innermost(policy) for policy in policies.values()]
    held = [getattr(policy, "options", None) for policy in inner]
    warn_of_no_effect(
        [
            name
            for name in _FOR_MODELS
            if given.get(name) is not None
            and not any(_has(options, name, given[name]) for options in held)
        ],
        "here: it is for a model that holds no environment of its own",
    )
    if (finish := given.get("finish")) is None:
        return
    if others := [label for label, one in policies.items() if _finishes(one) != finish]:
        message = (
            f"{finish=} is an option of a model's environment, and does not reach "
            f"{', '.join(others)}: give it to a policy, as in NAME:finish={str(finish).lower()}"
        )
        if len(others) == len(policies):
            raise ValueError(message)
        warnings.warn(message, stacklevel=4)


def check_process(given: Mapping[str, Any], policy_set: PolicySet, reason: str) -> None:
    """Refuse arguments that describe the distribution of release times, if no policy uses it.

    Call this only where that distribution does not draw the instances either, so that the arguments
    would have no effect. `reason` says why it does not, for the error message.
    """
    if any(process_of(one.policy) for one in policy_set.members.values()):
        return
    for name in (name for name in PROCESS_NAMES if given.get(name) is not None):
        raise ValueError(f"{name} does not apply: {reason}, and no policy here plans with it")


def _has(options: object, name: str, value: object) -> bool:
    """Say whether `options`, the settings of a model's environment, has `name` set to `value`.

    The answer is False if the attribute `name` is missing or None. If `value` is a bool, it is
    compared with `bool(attribute)`, since some flags are stored as a count of the features that
    they add to an observation.
    """
    held = getattr(options, name, None)
    return held is not None and (bool(held) if isinstance(value, bool) else held) == value


def _finishes(policy: Policy) -> bool:
    """Say whether a policy, or one that it wraps, lets a solver drive after the last release."""
    is_inside = isinstance(policy, Wrapper) and _finishes(policy.policy)
    return is_inside or bool(getattr(policy, "finish", False))
