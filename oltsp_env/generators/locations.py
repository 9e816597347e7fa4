"""Generators of the places at which requests appear."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from oltsp_env import checks
from oltsp_env.spaces.space import Space


class Locations(Protocol):
    """The interface of a generator of request locations, which `locations=` accepts."""

    def __call__(
        self, rng: np.random.Generator, space: Space, shape: tuple[int, int]
    ) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
        """Draw a point of `space` for each request, where `shape` = (instances, requests).

        Return the points as [instance, request, coordinate]. To give predictors something to learn
        from, return a pair of the points and each request's context (its vector of features).
        """


@dataclass(frozen=True)
class UniformLocations:
    """A generator of request locations that are independent and uniform over the space.

    On a graph they are uniform by length, and in Euclidean space by volume. Pass the generator to
    an environment as `locations=`.

    Parameters
    ----------
    extent
        The length that an unbounded edge or axis is taken to have.

    Examples
    --------
    >>> uniform = oltsp_env.UniformLocations(extent=10)
    >>> uniform(np.random.default_rng(0), oltsp_env.Euclidean(2), (1, 2)).round(1)
    array([[[ 1.4, -2.3],
            [-4.6, -4.8]]])
    """

    extent: float = 1.0

    def __post_init__(self) -> None:
        checks.positive("extent", self.extent)

    def __call__(
        self, rng: np.random.Generator, space: Space, shape: tuple[int, int]
    ) -> np.ndarray:
        """Draw a uniform point of `space` for each of `shape` = (instances, requests) requests."""
        return space.sample(rng, shape, self.extent)


@dataclass(frozen=True)
class ClusteredLocations:
    """A generator of request locations in Gaussian clusters, which are new in each instance.

    The centres of the clusters are uniform over the space, and each request belongs to a random
    cluster. Pass the generator to an environment as `locations=`.

    Parameters
    ----------
    clusters
        The number of clusters in each instance.
    spread
        The standard deviation of a request around its cluster's centre.
    extent
        The length that an unbounded edge or axis is taken to have when the centres are drawn.

    Examples
    --------
    Without any spread, 50 requests share just three places:

    >>> clustered = oltsp_env.ClusteredLocations(clusters=3, spread=0)
    >>> [points] = clustered(np.random.default_rng(0), oltsp_env.Euclidean(2), (1, 50))
    >>> len(np.unique(points, axis=0))
    3
    """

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
        """Draw clustered points of `space` for `shape` = (instances, requests) requests."""
        centres = space.sample(rng, (shape[0], self.clusters), self.extent)
        chosen = rng.integers(self.clusters, size=(*shape, 1))
        return space.jitter(rng, np.take_along_axis(centres, chosen, axis=1), self.spread)
