"""When requests are expected."""

from dataclasses import dataclass
from typing import Any, TypeGuard

import numpy as np

from oltsp_env import checks
from oltsp_env.generators.batch import Batch


@dataclass(frozen=True)
class NoisyTimes:
    """A predictor that keeps the places, and moves the true times by Gaussian noise, to 0 at least.

    Any predictor with `predicts_times` and `times` predicts release times too.
    """

    noise: float
    predicts_times = True

    def __post_init__(self) -> None:
        checks.number("release_noise", self.noise, 0)

    def __call__(self, rng: np.random.Generator, batch: Batch) -> np.ndarray:
        return batch.predictions

    def times(self, rng: np.random.Generator, batch: Batch) -> np.ndarray:
        return np.maximum(
            batch.releases + self.noise * rng.standard_normal(batch.releases.shape), 0
        )


def predicts_times(predictor: Any) -> TypeGuard[NoisyTimes]:
    return getattr(predictor, "predicts_times", False)
