"""Generators of the times at which requests appear."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from oltsp_env import checks


class ReleaseProcess(Protocol):
    """The interface of a generator of release times, which `releases=` accepts."""

    def __call__(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        """Draw a release time for each request, as an array of `shape` = (instances, requests).

        Do not sort the rows, since a request's index would then tell a policy when it appears.

        A process whose times are independent and identically distributed may say so by having two
        more members: a `horizon`, by which all requests have appeared, and a method `cdf(times)`,
        which gives the chance that a request has appeared by each time.
        """


@dataclass(frozen=True)
class _WithHorizon:
    """The base class of release processes, which holds and checks their time scale `horizon`."""

    horizon: float = 3.0

    def __post_init__(self) -> None:
        checks.number("horizon", self.horizon, 0)


@dataclass(frozen=True)
class UniformReleases(_WithHorizon):
    """A generator of release times that are independent and uniform between 0 and `horizon`.

    Pass it to an environment as `releases=`.

    Parameters
    ----------
    horizon
        The latest time at which a request can appear.

    Examples
    --------
    >>> releases = oltsp_env.UniformReleases(horizon=10)
    >>> releases(np.random.default_rng(0), (1, 4)).round(1)
    array([[6.4, 2.7, 0.4, 0.2]])
    """

    def __call__(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        """Draw uniform release times, as an array of `shape` = (instances, requests)."""
        return rng.random(shape) * self.horizon

    def cdf(self, times: np.ndarray) -> np.ndarray:
        """Return the chance that a request has appeared by each of the `times`."""
        return np.minimum(times / self.horizon, 1.0) if self.horizon else np.ones_like(times)


@dataclass(frozen=True)
class PoissonReleases(_WithHorizon):
    """A generator of release times that are the first arrivals of a Poisson process.

    The arrivals are given to the requests in a random order. Pass the generator to an environment
    as `releases=`.

    Parameters
    ----------
    horizon
        The expected time of the last arrival. So the rate is the number of requests divided by
        `horizon`, and a request may appear later than `horizon`.

    Examples
    --------
    >>> releases = oltsp_env.PoissonReleases(horizon=10)
    >>> times = releases(np.random.default_rng(0), (1000, 20))
    >>> round(times.max(axis=1).mean())
    10
    """

    def __call__(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        """Draw shuffled Poisson arrival times, as an array of `shape` = (instances, requests)."""
        gaps = rng.exponential(self.horizon / max(shape[1], 1), shape)
        return rng.permuted(gaps.cumsum(axis=1), axis=1)


@dataclass(frozen=True)
class BurstReleases(_WithHorizon):
    """A generator of release times at which the requests appear together, in a few bursts.

    Each instance has its own moments for the bursts, and each request joins a random burst. Pass
    the generator to an environment as `releases=`.

    Parameters
    ----------
    horizon
        The moments of the bursts are uniform between 0 and this time.
    bursts
        The number of bursts in each instance.

    Examples
    --------
    >>> releases = oltsp_env.BurstReleases(horizon=10, bursts=2)
    >>> np.unique(releases(np.random.default_rng(0), (1, 20))).round(1)
    array([2.7, 6.4])
    """

    bursts: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole("bursts", self.bursts, 1)

    def __call__(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        """Draw release times in bursts, as an array of `shape` = (instances, requests)."""
        moments = rng.random((shape[0], self.bursts)) * self.horizon
        return np.take_along_axis(moments, rng.integers(self.bursts, size=shape), axis=1)


@dataclass(frozen=True)
class AllAtOnce(_WithHorizon):
    """A generator of release times at which all requests appear at the same moment.

    Pass it to an environment as `releases=`.

    Parameters
    ----------
    horizon
        The time at which every request appears. At the default of 0, the problem is the ordinary
        offline TSP.

    Examples
    --------
    >>> oltsp_env.AllAtOnce(horizon=2)(np.random.default_rng(0), (1, 3))
    array([[2., 2., 2.]])
    """

    horizon: float = 0.0

    def __call__(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        """Return an array of `shape` = (instances, requests) in which every time is `horizon`."""
        return np.full(shape, float(self.horizon))

    def cdf(self, times: np.ndarray) -> np.ndarray:
        """Return the chance that a request has appeared by each of the `times`, which is 0 or 1."""
        return 1.0 * (times >= self.horizon)
