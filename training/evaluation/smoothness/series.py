"""One policy's episodes under one way of predicting."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from oltsp_env import Instance
from training.evaluation.playing.intervals import crossed_interval
from training.evaluation.playing.outcomes import Outcome, differences, ratios

NOISE, ADVERSARY, LEARNED, GIVEN = "noise", "adversary", "learned", "given"
TIME = "release-noise"


class Series(NamedTuple):
    """One policy's episodes on all instances of a study, under one way of predicting.

    Attributes
    ----------
    policy
        The label of the policy, or of the group of training seeds.
    family
        The kind of predictions: "noise", "adversary", "learned", "given" or "release-noise".
    label
        The way of predicting within that family, such as "noise 0.1".
    outcomes
        The outcome of each episode. In a group, the outcomes of one training seed follow another's.
    predictor
        The predictor's name, if it is the user's own or the instances'.
    errors
        Each episode's prediction error by the user's own measure, if there is one.
    runs
        The number of training seeds in a group, or else 1.
    """

    policy: str
    family: str
    label: str
    outcomes: list[Outcome]
    predictor: str = ""
    errors: Sequence[float] | None = None
    runs: int = 1

    @property
    def ratios(self) -> np.ndarray:
        """The ratios to the optimum, as an array of [training seed, episode]."""
        return ratios(self.outcomes).reshape(self.runs, -1)

    def interval(self, to: "Series | None" = None) -> list[float] | None:
        """Return the 95% confidence interval of these episodes' mean ratio, or None if undefined.

        With `to`, the interval is that of the paired difference to the ratios in `to`, which must
        be a single policy's episodes on the same instances. It is undefined with fewer than two
        instances, or if a value is infinite.
        """
        values = self.ratios if to is None else differences(self.ratios, to.ratios[0])
        with np.errstate(invalid="ignore"):
            return crossed_interval(values.mean(axis=0), [values] * (self.runs > 1))[1]

    @property
    def mean_eta(self) -> float:
        """The mean prediction error η of the episodes."""
        return float(np.mean([outcome.play.eta for outcome in self.outcomes]))

    @property
    def mean_error(self) -> float:
        """The mean prediction error by the user's own measure, or the mean η if there is none."""
        return self.mean_eta if self.errors is None else float(np.mean(self.errors))

    @property
    def release_noise(self) -> float:
        """The standard deviation of the noise added to these episodes' predicted release times.

        Use this only if `family` is "release-noise". The number is parsed from `label`, which is
        then a text such as "release-noise 0.5".
        """
        return float(self.label.removeprefix(TIME))

    @property
    def mean_ratio(self) -> float:
        """The mean of the episodes' ratios to the optimum."""
        return float(ratios(self.outcomes).mean())

    @property
    def margin(self) -> float:
        """Half the width of the mean ratio's 95% interval, or 0 if it has none."""
        ends = self.interval()
        return (ends[1] - ends[0]) / 2 if ends else 0.0

    @property
    def max_ratio(self) -> float:
        """The highest of the episodes' ratios to the optimum."""
        return float(ratios(self.outcomes).max())


def pooled(series: Sequence[Series], rows: Mapping[str, Sequence[str]]) -> list[Series]:
    """Merge the episodes of the policies that share a row of the report, such as training seeds.

    Each of `series` holds one policy's episodes under one way of predicting, and `rows` maps each
    row's label to the labels of its policies. The result has one `Series` for each row and way of
    predicting.
    """
    joined = []
    for row, members in rows.items():
        each = ([one for one in series if one.policy == member] for member in members)
        for alike in zip(*each, strict=True):
            outcomes = [outcome for one in alike for outcome in one.outcomes]
            errors = alike[0].errors and [error for one in alike for error in one.errors or ()]
            joined.append(
                alike[0]._replace(policy=row, outcomes=outcomes, errors=errors, runs=len(alike))
            )
    return joined


def budget_needed(instance: Instance, eta: float) -> float:
    """Return the smallest limit on the prediction error that an instance satisfies.

    That is its error `eta`. If any of its predicted release times is wrong, it is infinity, since
    `eta` measures only the errors of places.
    """
    times = instance.predicted_releases
    return eta if times is None or np.array_equal(times, instance.releases) else math.inf


def final_series(series: Sequence[Series]) -> list[Series]:
    """Keep only the results of each predictor's final version, one `Series` for each policy.

    A `Series` is one policy's episodes under one way of predicting. Of those with the same policy
    and predictor name, the last in the list is kept, since the earlier ones come from earlier
    checkpoints of the predictor's training. Those without a predictor name, such as the ones with
    random or adversarial errors, are left out.
    """
    return list({(one.policy, one.predictor): one for one in series if one.predictor}.values())


def is_within(value: float, limit: float) -> bool:
    """Say whether a value is at most a limit, with a relative tolerance of 1e-9 for rounding."""
    return value <= limit * (1 + 1e-9)
