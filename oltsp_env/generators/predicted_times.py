"""Predictions of the times at which requests will appear."""

from dataclasses import dataclass
from typing import TypeGuard

import numpy as np

from oltsp_env import checks
from oltsp_env.generators.batch import Batch


@dataclass(frozen=True)
class NoisyTimes:
    """A predictor of release times, which adds Gaussian noise to the true times.

    `noise` is the standard deviation, and no predicted time is below 0. The predicted places are
    left as they are. Any other predictor can predict release times too, by setting `predicts_times`
    and having a method `times`.
    """

    noise: float
    predicts_times = True

    def __post_init__(self) -> None:
        checks.number("release_noise", self.noise, 0)

    def __call__(self, rng: np.random.Generator, batch: Batch) -> np.ndarray:
        """Return the batch's predicted places unchanged, since this class predicts only times."""
        return batch.predictions

    def times(self, rng: np.random.Generator, batch: Batch) -> np.ndarray:
        """Draw a predicted release time for each request of the batch, around its true time."""
        return np.maximum(
            batch.releases + self.noise * rng.standard_normal(batch.releases.shape), 0
        )


def predicts_times(predictor: object) -> TypeGuard[NoisyTimes]:
    """Tell whether a predictor also predicts release times, going by its flag `predicts_times`.

    A predictor that sets the flag must have a method `times`, which returns those times.
    """
    return getattr(predictor, "predicts_times", False)
