"""The keyword arguments that describe a task, with their types.

A function states which of them it uses by the type of its `**arguments`. `spelled_out` shows those
in its signature, and `Description.of` refuses all others.
"""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from typing import Any, TypeAlias, TypedDict, TypeVar, get_args

import numpy as np

from oltsp_env.generators.adversary import Adversary
from oltsp_env.generators.locations import Locations
from oltsp_env.generators.predictors import Predictor
from oltsp_env.generators.releases import ReleaseProcess
from oltsp_env.generators.requests import RequestProcess
from oltsp_env.instance import Instance
from oltsp_env.readers.logs.log import Log
from oltsp_env.spaces.space import Space

Function = TypeVar("Function", bound=Callable[..., Any])
_File: TypeAlias = str | os.PathLike[str]
_Fields: TypeAlias = Mapping[str, object]
Instances: TypeAlias = Instance | Log | _File | Sequence[Instance | Log | _File]
# A string is a name or a checkpoint's path, and a mapping is what `train_predictor` returns.
PredictorLike: TypeAlias = Predictor | _Fields | _File


class SpaceArguments(TypedDict, total=False):
    """The arguments that choose the metric space, and whether a route must end at the origin.

    `extent` is how much of an unbounded edge or axis is used.
    """

    space: Space | _Fields | _File | Callable[[np.random.Generator], Space]
    closed: bool
    petals: Sequence[float]
    stem: float | None
    rays: Sequence[float]
    circumference: float
    dim: int
    edges: Sequence[Sequence[float]]
    extent: float


class ReleaseArguments(TypedDict, total=False):
    """The arguments that say when requests appear, and how far off their predicted times are."""

    releases: str | ReleaseProcess | Adversary | _Fields
    horizon: float
    bursts: int
    customers: int
    days: int
    world: int
    release_noise: float | None


class RequestArguments(SpaceArguments, ReleaseArguments, total=False):
    """All arguments that decide the instances, except for those of their predicted places."""

    n_requests: int | Sequence[int]
    requests: str | RequestProcess | _Fields
    locations: str | Locations | _Fields
    clusters: int
    spread: float | None
    grid: float | None
    in_turn: bool
    focus: str | None
    large: bool
    tasks: bool
    timed: bool


class PredictorArguments(TypedDict, total=False):
    """The arguments that decide how the requests' places are predicted."""

    predictor: PredictorLike
    noise: float
    share: float


class SourceArguments(RequestArguments, PredictorArguments, total=False):
    """All arguments that decide which instances are drawn."""

    eta: float


class OptionArguments(TypedDict, total=False):
    """The arguments that decide a model's observations, actions and rewards."""

    reward: str
    score: bool
    pairwise: bool
    step_limit: int | None
    interface: str
    finish: bool | None
    masks: str | None
    plans: int
    timed_plans: bool
    coordinates: bool
    context: bool


class TaskArguments(SourceArguments, OptionArguments, total=False):
    """All arguments of a task with random instances: what is drawn, and how a model plays it."""


class EnvironmentArguments(TaskArguments, total=False):
    """All arguments of a task, including a list of instances to play in place of random ones."""

    instances: Instances


class Default(Enum):
    """Stands for an argument's default, which depends on the task."""

    OF_THE_TASK = "default"

    def __repr__(self) -> str:
        return "<default>"


def spelled_out(function: Function) -> Function:
    """Decorate a function so that its signature lists each keyword that its `**arguments` takes.

    The keywords are those of the `TypedDict` in the annotation of `**arguments`. Only the signature
    that `inspect` and `help` show is changed.
    """
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    [keywords] = get_args(rest.annotation)
    listed = [
        inspect.Parameter(name, rest.KEYWORD_ONLY, default=Default.OF_THE_TASK, annotation=kind)
        for name, kind in keywords.__annotations__.items()
    ]
    function.__signature__ = signature.replace(parameters=[*own, *listed])  # type: ignore[attr-defined]
    return function


def named_in(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments without those whose value is the placeholder `Default.OF_THE_TASK`.

    A caller passes that value only by copying the defaults from a function's signature.
    """
    return {name: value for name, value in arguments.items() if value is not Default.OF_THE_TASK}
