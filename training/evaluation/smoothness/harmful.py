"""An adversary that sees the instance, and makes the prediction errors that hurt a policy most."""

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
    """The ways to misplace the predictions of one instance, with a total error of at most `eta`.

    A lie moves one request's prediction from the true place towards a target, which is another
    request, the origin, or a point far away.

    Attributes
    ----------
    room
        [request, target]: how far each lie can move its prediction.
    """

    def __init__(self, instance: Instance, eta: float, rng: np.random.Generator) -> None:
        self._instance = instance
        space, points, n = instance.space, instance.locations, instance.n
        self._tour = tour_length(space, points, instance.closed)
        self._budget = eta * self._tour
        shared = np.vstack([points, space.origin])
        far = space.far_from(rng, points, self._budget)
        self._targets = np.concatenate([np.tile(shared, (n, 1, 1)), far[:, None]], axis=1)
        self.room = np.minimum(space.distance(points[:, None], self._targets), self._budget)

    def features(self) -> np.ndarray:
        """Return the features from which a network scores each way to misplace a prediction.

        A way moves one request's prediction from its true place towards one target: a request, the
        origin, or a point far away. The array is [request, target, feature]. The 10 features tell
        of release times, distances from the origin and the share of the allowed error that the move
        uses. They do not depend on the unit of length.
        """
        instance = self._instance
        n, space = instance.n, instance.space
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
        """Return a copy of the instance with wrong predictions, and the moves that made them wrong.

        Each move takes one request's prediction from the true place towards a target point. The
        moves are drawn by the softmax of `scores`, which is [request, target], until the allowed
        total error is used up. Each request gets at most one move, so some error may be left
        unused. The moves are returned as flat indices into `scores`.
        """
        instance = self._instance
        targets = instance.locations.copy()
        lengths = np.zeros(instance.n)
        left = self._budget
        told = []
        for lie in np.argsort(-(scores + rng.gumbel(size=scores.shape)), axis=None).tolist():
            request, target = divmod(lie, scores.shape[1])
            if left > 0 and self.room[request, target] > 0 and not lengths[request]:
                lengths[request] = min(self.room[request, target], left)
                targets[request] = self._targets[request, target]
                left -= lengths[request]
                told.append(lie)
        predictions = instance.space.towards(instance.locations, targets, lengths)
        return instance.replace(predictions=predictions), told


@dataclass(frozen=True)
class HarmfulPredictions:
    """A predictor that acts as an adversary: it picks errors that make a policy finish late.

    For each instance it tries several sets of predictions, plays the policy on each, and keeps the
    set with the longest makespan. Give it as the `predictor` of an environment or of `compare`.

    Parameters
    ----------
    eta
        The largest prediction error η that a set of predictions may have.
    policy
        The policy to harm, as a name, a `baselines.Policy` or a model.
    tries
        How many sets of predictions are tried on each instance.
    scorer
        A trained network that says which errors to try. It maps features of [request, target,
        feature] to scores of [request, target], where a target is a point towards which a
        prediction may be moved. Without a scorer, all such moves are equally likely.
    releases
        The process of the release times, for a policy that plans with it.

    Examples
    --------
    >>> harmful = training.HarmfulPredictions(eta=0.2, policy="la-swag", tries=4)
    >>> env = gym.make("OLTSP-Line-v0", n_requests=4, predictor=harmful)
    >>> _ = env.reset(seed=0)
    >>> round(baselines.run("la-swag", env.unwrapped.instance).eta, 3)
    0.2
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
        """Return harmful predictions for a batch of instances, shaped like `batch.locations`."""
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
        """Draw `self.tries` sets of wrong predictions, and return the instance with the worst set.

        The policy plays each set, and the worst is the one with the longest makespan. If no error
        is allowed or possible, the predictions are exact.
        """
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
