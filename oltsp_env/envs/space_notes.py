"""Notes on an action space, for the options that the spaces do not show.

A plain Stable-Baselines3 zip keeps the spaces and nothing else of its environment. The notes tell
of the environment in which a model was created, which need not be the last one that it learned in.
"""

from typing import Any

import gymnasium as gym

_OPTIONS, _SCALES, _WRAPPERS = "oltsp_options", "oltsp_scales", "oltsp_wrappers"


def note_options(actions: gym.Space, options: dict[str, Any]) -> None:
    setattr(actions, _OPTIONS, options)


def options_noted_in(actions: Any) -> dict[str, Any]:
    return getattr(actions, _OPTIONS, {})


def note_scales(actions: gym.Space, scales: list[list[float]]) -> None:
    """Note the usual size of the coordinates and the context, which a network must scale."""
    setattr(actions, _SCALES, scales)


def scales_noted_in(actions: Any) -> list[list[float]] | None:
    return getattr(actions, _SCALES, None)


def wrappers_noted_in(actions: Any) -> dict[tuple[str, str], bool]:
    """Return the wrappers that a zip of version 0.2 names. No later version notes any.

    For each wrapper's module and name, the value says whether it changes observations or actions.
    """
    return getattr(actions, _WRAPPERS, {})
