"""Reaching the functions of `training` that load files, without importing against the order."""

from collections.abc import Callable
from importlib.metadata import entry_points
from typing import Any

from oltsp_env.shadowing import refuse_shadows


def loader(name: str) -> Callable[..., Any]:
    """One of the entry points in `pyproject.toml`."""
    refuse_shadows()
    return entry_points(group="oltsp.loaders")[name].load()
