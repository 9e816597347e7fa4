"""The labels that a report gives to the policies in it."""

import inspect
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from baselines.models.types import PolicyLike
from baselines.names import BUILT_IN, PRETRAINED
from baselines.predicting import WithPredictor
from baselines.routes.finishing import Finished
from training.evaluation.types import Policies

_SIMPLE = bool, int, float, str, type(None)


def labelled(policies: Policies) -> dict[str, PolicyLike]:
    """Give each policy a label, and return a dictionary from the labels to the policies.

    `policies` is one policy or name, a list of them, or a dictionary that labels them. Outside a
    dictionary, a name or path is its own label, and an object is labelled by its class or function,
    with parameters or a number where needed to tell it apart. A list within a dictionary is a group
    of training seeds, whose members are labelled "ppo #1", "ppo #2" and so on.
    """
    found: dict[str, Any] = {}
    if isinstance(policies, Mapping):
        groups = groups_of(policies)
        for label, given in policies.items():
            if isinstance(given, list | tuple):
                found |= dict(zip(groups[str(label)], given, strict=True))
            else:
                found[str(label)] = given
    else:
        listed = policies if isinstance(policies, list | tuple) else [policies]
        for one in listed:
            if isinstance(one, str | os.PathLike):
                found[os.fspath(one)] = one
            else:
                found[unused(_telling_apart(one, listed), found)] = one
    if not found:
        raise ValueError("policies must hold at least one policy, got none")
    return found


def with_reference(policies: Policies, against: str | None) -> Policies:
    """Add the policy named `against` to the policies, if it is built in and not yet among them.

    A report compares the other policies' ratios with that policy's, so it must play too.
    """
    taken = labelled(policies) | groups_of(policies)
    if against is None or against in taken:
        return policies
    if str(against).partition(":")[0] not in (*BUILT_IN, *PRETRAINED):
        return policies
    return {**(policies if isinstance(policies, Mapping) else taken), against: against}


def groups_of(policies: Policies) -> dict[str, list[str]]:
    """Find the groups of training seeds among the policies, and return the labels of their members.

    A group is a list within a dictionary. The members of "ppo" are labelled "ppo #1" and so on.
    """
    groups = {}
    for label, given in policies.items() if isinstance(policies, Mapping) else ():
        if isinstance(given, list | tuple):
            if not given:
                raise ValueError(f"the group {label!r} must hold at least one policy, got none")
            groups[str(label)] = [f"{label} #{number}" for number in range(1, len(given) + 1)]
    return groups


def unused(label: str, taken: Mapping[str, object]) -> str:
    """Return `label` if it is not taken, or else the first free of "label 2", "label 3", etc."""
    numbered = (f"{label} {number}" for number in range(2, len(taken) + 2))
    return next(one for one in (label, *numbered) if one not in taken)


def _telling_apart(policy: object, everyone: Sequence[object]) -> str:
    """Label a policy by its name, plus the parameters that set it apart from others so named.

    `everyone` has all policies of the report. A label looks like "Planner(samples=8)".
    """
    name, own = _name_of(policy), _parameters_of(policy)
    others = [_parameters_of(one) for one in everyone if _name_of(one) == name]
    differing = [key for key in own if any(other.get(key) != own[key] for other in others)]
    differing += ["finish"] * (isinstance(policy, Finished) and "finish" not in differing)
    spelt = (
        f"{key}={own[key]:g}" if type(own[key]) is float else f"{key}={own[key]}"
        for key in differing
    )
    return f"{name}({', '.join(spelt)})" if differing else name


def _name_of(policy: object) -> str:
    """Return the name of a policy's function or class, as the start of its label.

    The wrapper `Finished` is skipped, and a policy that is wrapped with a predictor is named
    "Predicting(NAME)".
    """
    policy = policy.policy if isinstance(policy, Finished) else policy
    if isinstance(policy, WithPredictor):
        return f"Predicting({_name_of(policy.policy)})"
    return getattr(getattr(policy, "func", policy), "__name__", type(policy).__name__)


def _parameters_of(policy: object) -> dict[str, object]:
    """Return a policy's constructor arguments by name, as far as its attributes still hold them.

    Only numbers, strings, flags and None are kept. If it holds none of its arguments, its public
    attributes are used. A wrapper also gives the name and parameters of the policy inside it.
    """
    if isinstance(policy, Finished):
        return _parameters_of(policy.policy) | {"finish": policy.finish}
    held = getattr(policy, "__dict__", {}) | getattr(policy, "keywords", {})
    if "_own_seed" in held:
        held["seed"] = held["_own_seed"]
    takes = inspect.signature(type(policy).__init__).parameters
    found = {key: held.get(key, held.get(f"_{key}", ...)) for key in takes}
    if all(value is ... for value in found.values()):
        found = {key: value for key, value in held.items() if not key.startswith("_")}
    if hasattr(inner := held.get("policy"), "decide"):
        found |= {"policy": _name_of(inner)} | _parameters_of(inner)
    plain = {key: v.item() if isinstance(v, np.generic) else v for key, v in found.items()}
    return {key: value for key, value in plain.items() if isinstance(value, _SIMPLE)}
