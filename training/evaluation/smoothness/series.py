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
    policy: str
    family: str
    label: str
    outcomes: list[Outcome]
    predictor: str = ""  # its name, if it is the user's own or the instances'
    errors: Sequence[float] | None = None  # by the user's own measure
    runs: int = 1  # In a group, each training seed's outcomes follow those of the last.

    @property
    def ratios(self) -> np.ndarray:
        """[run, episode]"""
        return ratios(self.outcomes).reshape(self.runs, -1)

    def interval(self, to: "Series | None" = None) -> list[float] | None:
        """Return the 95% interval of the mean ratio, or of the paired difference to one policy."""
        values = self.ratios if to is None else differences(self.ratios, to.ratios[0])
        with np.errstate(invalid="ignore"):
            return crossed_interval(values.mean(axis=0), [values] * (self.runs > 1))[1]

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
        ends = self.interval()
        return (ends[1] - ends[0]) / 2 if ends else 0.0

    @property
    def max_ratio(self) -> float:
        return float(ratios(self.outcomes).max())


def pooled(series: Sequence[Series], rows: Mapping[str, Sequence[str]]) -> list[Series]:
    """Join the series of each row's policies. `rows` has the labels of those for each row."""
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
    """Return the least budget of η that allows an instance, which is infinite for wrong times."""
    times = instance.predicted_releases
    return eta if times is None or np.array_equal(times, instance.releases) else math.inf


def final_series(series: Sequence[Series]) -> list[Series]:
    """For each policy and named predictor, that of the predictor at the end of its training."""
    return list({(one.policy, one.predictor): one for one in series if one.predictor}.values())


def is_within(value: float, limit: float) -> bool:
    """Whether a value is at most a limit, allowing for rounding."""
    return value <= limit * (1 + 1e-9)
