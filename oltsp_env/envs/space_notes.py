"""Notes that are stored on an action space, for the options that the spaces do not show.

A plain Stable-Baselines3 zip keeps the spaces and nothing else of its environment. The notes tell
of the environment in which a model was created, which need not be the last one that it learned in.
"""

from typing import Any

import gymnasium as gym

_OPTIONS, _SCALES, _WRAPPERS = "oltsp_options", "oltsp_scales", "oltsp_wrappers"


def note_options(actions: gym.Space, options: dict[str, Any]) -> None:
    """Record an environment's options on its action space, so that a saved model keeps them."""
    setattr(actions, _OPTIONS, options)


def options_noted_in(actions: object) -> dict[str, Any]:
    """Return the environment's options that are recorded on an action space, or an empty dict."""
    return getattr(actions, _OPTIONS, {})


def note_scales(actions: gym.Space, scales: list[list[float]]) -> None:
    """Store the statistics for standardising observations as an attribute of the action space.

    `scales` holds two lists, the means and the standard deviations of the observed coordinates,
    request features (the context) and time. A network reads them from the action space `actions`.
    """
    setattr(actions, _SCALES, scales)


def scales_noted_in(actions: object) -> list[list[float]] | None:
    """Return what `note_scales` recorded on an action space, or None if it recorded nothing.

    That is the means and the standard deviations with which a network standardises the observed
    coordinates, context and time.
    """
    return getattr(actions, _SCALES, None)


def wrappers_noted_in(actions: object) -> dict[tuple[str, str], bool]:
    """Return the wrappers that version 0.2 recorded on the action space of a saved model.

    The result maps each Gymnasium wrapper's (module, class name) to whether it changes observations
    or actions. Versions of this library after 0.2 record none, and for their models the dict is
    empty.
    """
    return getattr(actions, _WRAPPERS, {})
