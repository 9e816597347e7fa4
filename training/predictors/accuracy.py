"""Training a predictor to minimise the distance between predicted and true places."""

import copy
from dataclasses import replace
from typing import cast

import numpy as np
import torch

from baselines.models.types import Model
from baselines.repeatability.seeding import borrowed_generators, seed_shared_generators
from oltsp_env import Instance, checks
from oltsp_env.progress import progress_bar
from training.learning import one_thread
from training.predictors import estimators
from training.predictors.learned import History, LearnedPredictor
from training.predictors.model import TIME_LINE, PlaceModel, new_model
from training.predictors.own_models import OwnEstimator, OwnModel, OwnModule
from training.predictors.probes import Probes
from training.predictors.rows import Rows
from training.predictors.torch_modules import copy_of

_BATCH = 256
_LEARNING_RATE = 5e-3
_VALIDATION_SHARE = 0.15
_VALIDATE_EVERY = 25
_CHECKPOINTS = 12
_CALIBRATION_ROWS = 20_000


def train_for_times(rows: Rows, steps: int, seed: int) -> PlaceModel:
    """Train a model that predicts a request's release time from its context (its known features).

    Each time is treated as a place on a line, so the model and the training are those for places.
    """
    train = [Instance(TIME_LINE, one.releases[:, None], context=one.context) for one in rows.train]
    return train_for_accuracy(replace(rows, train=train), steps, seed).model


def train_for_accuracy(
    rows: Rows, steps: int, seed: int, own: Model | None = None
) -> LearnedPredictor:
    """Train a predictor whose predictions lie as near as possible to the requests' true locations.

    `own` is the user's model, and without one the built-in network learns. The user's model learns
    in place, and the predictor then takes a copy of it. With `steps=0` it does not learn.
    """
    torch.manual_seed(seed)  # Modules that a caller makes afterwards then repeat too.
    with borrowed_generators():
        seed_shared_generators(seed % 2**32)
        torch.manual_seed(seed)
        model = _model_for(rows, steps, seed, own)
        history: History = {}
        if isinstance(model, OwnModule) and not steps:
            model.take_as_it_is(rows)
        elif isinstance(model, OwnModule):
            model.warn_if_fitted_unscaled(rows)
            history = _descend(model, rows, steps, seed)
            model.note_scales_on_the_module()
        elif not isinstance(model, OwnEstimator):
            history = _descend(model, rows, steps, seed)
    if isinstance(model, OwnModel):
        model.probes = Probes.of(model.answer, rows.test_context)
    return LearnedPredictor(copy_of(model), rows.locations, rows.log, history)


def _model_for(rows: Rows, steps: int, seed: int, own: Model | None) -> PlaceModel:
    """Wrap the user's model `own`, or if it is None make the built-in network, ready for training.

    The scaling of the model's input and output is set from the training data in `rows`. A model
    with `fit` and `predict`, as in scikit-learn, is also fitted here, unless `steps` is 0.
    """
    context = rows.train_context
    if own is None:
        model = new_model(rows.train[0].space, context.shape[1])
    elif isinstance(own, torch.nn.Module):
        model = OwnModule(own, rows.chart, context.shape[1])
        if steps and not any(weights.requires_grad for weights in own.parameters()):
            raise ValueError("the model has no weights to train. To take it as it is, pass steps=0")
    elif isinstance(own, LearnedPredictor):
        raise ValueError("model must give coordinates, but this is a finished predictor")
    else:
        _check_column_order(own, rows)
        if steps:
            estimators.fit(_fittable(own), context, rows.train_coordinates, seed)
        model = OwnEstimator(own, rows.chart, context.shape[1])
    first = slice(_CALIBRATION_ROWS)
    model.calibrate(context[first].astype(float), model.targets(rows)[first])
    return model


def _fittable(model: Model) -> estimators.Estimator:
    """Return the user's model, or raise a ValueError if it lacks `fit` or `predict`."""
    if not (hasattr(model, "fit") and hasattr(model, "predict")):
        raise ValueError(
            "model must be a torch module or have fit and predict, or with steps=0 be ready to "
            f"predict; got {checks.shown(model)}"
        )
    return cast(estimators.Estimator, model)


def _check_column_order(estimator: Model, rows: Rows) -> None:
    """Raise a ValueError if an estimator was fitted on the same input columns in another order.

    The input columns are the features of a request in a log (a table of real requests). They are
    passed by position, so another order would silently give wrong predictions.
    """
    fitted_on = estimators.column_names(estimator)
    columns = list((rows.log or {}).get("features") or ())
    if fitted_on and fitted_on != columns and sorted(fitted_on) == sorted(columns):
        raise ValueError(
            f"the model was fitted on the columns {checks.shown(fitted_on)}, but the log's context "
            f"has the order {checks.shown(columns)}. Give the context in the model's order"
        )


def _descend(model: PlaceModel, rows: Rows, steps: int, seed: int) -> History:
    """Train a model in place by gradient descent, and return snapshots of its weights by step.

    The last 15% of the training requests, but at most 5,000, are held back for validation. The
    model ends with the weights whose predictions were nearest to those requests' true locations.
    Each of the up to 12 snapshots has the best weights up to its step.
    """
    context = rows.train_context
    locations = rows.train_locations
    targets = model.targets(rows)
    fitted = len(context) - min(int(_VALIDATION_SHARE * len(context)), 5000)
    held_back = slice(fitted if fitted < len(context) else 0, None)
    rng = np.random.default_rng(seed)
    predictor = LearnedPredictor(model)
    optimizer = torch.optim.AdamW(model.parameters(), _LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
    remembered = {0, *np.geomspace(min(10, steps), steps, _CHECKPOINTS - 1).round().tolist()}
    best = copy.deepcopy(model.state_dict())
    least_error = np.inf
    with progress_bar("Training", steps) as advance, one_thread():
        for step in range(steps + 1):
            if step % _VALIDATE_EVERY == 0 or step in remembered:
                guesses = predictor.predict(context[held_back])
                error = model.space.distance(guesses, locations[held_back]).mean()
                if error < least_error:
                    best = copy.deepcopy(model.state_dict())
                    least_error = error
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
