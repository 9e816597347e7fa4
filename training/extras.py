"""Naming the extra that a missing package belongs to."""

from importlib.util import find_spec

_PACKAGES = {
    "train": ("torch", "stable_baselines3", "sb3_contrib", "safetensors", "tensorboard"),
    "cluster": ("distributed",),
}


def has(extra: str) -> bool:
    return all(map(find_spec, _PACKAGES[extra]))


def require(extra: str) -> None:
    for package in _PACKAGES[extra]:
        if find_spec(package) is None:
            raise ModuleNotFoundError(
                f"this needs {package}, from the extra '{extra}': "
                f"run pip install '.[{extra}]' in a checkout of oltsp",
                name=package,
            )
