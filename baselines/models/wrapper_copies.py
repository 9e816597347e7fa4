"""Copying a wrapper onto another environment."""

import copy
from typing import Any


def is_from(wrapper: Any, *packages: str) -> bool:
    return type(wrapper).__module__.partition(".")[0] in packages


def frozen(wrapper: Any, stand_ins: dict[int, Any]) -> Any:
    """A copy whose running statistics stand still. `stand_ins` replace objects by their ids."""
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
