"""Predictors as checkpoints."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from oltsp_env import checks
from oltsp_env.generators.habits import HabitualLocations, HabitualReleases
from oltsp_env.readers.text import naming
from oltsp_env.spaces.catalog import space_from_dict
from training import checkpoints
from training.evaluation.smoothness.harmful import HarmfulPredictions
from training.predictors.harm import LieScorer
from training.predictors.learned import LearnedPredictor
from training.predictors.model import TIME_LINE, new_model

FORMAT = "oltsp-predictor"
_FINAL, _TIMES = "final", "times"
_MAX_FEATURES = 100_000

Stored = LearnedPredictor | HarmfulPredictions


def save_predictor(path: Path, predictor: Stored, description: dict[str, Any]) -> None:
    if isinstance(predictor, HarmfulPredictions):
        assert isinstance(predictor.scorer, LieScorer)
        states: dict[Any, Any] = {_FINAL: predictor.scorer.state_dict()}
        details: dict[str, Any] = {
            "harm": {key: getattr(predictor, key) for key in ("eta", "policy", "tries")}
        }
    else:
        states = {_FINAL: predictor.model.state_dict(), **predictor.history}
        details = {
            "model": {
                "space": predictor.model.space.to_dict(),
                "features": predictor.model.features,
            },
            "habits": predictor.locations and asdict(predictor.locations),
            "log": predictor.log,
        }
        if predictor.time_model is not None:
            states[_TIMES] = predictor.time_model.state_dict()
            releases = predictor.habitual_releases
            details |= {"version": 2, "releases": releases and asdict(releases)}
    tensors = {
        f"{label}/{name}": tensor.clone()
        for label, state in states.items()
        for name, tensor in state.items()
    }
    checkpoints.write(path, FORMAT, tensors, description | details)


def load_predictor(path: str | os.PathLike[str]) -> Stored:
    """The predictor that `oltsp train-predictor` wrote, for `gym.make(..., predictor=...)`.

    Raises
    ------
    ValueError
        If the file is missing, damaged, or holds something else.
    """
    path = Path(path)
    tensors, description = checkpoints.read(path, FORMAT)
    states: dict[str, checkpoints.Tensors] = {}
    for key, tensor in tensors.items():
        label, _, name = key.partition("/")
        states.setdefault(label, {})[name] = tensor
    final = states.pop(_FINAL, {})
    if "harm" in description:
        checkpoints.restore(path, scorer := LieScorer(), final)
        return HarmfulPredictions(**description["harm"], scorer=scorer)
    with naming(path):
        shape = checks.fields("model", description.get("model"), ["space", "features"])
        features = checks.whole("features", shape["features"], 1, _MAX_FEATURES)
        model = new_model(space_from_dict(shape["space"]), features)
    checkpoints.restore(path, model, final)
    habits = description["habits"] and HabitualLocations(**description["habits"])
    time_model = None
    if _TIMES in states:
        checkpoints.restore(path, time_model := new_model(TIME_LINE, features), states.pop(_TIMES))
    releases = description.get("releases") and HabitualReleases(**description["releases"])
    history = {int(step): state for step, state in states.items()}
    return LearnedPredictor(
        model, habits, description["log"], history, time_model, releases, path.stem
    )
