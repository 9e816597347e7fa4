"""Predictors that make predicted locations from the true ones, with a chosen kind of error."""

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
    """The prediction error that was asked for is larger than a bounded space has room for."""


class Predictor(Protocol):
    """The interface of a predictor of request locations, which `predictor=` accepts."""

    def __call__(self, rng: np.random.Generator, batch: Batch) -> np.ndarray:
        """Return a predicted point for each request, in the shape of `batch.locations`."""


@dataclass(frozen=True)
class PerfectPredictions:
    """A predictor that gives each request's true location, so that the prediction error η is 0.

    Pass it to an environment as `predictor=`.

    Examples
    --------
    >>> env = gym.make("OLTSP-Euclidean-v0", predictor=oltsp_env.PerfectPredictions())
    >>> _ = env.reset(seed=0)
    >>> oltsp_env.prediction_error(env.unwrapped.instance)
    0.0
    """

    def __call__(self, rng: np.random.Generator, batch: Batch) -> np.ndarray:
        """Return the true location of each request of the batch."""
        return batch.locations


@dataclass(frozen=True)
class NoisyPredictions:
    """A predictor that moves each request's true location by Gaussian noise.

    On a graph the noise moves a point along the edges, so a prediction is always a point of the
    space. Pass the predictor to an environment as `predictor=`.

    Parameters
    ----------
    noise
        The standard deviation of the noise, in the space's unit of length.

    Examples
    --------
    >>> env = gym.make("OLTSP-Euclidean-v0", predictor=oltsp_env.NoisyPredictions(noise=0.01))
    >>> _ = env.reset(seed=0)
    >>> instance = env.unwrapped.instance
    >>> bool(0 < abs(instance.predictions - instance.locations).max() < 0.05)
    True
    """

    noise: float = 0.05

    def __post_init__(self) -> None:
        checks.number("noise", self.noise, 0)

    def __call__(self, rng: np.random.Generator, batch: Batch) -> np.ndarray:
        """Return the true location of each request of the batch, moved by fresh noise."""
        return batch.space.jitter(rng, batch.locations, self.noise)


@dataclass(frozen=True)
class RandomPredictions:
    """A predictor that gives a uniformly random point for some requests, and is right on the rest.

    Pass it to an environment as `predictor=`.

    Parameters
    ----------
    share
        The probability that a request's prediction is a random point. At 1, the predictions say
        nothing about the requests.
    extent
        The length that an unbounded edge or axis is taken to have when a point is drawn.

    Examples
    --------
    Of many predictions, about `share` are wrong:

    >>> predictor = oltsp_env.RandomPredictions(share=0.4)
    >>> env = gym.make("OLTSP-Euclidean-v0", n_requests=500, score=False, predictor=predictor)
    >>> _ = env.reset(seed=0)
    >>> instance = env.unwrapped.instance
    >>> is_wrong = (instance.predictions != instance.locations).any(axis=1)
    >>> round(float(is_wrong.mean()), 1)
    0.4
    """

    share: float = 1.0
    extent: float = 1.0

    def __post_init__(self) -> None:
        checks.number("share", self.share, 0, 1)
        checks.positive("extent", self.extent)

    def __call__(self, rng: np.random.Generator, batch: Batch) -> np.ndarray:
        """Predict a uniformly random point with probability `share`, and else the true location."""
        shape = batch.releases.shape
        replaced = rng.random((*shape, 1)) < self.share
        return np.where(replaced, batch.space.sample(rng, shape, self.extent), batch.locations)


@dataclass(frozen=True)
class ScaledPredictions:
    """A predictor whose Gaussian errors are scaled to give each instance an exact error η.

    The prediction error η is the total distance between the predicted and the true locations,
    divided by the length of the shortest tour through the true locations. Pass the predictor to an
    environment as `predictor=`.

    Parameters
    ----------
    eta
        The prediction error η of every instance.

    Raises
    ------
    ValueError
        When an instance is drawn, if the space is bounded and has no room for so large an error.

    Examples
    --------
    >>> env = gym.make("OLTSP-Euclidean-v0", predictor=oltsp_env.ScaledPredictions(eta=0.3))
    >>> _ = env.reset(seed=0)
    >>> round(oltsp_env.prediction_error(env.unwrapped.instance), 6)
    0.3
    """

    eta: float = 0.1

    def __post_init__(self) -> None:
        checks.number("eta", self.eta, 0)

    def __call__(self, rng: np.random.Generator, batch: Batch) -> np.ndarray:
        """Return predicted locations that give each instance the prediction error `self.eta`.

        That error is the total distance between the predicted and the true locations, divided by
        the length of the shortest tour. `OutOfReachError` is raised if the space is too small for
        it.
        """
        predictions = batch.locations.copy()
        for points, count in zip(predictions, batch.counts, strict=True):
            points[:count] = self._displace(rng, batch.space, points[:count], batch.closed)
        return predictions

    def _displace(
        self, rng: np.random.Generator, space: Space, points: np.ndarray, closed: bool
    ) -> np.ndarray:
        """Return one instance's `points` moved in random directions, to serve as its predictions.

        The distances moved add up to `self.eta` times the length of the shortest tour through the
        points. `OutOfReachError` is raised if the space is too small for that.
        """
        budget = self.eta * tour_length(space, points, closed)
        if budget == 0:
            return points
        # Gaussian targets favour no direction. The space's far points do, so they come last.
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
    """Yield six arrays, each with a random target for each of `points`, ever farther on average.

    The caller wants to move the points towards their targets by a total distance of `budget`, and
    can stop at the first array that is far enough away. The first five arrays are the points plus
    Gaussian noise of growing size. In the last, each target is at least `budget` from its point, or
    as far as the space allows.
    """
    for factor in (1.5, 2, 3, 4, 6):
        yield space.jitter(rng, points, factor * budget / len(points))
    yield space.far_from(rng, points, budget)
