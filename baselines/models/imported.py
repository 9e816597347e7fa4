"""A policy from the user's own code, named as MODULE:NAME."""

import inspect
import os
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import Any

from baselines.models.model import is_model


def imported(name: str) -> Any:
    """The policy or model that a name stands for. A class, or a function without parameters, is
    called to make it. MODULE may also be the path of a Python file.
    """
    module_name, _, attribute = name.rpartition(":")
    folder = os.getcwd()
    if module_name.endswith(".py"):
        folder, module_name = str(Path(module_name).absolute().parent), Path(module_name).stem
    if folder not in sys.path:
        sys.path.append(folder)  # Last, so that the user's files hide no package.
    try:
        module = import_module(module_name)
    except ModuleNotFoundError as error:
        if not f"{module_name}.".startswith(f"{error.name}."):
            raise
        raise ValueError(f"policy {name!r}: there is no module {module_name} in {folder}") from None
    try:
        found: Any = reduce(getattr, attribute.split("."), module)
    except AttributeError:
        raise ValueError(f"policy {name!r}: {module.__file__} has no {attribute!r}") from None
    return found() if isinstance(found, type) or _needs_no_arguments(found) else found


def _needs_no_arguments(function: Any) -> bool:
    if hasattr(function, "predict") or not is_model(function):
        return False
    parameters = inspect.signature(function).parameters.values()
    return all(one.default is not one.empty for one in parameters)
