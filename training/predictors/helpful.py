"""Predictions that are moved to where they help a policy.

The rule sees all of an instance's predictions, and never the truth. It pulls each some share of the
way to a few goals in turn. The shares are linear in how the prediction lies among the others, so
one rule suits any number of requests.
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

# The goals: its nearest neighbour, its second nearest, the farthest out, the most central, and the
# origin. The features: 1, how far out it lies, how alone it is, and how central.
PULLS_SHAPE = 5, 4
_SHRINKINGS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65)
_SHRINKING_SHARE, _PAIRS_A_STEP = 0.06, 100
_EXPLORATION, _LEARNING_RATE, _MOMENTUM = 0.08, 0.02, 0.8
# What an environment or a study may ask of a predictor, and the one underneath answers.
_PASSED_ON = "locations", "habitual_releases", "log", "predicts_times", "times"


@dataclass(eq=False)
class HelpfulPredictions:
    """Another predictor's predictions, moved by `pulls`: [goal, feature]."""

    accurate: Predictor
    pulls: np.ndarray
    name: str = "helpful"
    trained_on: TrainingRecord = field(default_factory=TrainingRecord)

    def __call__(self, rng: np.random.Generator, batch: Batch) -> np.ndarray:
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
        """The accurate predictor's stages, and then this one."""
        stages = self.accurate.checkpoints() if hasattr(self.accurate, "checkpoints") else {}
        earlier: dict[int, Predictor] = stages or {0: self.accurate}
        return earlier | {max(earlier) + 1: self}


def shrinking(share: float) -> np.ndarray:
    """The pulls that move every prediction a share of the way to the origin."""
    pulls = np.zeros(PULLS_SHAPE)
    pulls[-1, 0] = share
    return pulls


def pulled(space: Space, predictions: np.ndarray, pulls: np.ndarray) -> np.ndarray:
    n, known = len(predictions), np.vstack([predictions, space.origin])
    if not n:
        return predictions
    between = distance_matrix(space.geometry, known)
    out, among = between[n, :n], between[:n, :n]
    near = among.argsort(axis=1, kind="stable")[:, np.minimum([1, 2], n - 1)]
    alone, apart = among[np.arange(n), near[:, 0]], among.sum(axis=1)
    features = np.array([np.ones(n), *(_standardised(values) for values in (out, alone, apart))])
    goals = *near.T, np.full(n, out.argmax()), np.full(n, apart.argmin()), np.full(n, n)
    points = predictions.copy()
    for goal, shares in zip(goals, pulls @ features, strict=True):
        if isinstance(space, Euclidean):  # Only there is it clear which way is away.
            points += shares.clip(-1, 1)[:, None] * (known[goal] - points)
        else:
            lengths = shares.clip(0, 1) * paired_distances(space.geometry, points, known[goal])
            points = advance_all(space.geometry, points, known[goal], lengths)[0]
    return points


def train_pulls(
    draw: Callable[[int], Sequence[Instance]], policy: Policy, episodes: int, seed: int
) -> tuple[np.ndarray, float]:
    """The pulls, and the share of the best plain shrinking, from which they start.

    `draw` gives instances with accurate predictions. Each is played with a random change to the
    pulls and with the opposite change, which cancels its luck. No optimum is needed.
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
        pulls, mean, square = shrinking(share), np.zeros(PULLS_SHAPE), 0.0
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
    """From -1 for none to about 1 for twice the mean."""
    return np.minimum(values / (values.mean() or 1.0), 3.0) - 1
