"""Noticing a user's file that hides the package `baselines` or `training`."""

import warnings
from importlib.util import find_spec
from pathlib import Path

_HOME = Path(__file__).resolve().parents[1]


def refuse_shadows() -> None:
    """Raise `ModuleNotFoundError` if a user's module hides the package `baselines` or `training`.

    A file such as the user's own `training.py` hides oltsp's package if Python finds it first.
    """
    for message in _shadows():
        raise ModuleNotFoundError(message)


def warn_of_shadows() -> None:
    """Warn if Python would import a user's own `baselines` or `training` in place of oltsp's.

    Without the warning, an import would fail later, in a place that cannot explain the cause.
    """
    for message in _shadows():
        warnings.warn(message, stacklevel=3)


def _shadows() -> list[str]:
    """Return a message for each of the packages `baselines` and `training` that a file hides.

    A package is hidden if Python finds another module of that name first, such as a user's
    `training.py`.
    """
    messages = []
    for package in ("baselines", "training"):
        try:
            spec = find_spec(package)
        except ValueError:  # It was imported in a way that left no trace of its file.
            continue
        if spec is None:
            continue
        found = Path(spec.origin or next(iter(spec.submodule_search_locations or [""])))
        if not found.resolve().is_relative_to(_HOME / package):
            messages.append(
                f"{found} hides oltsp's package {package!r}, since Python finds it first. "
                "Rename it, or work in another folder"
            )
    return messages
