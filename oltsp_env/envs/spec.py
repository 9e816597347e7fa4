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
    def to_json(self) -> str:
        return EnvSpec(**_fields_of(self) | {"kwargs": as_data(self.kwargs)}).to_json()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and _fields_of(self) == _fields_of(other)


class HasSpec:
    """Turns the spec that `gym.make` assigns into a `Spec`."""

    _spec: Spec | None = None

    @property
    def spec(self) -> Any:
        return self._spec

    @spec.setter
    def spec(self, given: EnvSpec | None) -> None:
        self._spec = None if given is None else Spec(**_fields_of(given))


def _fields_of(spec: EnvSpec) -> dict[str, Any]:
    return {one.name: getattr(spec, one.name) for one in dataclasses.fields(spec) if one.init}


def as_data(value: Any) -> Any:
    """The argument in the plain form that the environments also take."""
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
    """Return a release process as plain data, or None if it is code."""
    grid = None
    if isinstance(process, ReleasesOnGrid):
        grid, process = process.grid, process.process
    name, part = (
        ("requests", process.process) if isinstance(process, TimesOf) else ("releases", process)
    )
    return {name: as_data(part), "grid": grid} if type(part) in _PART_NAMES else None


def process_from(data: Mapping[str, Any]) -> ReleaseProcess:
    part = "requests" if "requests" in data else "releases"
    fields = dict(data[part])
    process = checks.choice(part, fields.pop("name"), PARTS[part])(**fields)
    process = TimesOf(process, Euclidean(2)) if part == "requests" else process
    return ReleasesOnGrid(process, data["grid"]) if data["grid"] else process
