"""A trained model of places, made into a predictor that environments and studies can call."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch

from oltsp_env.generators.batch import Batch
from oltsp_env.generators.habits import HabitualReleases
from oltsp_env.tasks.training_record import TrainingRecord
from training.learning import one_thread
from training.predictors.model import PlaceModel
from training.predictors.own_models import OwnModel
from training.predictors.rows import LearnableLocations
from training.predictors.torch_modules import copy_of

# A model's weights after some of the steps of its training, by the number of steps.
History = dict[int, dict[str, torch.Tensor]]


@dataclass
class LearnedPredictor:
    """A predictor that guesses each request's place from the request's context alone.

    Attributes
    ----------
    model
        The trained model from a context to a point of the space.
    locations
        The generator of places that it learned from, which an environment then uses by default.
    log
        If it learned from a log: that log's origin, speed and context columns, and the time of the
        last row that it saw.
    history
        The model's weights at earlier steps of the training.
    time_model, habitual_releases
        If it predicts release times too: the model for the times, and the release process that this
        model learned.
    name
        What a study calls the predictor. If it has a checkpoint, this is the file's name.
    trained_on
        What it learned from, so that a report can warn of an unfair score.
    """

    model: PlaceModel
    locations: LearnableLocations | None = None
    log: dict[str, Any] | None = None
    history: History = field(default_factory=dict)
    time_model: PlaceModel | None = None
    habitual_releases: HabitualReleases | None = None
    name: str = "learned"
    trained_on: TrainingRecord = field(default_factory=TrainingRecord)

    @property
    def predicts_times(self) -> bool:
        """Whether the predictor also predicts when each request is released."""
        return self.time_model is not None

    def times(self, rng: np.random.Generator, batch: Batch) -> np.ndarray:
        """Predict the release times of a batch of instances, in the shape [instance, request].

        They are all 0 if the predictor has no model for times, or the requests have no context (the
        features that it predicts from).
        """
        if self.time_model is None or batch.context is None:
            return np.zeros(batch.releases.shape)
        return np.maximum(LearnedPredictor(self.time_model).predict(batch.context)[..., 0], 0)

    def __call__(self, rng: np.random.Generator | None, batch: Batch) -> np.ndarray:
        """Predict the places of a batch, in the shape [instance, request, coordinate].

        If a user's model draws random numbers, they follow from `rng`.

        Raises
        ------
        ValueError
            If the batch has another space, or another size of context, than the training had.
        """
        if batch.space != self.model.space:
            raise ValueError(f"the predictor was trained on {self.model.space}, not {batch.space}")
        if not batch.releases.size:
            return batch.predictions
        given = 0 if batch.context is None else batch.context.shape[-1]
        if batch.context is None or given != self.model.features:
            raise ValueError(
                f"the predictor needs a context of {self.model.features} features for each "
                f"request, got {given or 'none'}"
            )
        if not isinstance(self.model, OwnModel):
            return self.predict(batch.context)
        # The user's model may draw random numbers. Spawning leaves the stream of `rng` as it is.
        seed = 0 if rng is None else int(rng.spawn(1)[0].integers(2**63))
        with self.model.seeded(seed):
            return self.predict(batch.context)

    def predict(self, context: np.ndarray) -> np.ndarray:
        """Return the predicted location for each row of `context` (one request's features)."""
        with torch.no_grad(), one_thread():
            return self.model.predict(torch.tensor(context, dtype=torch.float64))

    def checkpoints(self) -> dict[int, "LearnedPredictor"]:
        """Return a dict from training step to the predictor with its best weights until then.

        It has up to 12 steps. It is empty for a model that learned by its own `fit` method, and for
        a torch module that was taken without training (`steps=0`).
        """
        earlier = {}
        for step, weights in sorted(self.history.items()):
            earlier[step] = replace(self, model=copy_of(self.model), history={})
            earlier[step].model.load_state_dict(weights)
        return earlier
