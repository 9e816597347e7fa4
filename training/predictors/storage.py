"""Saving and loading predictors as checkpoints.

A checkpoint holds no code, so a user's own model must be given again at loading.
"""

import os
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import torch

from baselines.models.types import Model
from oltsp_env import checks
from oltsp_env.envs.spec import as_data
from oltsp_env.generators.field import FieldLocations
from oltsp_env.generators.habits import HabitualLocations, HabitualReleases
from oltsp_env.readers.text import naming
from oltsp_env.spaces.catalog import space_from_dict
from oltsp_env.tasks.arguments import predictor_for
from oltsp_env.tasks.training_record import PLACES, PROCESS, TrainingRecord, in_words, record_of
from training.evaluation.smoothness.harmful import HarmfulPredictions
from training.predictors.chart import Chart
from training.predictors.harm import LieScorer
from training.predictors.helpful import PULLS_SHAPE, HelpfulPredictions
from training.predictors.learned import LearnedPredictor
from training.predictors.model import TIME_LINE, new_model
from training.predictors.own_models import (
    OwnEstimator,
    OwnModel,
    OwnModule,
    own_model,
    refuse_a_class,
)
from training.predictors.probes import Probes
from training.predictors.torch_modules import copy_of, with_names_of, with_plain_names
from training.storage import checkpoints

FORMAT = "oltsp-predictor"
# The labels of the groups of tensors. Any other label is the number of a training step.
_FINAL, _TIMES, _CHART, _HELP = "final", "times", "chart", "help"
_MAX_FEATURES = 100_000
# For each kind of code that a checkpoint may lack, what the user must pass as `model`.
_TO_PASS = {
    "module": "a torch module of the same layers",
    "estimator": "the fitted estimator, which you keep yourself",
    "predictor": "the predictor whose predictions it moves",
}

Stored = LearnedPredictor | HelpfulPredictions | HarmfulPredictions
States = dict[str, checkpoints.Tensors]


def save_predictor(path: Path, predictor: Stored, description: dict[str, Any]) -> None:
    """Write a predictor to a checkpoint file, with the entries of `description` in its header."""
    states, details = _parts_of(predictor)
    tensors = {
        f"{label}/{name}": tensor.cpu().clone()
        for label, state in states.items()
        for name, tensor in state.items()
    }
    checkpoints.write(path, FORMAT, tensors, description | details | record_of(predictor).to_dict())


def _parts_of(predictor: Stored) -> tuple[States, dict[str, Any]]:
    """Split a predictor into what its checkpoint stores: labelled groups of tensors, and JSON data.

    If the user must give their own code at loading, the data's "needs" says which kind: "module",
    "estimator" or "predictor". Its "version", which is 1 if absent, is the oldest version of the
    format that can hold the predictor.
    """
    states: States = {}
    details: dict[str, Any] = {"needs": "predictor"}
    if isinstance(predictor, HarmfulPredictions):
        assert isinstance(predictor.scorer, LieScorer)
        terms = {key: getattr(predictor, key) for key in ("eta", "policy", "tries")}
        return {_FINAL: predictor.scorer.state_dict()}, {"harm": terms}
    if isinstance(predictor, HelpfulPredictions):
        if isinstance(predictor.accurate, LearnedPredictor):
            states, details = _parts_of(predictor.accurate)
        with suppress(ValueError):  # Only the built-in predictors can be stored as data.
            details = {"accurate": as_data(predictor.accurate)}
        states[_HELP] = {"pulls": torch.from_numpy(predictor.pulls)}
        return states, details | {"version": max(details.get("version", 1), 3)}
    model = predictor.model
    locations = predictor.locations
    states = {_FINAL: model.state_dict()}
    states |= {str(step): state for step, state in predictor.history.items()}
    states = {label: with_plain_names(model, state) for label, state in states.items()}
    details = {
        "model": {"space": model.space.to_dict(), "features": model.features},
        "habits": asdict(locations) if isinstance(locations, HabitualLocations) else None,
        "log": predictor.log,
    }
    if predictor.time_model is not None:
        states[_TIMES] = predictor.time_model.state_dict()
        releases = predictor.habitual_releases
        details |= {"version": 2, "releases": releases and asdict(releases)}
    if isinstance(locations, FieldLocations):
        details |= {"version": 3, "field": asdict(locations)}
    if isinstance(model, OwnModule):
        details |= {"version": 3, "needs": "module"}
    if isinstance(model, OwnEstimator):
        details |= {"version": 4, "needs": "estimator"}
    if isinstance(model, OwnModel):
        if model.probes is not None:
            details["probes"] = model.probes.to_dict()
        if model.chart.marks is not None:
            states[_CHART] = {"marks": torch.from_numpy(model.chart.marks)}
    return states, details


