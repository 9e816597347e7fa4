"""When requests appear."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from oltsp_env import checks


class ReleaseProcess(Protocol):
    def __call__(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        """Times for `shape` = (instances, requests). Sorted rows would give their order away.

        A process whose times are independent and alike may say so with a `horizon`, by which all
        are out, and a method `cdf(times)`: the chance that a request is out by each time.
        """


@dataclass(frozen=True)
class _WithHorizon:
    horizon: float = 3.0

    def __post_init__(self) -> None:
        checks.number("horizon", self.horizon, 0)


@dataclass(frozen=True)
class UniformReleases(_WithHorizon):
    """Independent and uniform on [0, horizon]."""

    def __call__(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        return rng.random(shape) * self.horizon

    def cdf(self, times: np.ndarray) -> np.ndarray:
        return np.minimum(times / self.horizon, 1.0) if self.horizon else np.ones_like(times)


@dataclass(frozen=True)
class PoissonReleases(_WithHorizon):
    """A Poisson process whose last arrival is expected at `horizon`."""

    def __call__(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        gaps = rng.exponential(self.horizon / max(shape[1], 1), shape)
        return rng.permuted(gaps.cumsum(axis=1), axis=1)


@dataclass(frozen=True)
class BurstReleases(_WithHorizon):
    """Each request appears at one of `bursts` moments, which are uniform on [0, horizon]."""

    bursts: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole("bursts", self.bursts, 1)

    def __call__(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        moments = rng.random((shape[0], self.bursts)) * self.horizon
        return np.take_along_axis(moments, rng.integers(self.bursts, size=shape), axis=1)


@dataclass(frozen=True)
class AllAtOnce(_WithHorizon):
    """Every request appears at `horizon`, which is time 0 by default."""

    horizon: float = 0.0

    def __call__(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        return np.full(shape, float(self.horizon))

    def cdf(self, times: np.ndarray) -> np.ndarray:
        return 1.0 * (times >= self.horizon)
