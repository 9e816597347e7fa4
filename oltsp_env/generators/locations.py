"""Where requests appear."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from oltsp_env import checks
from oltsp_env.spaces.space import Space


class Locations(Protocol):
    def __call__(
        self, rng: np.random.Generator, space: Space, shape: tuple[int, int]
    ) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
        """Points for `shape` = (instances, requests), alone or with each request's context."""


@dataclass(frozen=True)
class UniformLocations:
    """Uniform by length, or by volume. An unbounded edge or axis counts as `extent` long."""

    extent: float = 1.0

    def __post_init__(self) -> None:
        checks.positive("extent", self.extent)

    def __call__(
        self, rng: np.random.Generator, space: Space, shape: tuple[int, int]
    ) -> np.ndarray:
        return space.sample(rng, shape, self.extent)


@dataclass(frozen=True)
class ClusteredLocations:
    """Gaussian clusters with standard deviation `spread`, around fresh uniform centres."""

    clusters: int = 3
    spread: float = 0.08
    extent: float = 1.0

    def __post_init__(self) -> None:
        checks.whole("clusters", self.clusters, 1)
        checks.number("spread", self.spread, 0)
        checks.positive("extent", self.extent)

    def __call__(
        self, rng: np.random.Generator, space: Space, shape: tuple[int, int]
    ) -> np.ndarray:
        centres = space.sample(rng, (shape[0], self.clusters), self.extent)
        chosen = rng.integers(self.clusters, size=(*shape, 1))
        return space.jitter(rng, np.take_along_axis(centres, chosen, axis=1), self.spread)
