"""Access to the functions of `training` that load trained models, for the packages below it.

`oltsp_env` and `baselines` must not import `training`, so they find these functions through entry
points.
"""

from collections.abc import Callable
from importlib.metadata import entry_points
from typing import Any

from oltsp_env.shadowing import refuse_shadows


def loader(name: str) -> Callable[..., Any]:
    """Return the function of the package `training` that loads one kind of trained model's file.

    `name` is "checkpoint", "predictor" or "zip": an entry point of the group `oltsp.loaders` in
    `pyproject.toml`. Entry points are used because the other packages must not import `training`.
    """
    refuse_shadows()
    return entry_points(group="oltsp.loaders")[name].load()
