"""Checking that the packages of an optional extra, such as `oltsp[train]`, are installed."""

from importlib.util import find_spec

_PACKAGES = {
    "train": ("torch", "stable_baselines3", "sb3_contrib", "safetensors", "tensorboard"),
    "cluster": ("distributed",),
}


def has(extra: str) -> bool:
    """Say whether all packages of an optional extra, "train" or "cluster", are installed."""
    return all(map(find_spec, _PACKAGES[extra]))


def require(extra: str) -> None:
    """Raise a ModuleNotFoundError that says how to install an optional extra, if it is missing."""
    for package in _PACKAGES[extra]:
        if find_spec(package) is None:
            raise ModuleNotFoundError(
                f"this needs {package}, from the extra '{extra}': "
                f"run pip install '.[{extra}]' in a checkout of oltsp",
                name=package,
            )
