"""A policy that makes its own predictions."""

from typing import Any

import numpy as np

from baselines.policy import Policy, Wrapper, begin
from oltsp_env import Move, View
from oltsp_env.generators.batch import Batch
from oltsp_env.generators.predicted_times import predicts_times
from oltsp_env.generators.sources import with_predictions
from oltsp_env.simulator.mirror import OtherPredictions
from oltsp_env.tasks.arguments import predictor_for
from oltsp_env.tasks.keywords import PredictorLike


class WithPredictor(Wrapper):
    """A policy that shows its inner policy a predictor's predictions, in place of the task's.

    The predictor works from each request's context. The public `Predicting` adds policies by name.
    """

    def __init__(self, policy: Policy, predictor: PredictorLike) -> None:
        super().__init__(policy)
        self.predictor: Any = predictor_for(predictor)
        self.needs_predicted_releases &= not predicts_times(self.predictor)

    def reset(self, view: View) -> None:
        stated = view.predictions[None].copy()
        unknown = np.zeros((1, view.n))
        context, times = (
            None if values is None else values[None].copy()
            for values in (view.context, view.predicted_releases)
        )
        batch = Batch(
            view.space, view.closed, np.array([view.n]), stated, unknown, stated, context, times
        )
        batch = with_predictions(batch, self.predictor, self.rng)
        times = None if batch.predicted_releases is None else batch.predicted_releases[0]
        self._shown = OtherPredictions(view, batch.predictions[0], times)
        begin(self.policy, self._shown.view)

    def decide(self, view: View) -> Move:
        self._shown.catch_up()
        return self.policy.act(self._shown.view)

    def carrying_on(self) -> Policy:
        return WithPredictor(self.policy.carrying_on(), self.predictor)
