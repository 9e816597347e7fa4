"""Moving another predictor's predictions to where they help a policy.

The rule sees all of an instance's predictions, and never the truth. It pulls each prediction some
share of the way to a few goals in turn. Each share is a linear function of features that say how
the prediction lies among the others, so one rule suits any number of requests. The weights of those
linear functions are called the "pulls".
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from baselines import Policy
from baselines.playing.notices import collected_notices
from baselines.playing.runner import play_in_turn
from oltsp_env import Euclidean, Instance, Space
from oltsp_env.generators.batch import Batch
from oltsp_env.generators.predictors import Predictor
from oltsp_env.progress import progress_bar
from oltsp_env.spaces.geometry import advance_all, distance_matrix, paired_distances
from oltsp_env.tasks.training_record import TrainingRecord

# A prediction has five goals: its nearest neighbour, its second nearest, the prediction farthest
# from the origin, the most central prediction, and the origin. It has four features: a constant 1,
# and its distances to the origin, to its nearest neighbour, and to all the others together.
PULLS_SHAPE = 5, 4
_SHRINKINGS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65)
# The share of the episodes that is spent on choosing among `_SHRINKINGS`.
_SHRINKING_SHARE = 0.06
_PAIRS_A_STEP = 100
_EXPLORATION = 0.08
_LEARNING_RATE = 0.02
_MOMENTUM = 0.8
# The attributes that an environment or a study may read, and that the accurate predictor supplies.
_PASSED_ON = "locations", "habitual_releases", "log", "predicts_times", "times"


@dataclass(eq=False)
class HelpfulPredictions:
    """A predictor that moves another predictor's predictions to where they help a policy.

    Attributes
    ----------
    accurate
        The predictor whose predictions are moved.
    pulls
        An array of shape [goal, feature]: the weights that decide how far a prediction moves
        towards each goal, such as its nearest neighbour or the origin.
    name
        What a study calls this predictor.
    trained_on
        What the predictor learned from, so that a report can warn of an unfair score.
    """

    accurate: Predictor
    pulls: np.ndarray
    name: str = "helpful"
    trained_on: TrainingRecord = field(default_factory=TrainingRecord)

    def __call__(self, rng: np.random.Generator, batch: Batch) -> np.ndarray:
        """Predict the locations of a batch's requests, as an array [instance, request, coordinate].

        The predictor `accurate` makes the first predictions. The function `pulled` then shifts them
        by the weights `pulls`, which are tuned to lower a policy's makespan.
        """
        shape = *batch.releases.shape, batch.space.width
        points = np.array(self.accurate(rng, batch), float).reshape(shape)
        for row, count in zip(points, batch.counts, strict=True):
            row[:count] = pulled(batch.space, batch.space.points(row[:count]), self.pulls)
        return points

    def __getattr__(self, name: str) -> Any:
        if name not in _PASSED_ON:
            raise AttributeError(name)
        return getattr(self.accurate, name)

    def checkpoints(self) -> dict[int, Predictor]:
        """Return a dict from a number of training steps to the predictor as it was at that step.

        This predictor adjusts the output of another, `accurate`. The dict has the checkpoints of
        `accurate`, or `{0: accurate}` if there are none. This predictor is added as the last entry,
        with a step number one higher than the highest of those.
        """
        stages = self.accurate.checkpoints() if hasattr(self.accurate, "checkpoints") else {}
        earlier: dict[int, Predictor] = stages or {0: self.accurate}
        return earlier | {max(earlier) + 1: self}


def shrinking(share: float) -> np.ndarray:
    """Return the weights that make `pulled` shift predictions straight towards the origin.

    Each prediction then moves the fraction `share` of its distance to the origin.
    """
    pulls = np.zeros(PULLS_SHAPE)
    pulls[-1, 0] = share
    return pulls


def pulled(space: Space, predictions: np.ndarray, pulls: np.ndarray) -> np.ndarray:
    """Return one instance's predictions, each moved some of the way to five goals in turn.

    The goals are the nearest other prediction, the second nearest, the one farthest from the
    origin, the most central one, and the origin. The share of the way to each goal is a linear
    function, with the weights `pulls[goal]`, of a constant and the prediction's distances to the
    origin, to its nearest neighbour and to all the others. Those weights are tuned so that the
    moved predictions help a policy.
    """
    n = len(predictions)
    known = np.vstack([predictions, space.origin])
    if not n:
        return predictions
    between = distance_matrix(space.geometry, known)
    out, among = between[n, :n], between[:n, :n]
    near = among.argsort(axis=1, kind="stable")[:, np.minimum([1, 2], n - 1)]
    alone = among[np.arange(n), near[:, 0]]
    apart = among.sum(axis=1)
    features = np.array([np.ones(n), *(_standardised(values) for values in (out, alone, apart))])
    goals = *near.T, np.full(n, out.argmax()), np.full(n, apart.argmin()), np.full(n, n)
    points = predictions.copy()
    for goal, shares in zip(goals, pulls @ features, strict=True):
        if isinstance(space, Euclidean):  # Only there can a negative share lead away from a goal.
            points += shares.clip(-1, 1)[:, None] * (known[goal] - points)
        else:
            lengths = shares.clip(0, 1) * paired_distances(space.geometry, points, known[goal])
            points = advance_all(space.geometry, points, known[goal], lengths)[0]
    return points


def train_pulls(
    draw: Callable[[int], Sequence[Instance]], policy: Policy, episodes: int, seed: int
) -> tuple[np.ndarray, float]:
    """Learn how to shift predictions so as to lower the makespan of `policy`.

    Return a pair. The first item is the tuned weights for the function `pulled`, which does the
    shifting. The second is the best fraction for a simpler rule, which moves every prediction that
    fraction of the way to the origin. The tuning starts from the simpler rule.

    `draw(count)` gives `count` instances with accurate predictions, and about `episodes` episodes
    are played in all. Each instance is played twice, with a random change to the weights and with
    the opposite change, so that its own difficulty cancels out. No offline optimum is needed.
    """
    rng = np.random.default_rng(seed)

    def makespans(instances: Sequence[Instance], pulls: np.ndarray) -> np.ndarray:
        each = np.broadcast_to(pulls, (len(instances), *PULLS_SHAPE))
        moved = [
            one._predicted(pulled(one.space, one.predictions, own), one.predicted_releases)
            for one, own in zip(instances, each, strict=True)
        ]
        advance(len(moved))
        return np.array([episode.view.time or 1.0 for episode in play_in_turn(policy, moved)])

    with progress_bar("Tuning", episodes) as advance, collected_notices():
        shared = draw(max(round(_SHRINKING_SHARE * episodes / len(_SHRINKINGS)), 1))
        share = min(_SHRINKINGS, key=lambda one: np.log(makespans(shared, shrinking(one))).mean())
        pulls = shrinking(share)
        mean = np.zeros(PULLS_SHAPE)  # a running mean of the slopes
        square = 0.0  # the mean square of the slopes
        pairs = max(round((1 - _SHRINKING_SHARE) * episodes / 2), 1)
        steps = -(-pairs // _PAIRS_A_STEP)
        for step in range(steps):
            instances = draw(min(pairs, _PAIRS_A_STEP))
            changes = rng.normal(size=(len(instances), *PULLS_SHAPE))
            up, down = (
                makespans(instances, pulls + sign * _EXPLORATION * changes) for sign in (1, -1)
            )
            slope = np.tensordot(np.log(up / down), changes, 1)
            mean = _MOMENTUM * mean + (1 - _MOMENTUM) * slope
            square += (np.mean(slope**2) - square) / (step + 1)
            pulls = pulls - _LEARNING_RATE * (1 - step / steps) * mean / (np.sqrt(square) or 1.0)
    return pulls, share


def _standardised(values: np.ndarray) -> np.ndarray:
    """Return each value divided by the mean of the values, minus 1, and capped at 2."""
    return np.minimum(values / (values.mean() or 1.0), 3.0) - 1
