"""An adversary that sees the instance, and spends a budget of η where it hurts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from baselines import run
from baselines.models.types import PolicyLike
from baselines.playing.notices import collected_notices
from oltsp_env import Instance, checks
from oltsp_env.generators.batch import Batch
from oltsp_env.generators.releases import ReleaseProcess
from oltsp_env.offline.score import tour_length
from training.evaluation.playing.policy_set import PolicySet

FEATURES = 10


class Lies:
    """The ways to misplace a prediction: towards another request, the origin, or far away."""

    def __init__(self, instance: Instance, eta: float, rng: np.random.Generator) -> None:
        self._instance, space, points, n = instance, instance.space, instance.locations, instance.n
        self._tour = tour_length(space, points, instance.closed)
        self._budget = eta * self._tour
        shared = np.vstack([points, space.origin])
        far = space.far_from(rng, points, self._budget)
        self._targets = np.concatenate([np.tile(shared, (n, 1, 1)), far[:, None]], axis=1)
        self.room = np.minimum(space.distance(points[:, None], self._targets), self._budget)

    def features(self) -> np.ndarray:
        """[request, target, feature], free of units."""
        instance, n, space = self._instance, self._instance.n, self._instance.space
        clock = max(instance.releases.max(), self._tour)
        times = instance.releases / clock
        landing = space.towards(instance.locations[:, None], self._targets, self.room)
        columns = [
            times[:, None],
            instance.releases.argsort().argsort()[:, None] / n,
            times[:, None] == times.max(),
            np.append(times, [0, 0]),
            np.arange(n + 2) == n + 1,
            self.room / self._budget,
            4 * space.distance(space.origin, instance.locations)[:, None] / self._tour,
            4 * space.distance(space.origin, landing) / self._tour,
            4 * self._budget / self._tour,
            self._tour / clock,
        ]
        return np.stack(np.broadcast_arrays(*columns), axis=-1).astype(np.float32)

    def tell(self, scores: np.ndarray, rng: np.random.Generator) -> tuple[Instance, list[int]]:
        """Draw lies by the softmax of their scores until the budget is spent, one a request."""
        instance, targets = self._instance, self._instance.locations.copy()
        lengths, left, told = np.zeros(instance.n), self._budget, []
        for lie in np.argsort(-(scores + rng.gumbel(size=scores.shape)), axis=None).tolist():
            request, target = divmod(lie, scores.shape[1])
            if left > 0 and self.room[request, target] > 0 and not lengths[request]:
                lengths[request] = min(self.room[request, target], left)
                targets[request], left = self._targets[request, target], left - lengths[request]
                told.append(lie)
        predictions = instance.space.towards(instance.locations, targets, lengths)
        return instance.replace(predictions=predictions), told


@dataclass(frozen=True)
class HarmfulPredictions:
    """Tries several sets of predictions with error at most `eta`, and keeps the worst for `policy`.

    `scorer` is a trained network that says which lies to try. Without one they are equally likely.
    """

    eta: float = 0.1
    policy: PolicyLike | PolicySet = "la-swag"
    tries: int = 8
    scorer: Callable[[np.ndarray], np.ndarray] | None = None
    releases: ReleaseProcess | None = None

    def __post_init__(self) -> None:
        checks.number("eta", self.eta, 0)
        checks.whole("tries", self.tries, 1)

    def __call__(self, rng: np.random.Generator, batch: Batch) -> np.ndarray:
        predictions = batch.locations.copy()
        for row, count in enumerate(batch.counts):
            predictions[row, :count] = self._worst(batch.instance(row), rng).predictions
        return predictions

    @cached_property
    def _policy_set(self) -> PolicySet:
        if isinstance(self.policy, PolicySet):
            return self.policy
        return PolicySet.of([self.policy], releases=self.releases)

    def _worst(self, instance: Instance, rng: np.random.Generator) -> Instance:
        lies = Lies(instance, self.eta, rng)
        if not lies.room.any():
            return instance.replace(predictions=instance.locations)
        scores = np.zeros(lies.room.shape) if self.scorer is None else self.scorer(lies.features())
        trials = [lies.tell(scores, rng)[0] for _ in range(self.tries)]
        policy_set = self._policy_set
        with collected_notices():
            return max(
                trials, key=lambda trial: run(policy_set.build(policy_set.names[0]), trial).makespan
            )
