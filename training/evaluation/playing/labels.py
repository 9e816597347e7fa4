"""What a report calls the policies that it is given."""

import inspect
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from baselines.names import BUILT_IN, PRETRAINED
from baselines.predicting import WithPredictor
from baselines.routes.finishing import Finished

_SIMPLE = bool, int, float, str, type(None)


def labelled(policies: Any) -> dict[str, Any]:
    """A label for each of: one policy or name, a list of them, or a dictionary that labels them."""
    found: dict[str, Any] = {}
    if isinstance(policies, Mapping):
        groups = groups_of(policies)
        for label, given in policies.items():
            members = groups.get(str(label))
            found |= dict(zip(members, given, strict=True)) if members else {str(label): given}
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


def with_reference(policies: Any, against: str | None) -> Any:
    """A built-in policy that differences are taken to plays too, if it is not among them."""
    taken = labelled(policies) | groups_of(policies)
    if against in taken or str(against).partition(":")[0] not in (*BUILT_IN, *PRETRAINED):
        return policies
    return {**(policies if isinstance(policies, Mapping) else taken), against: against}


def groups_of(policies: Any) -> dict[str, list[str]]:
    """A list in a dictionary is one method's training seeds. These are its members' labels."""
    groups = {}
    for label, given in policies.items() if isinstance(policies, Mapping) else ():
        if isinstance(given, list | tuple):
            if not given:
                raise ValueError(f"the group {label!r} must hold at least one policy, got none")
            groups[str(label)] = [f"{label} #{number}" for number in range(1, len(given) + 1)]
    return groups


def unused(label: str, taken: Mapping[str, Any]) -> str:
    numbered = (f"{label} {number}" for number in range(2, len(taken) + 2))
    return next(one for one in (label, *numbered) if one not in taken)


def _telling_apart(policy: Any, everyone: Sequence[Any]) -> str:
    """Its name, with the parameters in which it differs from others of that name."""
    name, own = _name_of(policy), _parameters_of(policy)
    others = [_parameters_of(one) for one in everyone if _name_of(one) == name]
    differing = [key for key in own if any(other.get(key) != own[key] for other in others)]
    differing += ["finish"] * (isinstance(policy, Finished) and "finish" not in differing)
    spelt = (
        f"{key}={own[key]:g}" if type(own[key]) is float else f"{key}={own[key]}"
        for key in differing
    )
    return f"{name}({', '.join(spelt)})" if differing else name


def _name_of(policy: Any) -> str:
    policy = policy.policy if isinstance(policy, Finished) else policy
    if isinstance(policy, WithPredictor):
        return f"Predicting({_name_of(policy.policy)})"
    return getattr(getattr(policy, "func", policy), "__name__", type(policy).__name__)


def _parameters_of(policy: Any) -> dict[str, Any]:
    """The simple values that it was made with, as far as it still holds them."""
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
