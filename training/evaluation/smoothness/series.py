"""One policy's episodes under one way of predicting."""

from typing import NamedTuple

import numpy as np

from training.evaluation.playing.outcomes import Outcome, ratios

NOISE, ADVERSARY, LEARNED, GIVEN = "noise", "adversary", "learned", "given"
TIME = "release-noise"


class Series(NamedTuple):
    policy: str
    family: str
    label: str
    outcomes: list[Outcome]

    @property
    def mean_eta(self) -> float:
        return float(np.mean([outcome.play.eta for outcome in self.outcomes]))

    @property
    def release_noise(self) -> float:
        """That of a series in the sweep of times."""
        return float(self.label.removeprefix(TIME))

    @property
    def mean_ratio(self) -> float:
        return float(ratios(self.outcomes).mean())

    @property
    def max_ratio(self) -> float:
        return float(ratios(self.outcomes).max())