def load_predictor(path: str | os.PathLike[str], model: Model | None = None) -> Stored:
    """Load a predictor from a checkpoint that `train_predictor` or `oltsp train-predictor` wrote.

    Parameters
    ----------
    path
        The checkpoint.
    model
        Only for a predictor that was made with code of your own, which a checkpoint cannot hold.
        For a torch module, give a module of the same layers: a copy of it gets the stored weights.
        For an estimator, give the fitted estimator. For the objective "decision" on top of your own
        predictor, give that predictor.

    Returns
    -------
    LearnedPredictor, HelpfulPredictions or HarmfulPredictions
        The predictor, for the argument `predictor` of `gym.make`, `compare` or `smoothness`. Its
        class depends on the objective that it was trained for.

    Raises
    ------
    ValueError
        If the file is missing, damaged, or holds something else, or if `model` is missing or does
        not predict as the saved model did.

    Examples
    --------
    >>> task = {"env": "OLTSP-Euclidean-v0", "locations": "field", "n_requests": 3}
    >>> report = training.train_predictor(steps=1, train_rows=30, out="mine.safetensors", **task)
    >>> predictor = training.load_predictor("mine.safetensors")
    >>> predictor.name, predictor.predict(np.zeros((5, 6))).shape
    ('mine', (5, 2))
    """
    path = Path(path)
    refuse_a_class(model)
    tensors, description = checkpoints.read(path, FORMAT)
    states: States = {}
    for key, tensor in tensors.items():
        label, _, name = key.partition("/")
        states.setdefault(label, {})[name] = tensor
    needs = description.get("needs")
    if needs and (model is None or (needs == "module") != isinstance(model, torch.nn.Module)):
        raise ValueError(
            f"{path} holds no code, so load it with training.load_predictor(path, model=...) and "
            f"{_TO_PASS[needs]}. A command takes a function that does so, as FILE.py:NAME"
        )
    if model is not None and not needs:
        raise ValueError(f"{path} is complete as it is, so it takes no model")
    if "harm" in description:
        checkpoints.restore(path, scorer := LieScorer(), states.get(_FINAL, {}))
        return HarmfulPredictions(**description["harm"], scorer=scorer)
    if (helping := states.pop(_HELP, None)) is None:
        return _learned(path, states, description, model)
    if "model" in description:
        accurate = _learned(path, states, description, model)
    else:
        accurate = predictor_for(description.get("accurate", model))
    pulls = helping["pulls"].numpy().reshape(PULLS_SHAPE)
    record = TrainingRecord.from_dict(description) if "rows" in description else record_of(accurate)
    return HelpfulPredictions(accurate, pulls, path.stem, record)


def _recognise(path: Path, model: OwnModel, probes: Probes) -> None:
    """Raise a ValueError unless the user's model is the one that the checkpoint was made with.

    `probes` holds a few inputs and the outputs that were recorded for them, which the model must
    give again.
    """
    if probes.are_answered_by(model.answer, model.tolerance):
        return
    if isinstance(model, OwnModule):
        raise ValueError(
            f"{path} was made with another module: the weights fit this model, but it predicts "
            "otherwise with them. Give it the same layers, activations and forward method"
        )
    raise ValueError(f"{path} was made with another fit: this model predicts otherwise")


def _learned(
    path: Path, states: States, description: dict[str, Any], own: Model | None
) -> LearnedPredictor:
    """Rebuild a predictor that was trained for accuracy from the contents of its checkpoint.

    `own` is the user's module or fitted estimator, or None if the model is the built-in network.
    """
    marks = states.pop(_CHART)["marks"].numpy() if _CHART in states else None
    with naming(path):
        shape = checks.fields("model", description.get("model"), ["space", "features"])
        features = checks.whole("features", shape["features"], 1, _MAX_FEATURES)
        space = space_from_dict(shape["space"])
        model = (
            new_model(space, features)
            if own is None
            else own_model(copy_of(own), Chart(space, marks), features)
        )
    final = states.pop(_FINAL, {})
    probes = Probes.from_dict(description["probes"]) if "probes" in description else None
    if isinstance(model, OwnEstimator) and "answers" in final:
        probes = Probes.from_version_3(final)
        del final["answers"]
    checkpoints.restore(path, model, with_names_of(model, final))
    if isinstance(model, OwnModel) and probes is not None:
        _recognise(path, model, probes)
        model.probes = probes
    locations = description["habits"] and HabitualLocations(**description["habits"])
    if "field" in description:
        locations = FieldLocations(**description["field"])
    time_model = None
    if _TIMES in states:
        checkpoints.restore(path, time_model := new_model(TIME_LINE, features), states.pop(_TIMES))
    releases = description.get("releases") and HabitualReleases(**description["releases"])
    history = {int(step): with_names_of(model, state) for step, state in states.items()}
    # A file without conditions still names the generators that the predictor learned from.
    conditions = {
        key: in_words(one) for key, one in ((PLACES, locations), (PROCESS, releases)) if one
    }
    record = TrainingRecord.from_dict({"conditions": conditions} | description)
    return LearnedPredictor(
        model, locations, description["log"], history, time_model, releases, path.stem, record
    )
