"""Where requests are expected."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from oltsp_env import checks
from oltsp_env.compiled import TIED
from oltsp_env.generators.batch import Batch
from oltsp_env.offline.score import tour_length
from oltsp_env.spaces.space import Space


class OutOfReachError(ValueError):
    """A bounded space has no room for so large an error."""


class Predictor(Protocol):
    def __call__(self, rng: np.random.Generator, batch: Batch) -> np.ndarray:
        """A point for each of `batch.locations`."""


@dataclass(frozen=True)
class PerfectPredictions:
    """The true locations."""

    def __call__(self, rng: np.random.Generator, batch: Batch) -> np.ndarray:
        return batch.locations


@dataclass(frozen=True)
class NoisyPredictions:
    """The true locations, moved along the space by Gaussian noise."""

    noise: float = 0.05

    def __post_init__(self) -> None:
        checks.number("noise", self.noise, 0)

    def __call__(self, rng: np.random.Generator, batch: Batch) -> np.ndarray:
        return batch.space.jitter(rng, batch.locations, self.noise)


@dataclass(frozen=True)
class RandomPredictions:
    """Each true location is replaced by a uniform point, with probability `share`."""

    share: float = 1.0
    extent: float = 1.0

    def __post_init__(self) -> None:
        checks.number("share", self.share, 0, 1)
        checks.positive("extent", self.extent)

    def __call__(self, rng: np.random.Generator, batch: Batch) -> np.ndarray:
        shape = batch.releases.shape
        replaced = rng.random((*shape, 1)) < self.share
        return np.where(replaced, batch.space.sample(rng, shape, self.extent), batch.locations)


@dataclass(frozen=True)
class ScaledPredictions:
    """Gaussian errors, scaled so that each instance has exactly the prediction error `eta`."""

    eta: float = 0.1

    def __post_init__(self) -> None:
        checks.number("eta", self.eta, 0)

    def __call__(self, rng: np.random.Generator, batch: Batch) -> np.ndarray:
        predictions = batch.locations.copy()
        for points, count in zip(predictions, batch.counts, strict=True):
            points[:count] = self._displace(rng, batch.space, points[:count], batch.closed)
        return predictions

    def _displace(
        self, rng: np.random.Generator, space: Space, points: np.ndarray, closed: bool
    ) -> np.ndarray:
        budget = self.eta * tour_length(space, points, closed)
        if budget == 0:
            return points
        # Noise has no favourite direction. Far points do, so they are the last resort.
        for targets in _ever_farther(rng, space, points, budget):
            room = space.distance(points, targets)
            if room.sum() * TIED >= budget:
                return space.towards(points, targets, room * budget / room.sum())
        raise OutOfReachError(
            f"eta {self.eta:g} is out of reach: the space allows at most "
            f"{self.eta * room.sum() / budget:.3g} on one of the instances"
        )


def _ever_farther(
    rng: np.random.Generator, space: Space, points: np.ndarray, budget: float
) -> Iterator[np.ndarray]:
    for factor in (1.5, 2, 3, 4, 6):
        yield space.jitter(rng, points, factor * budget / len(points))
    yield space.far_from(rng, points, budget)
