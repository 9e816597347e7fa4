"""What a saved model can know of its environment.

A Stable-Baselines3 zip keeps the spaces and nothing else of it. So the action space carries the
options and wrappers that the spaces do not show.
"""

import sys
from typing import Any

import gymnasium as gym

_OPTIONS, _WRAPPERS = "oltsp_options", "oltsp_wrappers"
_CHANGERS = gym.ObservationWrapper, gym.ActionWrapper


def note_options(actions: gym.Space, options: dict[str, Any]) -> None:
    setattr(actions, _OPTIONS, options)


def options_noted_in(actions: Any) -> dict[str, Any]:
    return getattr(actions, _OPTIONS, {})


def note_wrappers(actions: gym.Space) -> None:
    """For an environment's `reset`. Only its callers tell it which wrappers are around it."""
    frame: Any = sys._getframe(2)
    found = {}
    while frame is not None and "reset" in frame.f_code.co_name:
        caller, frame = frame.f_locals.get("self"), frame.f_back
        if isinstance(caller, gym.Wrapper) and not isinstance(caller, gym.RewardWrapper):
            found[type(caller)] = isinstance(caller, _CHANGERS)
    setattr(actions, _WRAPPERS, {(kind.__module__, kind.__name__): v for kind, v in found.items()})


def wrappers_noted_in(actions: Any) -> dict[tuple[str, str], bool]:
    """For each one's module and name, whether it surely changes observations or actions."""
    return getattr(actions, _WRAPPERS, {})
