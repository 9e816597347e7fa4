"""An environment's `spec`, which can be written as JSON whatever objects its arguments were."""

import dataclasses
import os
from collections.abc import Mapping
from enum import Enum
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from oltsp_env import checks
from oltsp_env.generators.grid import ReleasesOnGrid
from oltsp_env.generators.releases import ReleaseProcess
from oltsp_env.generators.requests import TimesOf
from oltsp_env.instance import Instance
from oltsp_env.readers.logs.log import Log
from oltsp_env.spaces.euclidean import Euclidean
from oltsp_env.spaces.space import Space
from oltsp_env.tasks.arguments import PARTS

_PART_NAMES = {build: name for builds in PARTS.values() for name, build in builds.items()}


class Spec(EnvSpec):
    """A Gymnasium `EnvSpec` whose JSON can hold this library's spaces, instances and generators."""

    def to_json(self) -> str:
        """Return the spec as JSON text, with each of the environment's arguments as plain data."""
        return EnvSpec(**_fields_of(self) | {"kwargs": as_data(self.kwargs)}).to_json()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and _fields_of(self) == _fields_of(other)


class HasSpec:
    """A mixin for environments, which turns the spec that `gym.make` assigns into a `Spec`."""

    _spec: Spec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """The id and the arguments that `gym.make` made the environment with, or else None."""
        return self._spec

    @spec.setter
    def spec(self, given: EnvSpec | None) -> None:
        self._spec = None if given is None else Spec(**_fields_of(given))


def _fields_of(spec: EnvSpec) -> dict[str, Any]:
    """Return the arguments with which a spec could be constructed again, by name."""
    return {one.name: getattr(spec, one.name) for one in dataclasses.fields(spec) if one.init}


def as_data(value: Any) -> Any:
    """Convert an environment's argument to plain JSON data that the environments also accept.

    A value that has no such form, such as a user's own function, is a `ValueError`.
    """
    if isinstance(value, Space | Instance):
        return value.to_dict()
    if isinstance(value, Log):
        return as_data(value.instances())
    if isinstance(value, Mapping):
        return {key: as_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        parts = (item.instances() if isinstance(item, Log) else [item] for item in value)
        return [as_data(item) for part in parts for item in part]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if type(value) in _PART_NAMES:
        return {"name": _PART_NAMES[type(value)], **dataclasses.asdict(value)}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Enum):
        return value.value
    if not isinstance(value, str | int | float | None):
        raise ValueError(f"the argument {value!r} is code, so it cannot be written as JSON")
    return value


def process_as_data(process: ReleaseProcess | None) -> dict[str, Any] | None:
    """Describe a built-in generator of release times as JSON data, or return None for any other.

    The data has the generator's name and parameters, and under "grid" the step to which times are
    rounded up, or None. `process_from` rebuilds the generator from it.
    """
    grid = None
    if isinstance(process, ReleasesOnGrid):
        grid = process.grid
        process = process.process
    name, part = (
        ("requests", process.process) if isinstance(process, TimesOf) else ("releases", process)
    )
    return {name: as_data(part), "grid": grid} if type(part) in _PART_NAMES else None


def process_from(data: Mapping[str, Any]) -> ReleaseProcess:
    """Rebuild a generator of release times from the data that `process_as_data` returned."""
    part = "requests" if "requests" in data else "releases"
    fields = dict(data[part])
    process = checks.choice(part, fields.pop("name"), PARTS[part])(**fields)
    process = TimesOf(process, Euclidean(2)) if part == "requests" else process
    return ReleasesOnGrid(process, data["grid"]) if data["grid"] else process
