"""Requests whose usual release time follows from their context, so that it can be learned.

Each request has a *stated place*, which is its true place plus a small error. The stated place is
the request's prediction, and also the first two numbers of its context.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from oltsp_env import checks
from oltsp_env.spaces.euclidean import Euclidean
from oltsp_env.spaces.space import Space

_JITTER = 0.04  # of a release around its usual time, as a share of the horizon
# For each kind of day, when each of the nine districts is busy: 0 is first, and 8 is last.
_TIMETABLES = np.array(
    [[4, 5, 2, 6, 3, 8, 7, 0, 1], [7, 0, 1, 4, 2, 5, 8, 6, 3], [2, 7, 6, 5, 8, 3, 4, 0, 1]]
)


@dataclass(frozen=True)
class Pattern(ABC):
    """The base class of request generators in which a request's context tells its release time.

    Places are uniform in a unit square around the origin. A subclass says what else the context
    holds, and how the usual time follows from the context. A request appears at its usual time plus
    a little Gaussian noise.

    Parameters
    ----------
    horizon
        The usual times lie between 0 and about this time.
    noise
        The standard deviation of the predicted place around the true place.
    """

    horizon: float = 4.0
    noise: float = 0.03

    def __post_init__(self) -> None:
        checks.number("horizon", self.horizon, 0)
        checks.number("noise", self.noise, 0)

    def __call__(
        self, rng: np.random.Generator, space: Space, shape: tuple[int, int]
    ) -> dict[str, np.ndarray]:
        """Draw the locations, release times, predictions and contexts of many requests.

        The result is a dict with the keys "locations", "releases", "predictions" and "context".
        Locations are uniform in a unit square around the origin, and predictions add Gaussian noise
        to them. A request's context is features that a predictor may see, from which its release
        time can be learned. `shape` is (instances, requests). A `space` other than the plane raises
        a `ValueError`.
        """
        if space != Euclidean(2):
            raise ValueError(f"{type(self).__name__} is a pattern in the plane, not on {space!r}")
        places = space.sample(rng, shape, 1.0)
        stated = space.jitter(rng, places, self.noise)
        context = np.concatenate([stated, self._numbers(rng, shape)], axis=-1)
        releases = abs(self.usual_times(context) + rng.normal(0, _JITTER * self.horizon, shape))
        return {
            "locations": places,
            "releases": releases,
            "predictions": stated,
            "context": context,
        }

    def usual_times(self, context: np.ndarray) -> np.ndarray:
        """Compute each request's release time before noise, from its `context` (its features)."""
        return self.horizon * abs(self._share(context[..., :2], context[..., 2:]))

    @abstractmethod
    def _numbers(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        """Draw the features that a predictor sees of each request, besides its predicted place.

        `shape` is (instances, requests), and the result has one more axis for the features.
        """

    @abstractmethod
    def _share(self, stated: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """Return each request's release time before noise, as a fraction of `horizon`.

        The horizon is the length of the period in which requests appear. `stated` holds the
        predicted places, and `numbers` holds the other features of each request.
        """


@dataclass(frozen=True)
class Wave(Pattern):
    """A generator of requests that appear in a wave, which sweeps across the unit square.

    Each episode has a random direction for its wave. A request's context is its predicted place,
    and then that direction as a unit vector.
    """

    def _numbers(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        angles = np.broadcast_to(rng.uniform(0, 2 * np.pi, (shape[0], 1)), shape)
        return np.stack([np.cos(angles), np.sin(angles)], axis=-1)

    def _share(self, stated: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        return 0.5 + (stated * numbers).sum(axis=-1) / 1.2


@dataclass(frozen=True)
class Districts(Pattern):
    """A generator of requests in nine districts of the unit square, which get busy in turn.

    The order of the districts depends on the episode's kind of day. A request's context is its
    predicted place, and then the kind of day, one-hot among three.
    """

    def _numbers(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        days = rng.integers(len(_TIMETABLES), size=(shape[0], 1))
        return np.eye(len(_TIMETABLES))[np.broadcast_to(days, shape)]

    def _share(self, stated: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        column, row = np.moveaxis(np.digitize(stated, [-1 / 6, 1 / 6]), -1, 0)
        return (_TIMETABLES[numbers.argmax(axis=-1), 3 * column + row] + 0.5) / 9


@dataclass(frozen=True)
class Orders(Pattern):
    """A generator of requests whose release times depend on the features of a customer's order.

    A request's context is its predicted place, and then four random features. The first two
    features decide the usual release time, and the other two are distractions.
    """

    def _numbers(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        return rng.uniform(-1, 1, (*shape, 4))

    def _share(self, stated: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        return 0.5 + 0.3 * np.sin(2.5 * numbers[..., 0]) + 0.2 * numbers[..., 1]
