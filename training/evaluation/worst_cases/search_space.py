"""The instances that a search for worst cases may try."""

from dataclasses import dataclass

import numpy as np

from oltsp_env import Graph, Instance, Line, Space, checks
from oltsp_env.offline.score import eta_interval, tour_length
from training.evaluation.playing.setting import Setting

# Keeps a scaled error below its budget in spite of rounding.
_JUST_UNDER = 1 - 1e-9


@dataclass(frozen=True)
class SearchSpace:
    """Every location, release and prediction may vary, up to the error `max_eta`.

    With `max_time_error`, which may be infinite, times are predicted too, each off by at most that.
    """

    space: Space
    closed: bool
    max_eta: float | None = None
    extent: float = 1.0
    max_time_error: float | None = None

    @classmethod
    def of(
        cls, setting: Setting, seed: int, max_eta: float | None, max_time_error: float | None = None
    ) -> "SearchSpace":
        [example] = setting.without_predictor().instances(1, seed, 1)
        if max_eta is not None:
            checks.number("max_eta", max_eta, 0)
        extent = getattr(getattr(setting.source, "locations", None), "extent", 1.0)
        return cls(example.space, example.closed, max_eta, extent, max_time_error)

    @property
    def genes_per_point(self) -> int:
        return 1 if isinstance(self.space, Graph) else self.space.width

    def gene_count(self, n: int) -> int:
        points = self.genes_per_point * (1 if self.max_eta == 0 else 2)
        return n * (1 + points + bool(self.max_time_error))

    def instance(self, genes: np.ndarray, n: int) -> Instance:
        """The instance that numbers from 0 to 1 stand for."""
        timed = genes[len(genes) - n * bool(self.max_time_error) :]
        placed = genes[n : len(genes) - len(timed)]
        space, points = self.space, self._points(placed.reshape(-1, self.genes_per_point))
        # Releases may come as late as a separate round trip to every point would end.
        horizon = 2 * space.distance(space.origin, points).sum()
        releases, reach = genes[:n] * horizon, min(self.max_time_error or 0, horizon)
        expected = releases + (2 * timed - 1) * reach if timed.size else releases
        return self.allowed(points[:n], releases, points[-n:], expected)

    def typical(self, n: int, rng: np.random.Generator) -> Instance:
        """Uniform points, which appear over the time of one tour."""
        locations, predictions = self.space.sample(rng, (2, n), self.extent)
        horizon = tour_length(self.space, locations, self.closed)
        releases, expected = rng.random((2, n)) * horizon
        return self.allowed(locations, releases, predictions, expected)

    def padded(self, small: Instance | None, n: int) -> Instance:
        """A small instance, filled up with requests that are served at the start."""
        locations, predictions = np.tile(self.space.origin, (2, n, 1))
        releases, expected = np.zeros((2, n))
        if small is not None:
            locations[: small.n], predictions[: small.n] = small.locations, small.predictions
            releases[: small.n] = small.releases
            expected[: small.n] = _expected(small)
        return self.allowed(locations, releases, predictions, expected)

    def varied(self, instance: Instance, rng: np.random.Generator) -> Instance:
        """The instance with a few requests moved in space and time, by a little or by a lot."""
        space, scale = self.space, 10 ** rng.uniform(-2, 0)
        chosen = rng.choice(instance.n, min(rng.geometric(0.4), instance.n), replace=False)
        locations, predictions = instance.locations.copy(), instance.predictions.copy()
        times = np.array([instance.releases, _expected(instance)])
        goals = space.sample(rng, (len(chosen),), self.extent)
        for points in ([locations, predictions], [predictions], [])[rng.integers(3)]:
            lengths = scale * space.distance(points[chosen], goals)
            points[chosen] = space.towards(points[chosen], goals, lengths)
        times[:, chosen] += rng.normal(0, scale * times[0].max(), (2, len(chosen)))
        return self.allowed(locations, np.abs(times[0]), predictions, times[1])

    def allowed(
        self, locations: np.ndarray, times: np.ndarray, guesses: np.ndarray, expected: np.ndarray
    ) -> Instance:
        """The instance, with its predictions of places and times drawn in to within the limits."""
        space = self.space
        guesses = locations if self.max_eta == 0 else guesses
        limit = self.max_time_error
        near = None if limit is None else expected.clip(times - limit, times + limit).clip(0)
        instance = Instance(space, locations, times, guesses, self.closed, None, near)
        if self.max_eta and (eta := eta_interval(instance)[1]) > self.max_eta:
            errors = space.distance(locations, guesses) * self.max_eta / eta * _JUST_UNDER
            return instance.replace(predictions=space.towards(locations, guesses, errors))
        return instance

    def _points(self, genes: np.ndarray) -> np.ndarray:
        space = self.space
        if isinstance(space, Line):
            return (2 * genes - 1) * self.extent
        if not isinstance(space, Graph):
            return (genes - 0.5) * self.extent
        return space.at_shares(genes[:, 0], self.extent)


def _expected(instance: Instance) -> np.ndarray:
    return instance.releases if instance.predicted_releases is None else instance.predicted_releases
