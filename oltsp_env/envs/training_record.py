"""Recording on a model's action space which environment it was trained in.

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


def note_learner(actions: gym.Space) -> None:
    """For an environment's `reset`: if a model starts to learn by it, tell that model where it is.

    A loaded model would otherwise keep the action space of its first environment.
    """
    frame: Any = sys._getframe(2)
    callers = []
    while frame is not None and "reset" in frame.f_code.co_name:
        callers.append(frame)
        frame = frame.f_back
    if frame is not None and frame.f_code.co_name == "_setup_learn":
        wrappers = {
            (type(one).__module__, type(one).__name__): isinstance(one, _CHANGERS)
            for one in (caller.f_locals.get("self") for caller in callers)
            if isinstance(one, gym.Wrapper) and not isinstance(one, gym.RewardWrapper)
        }
        notes = {_OPTIONS: options_noted_in(actions), _WRAPPERS: wrappers}
        vars(frame.f_locals["self"].action_space).update(notes)


def wrappers_noted_in(actions: Any) -> dict[tuple[str, str], bool]:
    """For each one's module and name, whether it surely changes observations or actions."""
    return getattr(actions, _WRAPPERS, {})
