"""Locations that depend smoothly, and not linearly, on a continuous context."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from oltsp_env import checks
from oltsp_env.generators.batch import Batch
from oltsp_env.generators.habits import usual_spread
from oltsp_env.generators.predictors import Predictor
from oltsp_env.spaces.euclidean import Euclidean
from oltsp_env.spaces.space import Space

_INPUTS = 6  # the numbers in a context
_THAT_MATTER = 3  # how many of those numbers affect the place
_WAVES = 4
_FREQUENCY = 3.0
# The share of a place's variance that is linear in the context. It is enough for a linear model to
# beat a constant prediction, and too little for that model to come near the best predictor.
_LINEAR_SHARE = 0.45
# On a graph, the places lie along a route through a few waypoints, chosen among some random draws.
_WAYPOINTS = 5
_DRAWS = 64


@dataclass(frozen=True)
class FieldLocations:
    """A generator of request locations that are a smooth function of a context, plus noise.

    A request's context, which a predictor may see, is six random numbers from -1 to 1. The first
    three give a place, through a linear slope plus a few sine waves, and Gaussian noise is added to
    that place.

    Parameters
    ----------
    spread
        The standard deviation of the noise. By default, it is chosen so that the best possible
        predictor has a prediction error η of about 0.1.
    world
        The seed of the slope and the waves, which do not depend on an episode's seed.
    extent
        The length that an unbounded edge or axis is taken to have.
    """

    spread: float | None = None
    world: int = 0
    extent: float = 1.0

    def __post_init__(self) -> None:
        checks.whole("world", self.world)
        checks.positive("extent", self.extent)
        if self.spread is not None:
            checks.number("spread", self.spread, 0)

    def __call__(
        self, rng: np.random.Generator, space: Space, shape: tuple[int, int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw the locations and the contexts of `shape` = (instances, requests) requests.

        A request's context is six random features that a predictor may see. Its location is a
        smooth function of the context, plus Gaussian noise.
        """
        context = rng.uniform(-1, 1, (*shape, _INPUTS))
        return space.jitter(rng, self.centres(space, context), _spread(self, space)), context

    def best_predictor(self, space: Space) -> Predictor:
        """Return the predictor that gives each request's noise-free location, from its features.

        This generator draws a location by adding Gaussian noise to that point. So the point is the
        median of the location, and has the least expected error, except just beside a vertex of a
        graph.
        """

        def predict(rng: np.random.Generator, batch: Batch) -> np.ndarray:
            assert batch.context is not None
            return self.centres(space, batch.context)

        return predict

    def centres(self, space: Space, context: np.ndarray) -> np.ndarray:
        """Return the noise-free location for each request's `context` (its vector of features).

        The location is a fixed, smooth function of the context. Requests are drawn around it.
        """
        if isinstance(space, Euclidean):
            shares = [self._share(context, axis) for axis in range(space.dim)]
            return (np.stack(shares, axis=-1) - 0.5) * self.extent
        waypoints, along = _route(self, space)
        driven = self._share(context, 0) * along[-1]
        leg = np.searchsorted(along[1:-1], driven)
        return space.towards(waypoints[leg], waypoints[leg + 1], driven - along[leg])

    def _share(self, context: np.ndarray, axis: int) -> np.ndarray:
        """Map each request's features to its noise-free position along `axis`, from 0 to 1.

        The features are the last axis of `context`, and only the first three matter. The map is a
        linear term plus a few sine waves, put through a sigmoid, and is fixed by the seed
        `self.world` and by `axis`. Over random contexts, the positions are about uniform.
        """
        world = np.random.default_rng([self.world, axis])
        inputs = context[..., :_THAT_MATTER]
        directions = world.normal(size=(_THAT_MATTER, 1 + _WAVES))
        lengths = inputs @ (directions / np.linalg.norm(directions, axis=0))
        waves = np.sin(_FREQUENCY * lengths[..., 1:] + world.uniform(0, 2 * np.pi, _WAVES))
        height = np.sqrt(3 * _LINEAR_SHARE) * lengths[..., 0]
        height += np.sqrt(2 * (1 - _LINEAR_SHARE) / _WAVES) * waves.sum(axis=-1)
        return 1 / (1 + np.exp(-1.7 * height))


@lru_cache(maxsize=16)
def _route(settings: FieldLocations, space: Space) -> tuple[np.ndarray, np.ndarray]:
    """Return a fixed route through a graph, on which all noise-free request locations lie.

    `settings` is the generator of locations, which maps a request's features to a distance along
    this route. The result is the route's waypoints, and the length of the route up to each. The
    waypoints are chosen far apart among random points, so that the route spreads over the graph.
    """
    draws = space.sample(np.random.default_rng(settings.world), (_DRAWS,), settings.extent)
    between = space.distances(draws)
    chosen = [0]
    while len(chosen) < _WAYPOINTS:
        chosen.append(int(between[chosen].min(axis=0).argmax()))
    order = [int(between[0].argmax())]
    while left := [one for one in chosen if one not in order]:
        order.append(min(left, key=between[order[-1]].__getitem__))
    order += order[-1:] * (len(order) == 1)
    return draws[order], np.append(0, between[order[:-1], order[1:]].cumsum())


@lru_cache(maxsize=16)
def _spread(settings: FieldLocations, space: Space) -> float:
    """Return the standard deviation of the noise that `settings` adds to locations on `space`.

    That is `settings.spread` if it is given. Otherwise it is chosen so that the best predictor's
    total error is about a tenth of the shortest tour, for ten requests.
    """
    if settings.spread is not None:
        return settings.spread
    rng = np.random.default_rng(settings.world)
    return usual_spread(space, settings.centres(space, rng.uniform(-1, 1, (300, _INPUTS))), rng)
