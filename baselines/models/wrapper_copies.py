"""Copying a wrapper onto another environment."""

import copy
from typing import Any


def is_from(wrapper: object, *packages: str) -> bool:
    """Say whether the wrapper's class is defined in one of the named top-level packages."""
    return type(wrapper).__module__.partition(".")[0] in packages


def frozen(wrapper: Any, stand_ins: dict[int, Any]) -> Any:
    """Return a deep copy of a wrapper, with `update_running_mean` off if it has that switch.

    Gymnasium's normalising wrappers then keep their statistics fixed while a model is evaluated.
    `stand_ins` maps the `id` of an object in the wrapper, such as its environment, to the object
    that takes its place in the copy.
    """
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
