"""What the public functions take as a model, a policy or an environment."""

import os
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import gymnasium as gym

from baselines.policy import Policy
from oltsp_env.generators.sources import Source


class Predicts(Protocol):
    """A model with a `predict` method, as in Stable-Baselines3."""

    @property
    def predict(self) -> Callable[..., Any]: ...


class VecEnv(Protocol):
    """A Stable-Baselines3 vector environment."""

    @property
    def step_wait(self) -> Callable[[], Any]: ...


# A callable maps an observation to an action.
Model: TypeAlias = Predicts | Callable[..., Any]
# A string is a name that `make_policy` takes, and a path is a checkpoint's.
PolicyLike: TypeAlias = Policy | Model | str | os.PathLike[str]
# A string is a Gymnasium id, and a source is what an environment draws its instances from.
EnvLike: TypeAlias = str | gym.Env | gym.vector.VectorEnv | VecEnv | Source
