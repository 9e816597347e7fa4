"""Training for accuracy: the least distance in the space itself."""

import copy
from collections.abc import Sequence

import numpy as np
import torch

from oltsp_env import Instance
from oltsp_env.progress import progress_bar
from training.learning import one_thread
from training.predictors.learned import LearnedPredictor
from training.predictors.model import TIME_LINE, PlaceModel, new_model

_BATCH, _LEARNING_RATE = 256, 5e-3
_VALIDATION_SHARE, _VALIDATE_EVERY = 0.15, 25
_CHECKPOINTS = 12


def requests_of(instances: Sequence[Instance]) -> tuple[np.ndarray, np.ndarray]:
    """The contexts and locations of all requests."""
    filled = [instance for instance in instances if instance.n]
    contexts = [instance.context for instance in filled if instance.context is not None]
    if not filled or len(contexts) < len(filled):
        raise ValueError(
            "there is nothing to learn from: every request needs a context "
            "(--locations habits, or --context for a log)"
        )
    if (
        len({(one.space, context.shape[1]) for one, context in zip(filled, contexts, strict=True)})
        > 1
    ):
        raise ValueError("a predictor learns one space and one size of context, but these vary")
    return np.concatenate(contexts), np.concatenate([instance.locations for instance in filled])


def train_for_times(instances: Sequence[Instance], steps: int, seed: int) -> PlaceModel:
    """A release time is learned as a place on a line."""
    on_a_line = [
        Instance(TIME_LINE, one.releases[:, None], context=one.context) for one in instances
    ]
    return train_for_accuracy(on_a_line, steps, seed).model


def train_for_accuracy(instances: Sequence[Instance], steps: int, seed: int) -> LearnedPredictor:
    """The last requests are held back, and the weights that do best on them are kept."""
    context, locations = requests_of(instances)
    fitted = len(context) - min(int(_VALIDATION_SHARE * len(context)), 5000)
    held_back = slice(fitted if fitted < len(context) else 0, None)
    torch.manual_seed(seed)
    rng, space = np.random.default_rng(seed), instances[0].space
    model = new_model(space, context.shape[1])
    model.calibrate(context[:20_000].astype(float), locations[:20_000])
    predictor = LearnedPredictor(model)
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
            rows = rng.integers(fitted, size=_BATCH)
            optimizer.zero_grad()
            model.loss(torch.from_numpy(context[rows]), locations[rows]).backward()
            optimizer.step()
            schedule.step()
            advance(1)
    model.load_state_dict(best)
    return predictor
