"""Locations and release times that can be learned from context."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from oltsp_env import checks
from oltsp_env.generators.batch import Batch
from oltsp_env.generators.predictors import Predictor
from oltsp_env.offline.score import tour_length
from oltsp_env.spaces.space import Space

# The default spread is set so that ten requests on a closed tour have this best possible η.
_TARGET_ETA = 0.1
_TYPICAL_REQUESTS = 10
# How far a kind of day moves a spot, as a share of the mean distance between customers.
_SHIFT = 0.4
_MEDIAN_SAMPLES = 4000
_MEDIAN_CANDIDATES = 100
# As shares of the horizon: how far a kind of day shifts a habitual time, and the noise around it.
_TIME_SHIFT = 0.1
_TIME_NOISE = 0.05


@dataclass(frozen=True)
class HabitualLocations:
    """A generator of request locations for regular customers, whose places can be learned.

    Each request comes from a random customer, and each episode falls on a random kind of day. Every
    customer has a usual spot for each kind of day, and the request appears at that spot plus
    Gaussian noise. A request's context, which a predictor may see, is its customer and then the
    kind of day, both one-hot. Pass the generator to an environment as `locations=`.

    Parameters
    ----------
    customers
        The number of customers, up to 1,000.
    days
        The number of kinds of day, up to 100.
    spread
        The standard deviation of the noise. By default, it is chosen so that the best possible
        predictor has a prediction error η of about 0.1 on a closed tour of ten requests.
    world
        The seed of the usual spots. They depend on `world` and the space alone, so they are the
        same for every seed of an episode.
    extent
        The length that an unbounded edge or axis is taken to have.

    Examples
    --------
    >>> habits = oltsp_env.HabitualLocations(customers=4, days=2, spread=0.05)
    >>> points, context = habits(np.random.default_rng(0), oltsp_env.Euclidean(2), (1, 5))
    >>> points.shape, context.shape
    ((1, 5, 2), (1, 5, 6))
    """

    customers: int = 20
    days: int = 3
    spread: float | None = None
    world: int = 0
    extent: float = 1.0

    def __post_init__(self) -> None:
        checks.whole("customers", self.customers, 1, 1000)
        checks.whole("days", self.days, 1, 100)
        checks.whole("world", self.world)
        checks.positive("extent", self.extent)
        if self.spread is not None:
            checks.number("spread", self.spread, 0)

    def __call__(
        self, rng: np.random.Generator, space: Space, shape: tuple[int, int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw the locations and the contexts of `shape` = (instances, requests) requests.

        Each request lies near the usual location of a random customer. Its context, which a
        predictor may see, is that customer and the instance's kind of day, both one-hot.
        """
        spots, spread = _habits(self, space)
        who = rng.integers(self.customers, size=shape)
        day = np.broadcast_to(rng.integers(self.days, size=(shape[0], 1)), shape)
        context = np.concatenate([np.eye(self.customers)[who], np.eye(self.days)[day]], axis=-1)
        return space.jitter(rng, spots[who, day], spread), context

    def best_predictor(self, space: Space) -> Predictor:
        """Return the predictor with the least expected error for this generator's locations.

        A location depends on the request's customer and kind of day, which the predictor reads from
        the request's features. It predicts the median of that distribution on `space`. Each median
        is estimated from a few thousand draws.
        """
        spots, spread = _habits(self, space)
        rng = np.random.default_rng(self.world)
        medians = spots.copy()
        for median in medians.reshape(-1, space.width):
            draws = space.jitter(rng, np.tile(median, (_MEDIAN_SAMPLES, 1)), spread)
            candidates = np.vstack([median, draws[:_MEDIAN_CANDIDATES]])
            median[:] = candidates[space.distance(candidates[:, None], draws).sum(1).argmin()]

        def predict(rng: np.random.Generator, batch: Batch) -> np.ndarray:
            assert batch.context is not None
            who, day = np.split(batch.context, [self.customers], axis=-1)
            return medians[who.argmax(-1), day.argmax(-1)]

        return predict


@dataclass(frozen=True)
class HabitualReleases:
    """A generator of release times for the regular customers of `HabitualLocations`.

    Each customer has a usual time between 0 and about `horizon`, which shifts with the kind of day.
    A request appears at that time plus Gaussian noise. `customers`, `days` and `world` are as in
    `HabitualLocations`.
    """

    horizon: float = 3.0
    customers: int = 20
    days: int = 3
    world: int = 0

    def __post_init__(self) -> None:
        checks.number("horizon", self.horizon, 0)
        HabitualLocations(
            self.customers, self.days, world=self.world
        )  # This checks the other fields.

    def __call__(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        """Draw release times for `shape` = (instances, requests), for randomly chosen customers.

        A planner that does not know who the customers are samples future times in this way.
        """
        days = rng.integers(self.days, size=(shape[0], 1))
        return self._times(rng, rng.integers(self.customers, size=shape), days)

    def given(self, rng: np.random.Generator, context: np.ndarray | None) -> np.ndarray:
        """Draw each request's release time near its customer's usual time for that kind of day.

        `context` has each request's customer and kind of day, both one-hot, as `HabitualLocations`
        draws them. If it is None or has another width, a `ValueError` is raised.
        """
        if context is None or context.shape[-1] != self.customers + self.days:
            raise ValueError('releases="habits" needs locations="habits", with the same customers')
        who, day = np.split(context, [self.customers], axis=-1)
        return self._times(rng, who.argmax(-1), day.argmax(-1))

    def _times(self, rng: np.random.Generator, who: np.ndarray, day: np.ndarray) -> np.ndarray:
        """Draw a release time for each request: its customer's usual time, plus Gaussian noise.

        `who` has the index of each request's customer, and `day` that of its kind of day, which
        shifts the usual time. No time is below 0.
        """
        world = np.random.default_rng([self.world, 1])
        shifts = world.normal(0, _TIME_SHIFT, (self.customers, self.days))
        usual = (world.random((self.customers, 1)) + shifts)[who, day]
        return self.horizon * np.maximum(usual + rng.normal(0, _TIME_NOISE, who.shape), 0)


@lru_cache(maxsize=16)
def _habits(settings: HabitualLocations, space: Space) -> tuple[np.ndarray, float]:
    """Return each customer's usual request location, and the standard deviation around it.

    The locations are an array [customer, kind of day, coordinate]. They depend only on `settings`
    and `space`, so that they are the same in every episode and a predictor can learn them.
    """
    rng = np.random.default_rng(settings.world)
    homes = space.sample(rng, (settings.customers, 1), settings.extent)
    apart = space.distance(*space.sample(rng, (2, 200), settings.extent)).mean()
    spots = space.jitter(rng, homes.repeat(settings.days, axis=1), _SHIFT * apart)
    if settings.spread is not None:
        return spots, settings.spread
    return spots, usual_spread(space, spots.reshape(-1, space.width), rng)


def usual_spread(space: Space, spots: np.ndarray, rng: np.random.Generator) -> float:
    """Return the default standard deviation of request locations around their centres, `spots`.

    It is chosen so that predicting the centres themselves, which is the best possible, has a total
    error of about a tenth of the shortest closed tour (η = 0.1), for ten requests.
    """
    rounds = rng.choice(spots, (30, _TYPICAL_REQUESTS))
    tour = np.mean([tour_length(space, stops, True) for stops in rounds])
    if tour == 0:
        return 0.0
    trial = tour / 100
    error = space.distance(rounds, space.jitter(rng, rounds, trial)).sum(axis=1).mean()
    return float(trial * _TARGET_ETA * tour / error)
