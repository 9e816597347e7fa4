"""One policy's episodes under one way of predicting."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from training.evaluation.playing.outcomes import Outcome, mean_and_interval, ratios

NOISE, ADVERSARY, LEARNED, GIVEN = "noise", "adversary", "learned", "given"
TIME = "release-noise"


class Series(NamedTuple):
    policy: str
    family: str
    label: str
    outcomes: list[Outcome]
    predictor: str = ""  # its name, if it is the user's own or the instances'
    errors: Sequence[float] | None = None  # by the user's own measure

    @property
    def mean_eta(self) -> float:
        return float(np.mean([outcome.play.eta for outcome in self.outcomes]))

    @property
    def mean_error(self) -> float:
        """The mean of the user's measure of error, or else of η."""
        return self.mean_eta if self.errors is None else float(np.mean(self.errors))

    @property
    def release_noise(self) -> float:
        """That of a series in the sweep of times."""
        return float(self.label.removeprefix(TIME))

    @property
    def mean_ratio(self) -> float:
        return float(ratios(self.outcomes).mean())

    @property
    def margin(self) -> float:
        """Half the width of the mean ratio's 95% interval, or 0 if it has none."""
        mean, ends = mean_and_interval(ratios(self.outcomes))
        return ends[1] - mean if ends else 0.0

    @property
    def max_ratio(self) -> float:
        return float(ratios(self.outcomes).max())


def final_series(series: Sequence[Series]) -> list[Series]:
    """For each policy and named predictor, that of the predictor at the end of its training."""
    return list({(one.policy, one.predictor): one for one in series if one.predictor}.values())


def is_within(value: float, limit: float) -> bool:
    """Whether a value is at most a limit, allowing for rounding."""
    return value <= limit * (1 + 1e-9)
