"""Training for accuracy: the least distance in the space itself."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from oltsp_env import Instance, checks
from oltsp_env.progress import progress_bar
from training.learning import one_thread
from training.predictors.learned import LearnedPredictor
from training.predictors.model import TIME_LINE, PlaceModel, new_model
from training.predictors.own_models import OwnEstimator, OwnModule
from training.predictors.rows import Rows

_BATCH, _LEARNING_RATE = 256, 5e-3
_VALIDATION_SHARE, _VALIDATE_EVERY = 0.15, 25
_CHECKPOINTS = 12


def train_for_times(rows: Rows, steps: int, seed: int) -> PlaceModel:
    """A release time is learned as a place on a line."""
    train = [Instance(TIME_LINE, one.releases[:, None], context=one.context) for one in rows.train]
    return train_for_accuracy(replace(rows, train=train), steps, seed).model


def train_for_accuracy(rows: Rows, steps: int, seed: int, own: Any = None) -> LearnedPredictor:
    """`own` is the user's model. It learns in place, and the predictor then takes a copy of it."""
    context = rows.train_context
    torch.manual_seed(seed)
    if own is None:
        model = new_model(rows.train[0].space, context.shape[1])
    elif isinstance(own, torch.nn.Module):
        model = OwnModule(own, rows.chart, context.shape[1])
    else:
        model = OwnEstimator(_fitted(own, rows) if steps else own, rows.chart, context.shape[1])
    model.calibrate(context[:20_000].astype(float), model.targets(rows)[:20_000])
    if isinstance(model, OwnModule) and not steps:
        model.take_as_it_is()
    history = (
        _descend(model, rows, steps, seed) if steps and not isinstance(model, OwnEstimator) else {}
    )
    return LearnedPredictor(copy.deepcopy(model), rows.locations, rows.log, history)


def _fitted(estimator: Any, rows: Rows) -> Any:
    if not (hasattr(estimator, "fit") and hasattr(estimator, "predict")):
        raise ValueError(
            "model must be a torch module or have fit and predict, or with steps=0 be ready to "
            f"predict; got {checks.shown(estimator)}"
        )
    targets = rows.train_coordinates.copy()
    estimator.fit(rows.train_context.copy(), targets if rows.chart.width > 1 else targets[:, 0])
    return estimator


def _descend(model: PlaceModel, rows: Rows, steps: int, seed: int) -> dict[int, Any]:
    """The last rows are held back, and the weights that do best on them are kept.

    Returns those of some steps on the way.
    """
    context, locations, targets = rows.train_context, rows.train_locations, model.targets(rows)
    fitted = len(context) - min(int(_VALIDATION_SHARE * len(context)), 5000)
    held_back = slice(fitted if fitted < len(context) else 0, None)
    rng, space, predictor = np.random.default_rng(seed), model.space, LearnedPredictor(model)
    optimizer = torch.optim.AdamW(model.parameters(), _LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
    remembered = {0, *np.geomspace(min(10, steps), steps, _CHECKPOINTS - 1).round().tolist()}
    best, least = copy.deepcopy(model.state_dict()), np.inf
    with progress_bar("Training", steps) as advance, one_thread():
        for step in range(steps + 1):
            if step % _VALIDATE_EVERY == 0 or step in remembered:
                guesses = predictor.predict(context[held_back])
                if (error := space.distance(guesses, locations[held_back]).mean()) < least:
                    best, least = copy.deepcopy(model.state_dict()), error
            if step in remembered:
                predictor.history[step] = best
            batch = rng.integers(fitted, size=_BATCH)
            optimizer.zero_grad()
            model.train().loss(torch.from_numpy(context[batch]), targets[batch]).backward()
            optimizer.step()
            model.eval()
            schedule.step()
            advance(1)
    model.load_state_dict(best)
    return predictor.history
