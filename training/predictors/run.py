"""One run of `train-predictor`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from torch import nn

from baselines.models.types import EnvLike, Model, PolicyLike
from oltsp_env import checks
from oltsp_env.files import writable
from oltsp_env.tasks.arguments import generators_of, predictor_for
from oltsp_env.tasks.keywords import (
    Instances,
    OptionArguments,
    PredictorArguments,
    RequestArguments,
    named_in,
    spelled_out,
)
from oltsp_env.tasks.training_record import PROCESS, TrainingRecord, record_of
from training.evaluation.playing.effects import warn_of_no_effect
from training.evaluation.playing.workers import Workers
from training.predictors import objectives, storage
from training.predictors.accuracy import train_for_accuracy
from training.predictors.own_models import refuse_a_class
from training.predictors.rows import rows_of, setting_for

_STEPS, _ETA = 3000, 0.1
_EPISODES = {"accuracy": 0, "decision": 50_000, "harm": 10_000}
# The arguments of an environment that choose a predictor.
_PREDICTING = "predictor", "noise", "share"


class Trained(dict[str, Any]):
    """A training's report. It stands for its `predictor` wherever one is asked for."""

    def __init__(self, report: dict[str, Any], predictor: storage.Stored) -> None:
        super().__init__(report)
        self.predictor = predictor


class LearningArguments(RequestArguments, PredictorArguments, OptionArguments, total=False):
    """The options are for a model that drives, and the predictor is one to build on."""


@spelled_out
def train_predictor(
    env: EnvLike | None = None,
    *,
    instances: Instances | None = None,
    out: str | os.PathLike[str] | None = None,
    model: Model | None = None,
    objective: str = "accuracy",
    times: bool = False,
    policy: PolicyLike | None = None,
    eta: float | None = None,
    steps: int | None = None,
    episodes: int | None = None,
    train_rows: int | None = None,
    train_share: float | None = None,
    seed: int = 0,
    workers: int | None = 1,
    scheduler: str | None = None,
    command: str | None = None,
    **arguments: Unpack[LearningArguments],
) -> Trained:
    """Train a predictor, and report its error on instances that it has not seen.

    `env`, `instances`, `workers` and `scheduler` are as for `compare`. With an id, the locations,
    and with `times` the releases, are by default "habits". The others are the command's flags.

    Parameters
    ----------
    out
        The checkpoint to write, if any.
    model
        Your own, from context to coordinates: a torch module, or anything with `fit` and `predict`.
        It learns in place. With `steps=0` it is taken as it is.
    **arguments
        Those of `gym.make`. For the objective "decision", `predictor` is the one whose predictions
        are moved. By default an accurate one is trained first.
    """
    path = None if out is None else writable(Path(out))
    refuse_a_class(model)
    usual_episodes = checks.choice("objective", objective, _EPISODES)
    if times and objective == "harm":
        raise ValueError("times are learned from context, which the objective harm does not use")
    task = named_in(arguments)
    chosen = {key: task.pop(key) for key in _PREDICTING if task.get(key) is not None}
    base = predictor_for(**chosen) if chosen and objective == "decision" else None
    learns = objective != "harm" and base is None
    given = {"model": model, "steps": steps, "train_rows": train_rows, "times": times or None}
    _warn_of_unused(objective, learns, given, {"policy": policy, "episodes": episodes}, eta, chosen)

    generators = {"locations": "habits"} | ({"releases": "habits"} if times else {})
    setting = setting_for(
        env, instances, task, train_predictor, generators if learns else generators_of(base)
    )
    rows = rows_of(setting, train_rows, train_share, seed, base)
    policy_set = setting.policy_set(policy or "la-swag", seed)
    episodes = usual_episodes if episodes is None else checks.whole("episodes", episodes, 1)
    effort = policy_set, episodes, Workers.of(workers, scheduler)
    timed: dict[str, Any] = {}
    predictor: Any = base
    if learns:
        steps = _STEPS if steps is None else checks.whole("steps", steps, int(model is None))
        predictor = train_for_accuracy(rows, steps, seed, model)
        predictor.name = (
            path.stem if path else type(model).__name__ if model is not None else "learned"
        )
        predictor.trained_on = _record_of_learning(rows.record, times)
        if times:
            predictor, timed = objectives.with_times(predictor, rows, steps or _STEPS, seed)
    if objective == "accuracy":
        report = objectives.accuracy_report(predictor, rows)
    elif objective == "decision":
        predictor, report = objectives.for_decision(predictor, rows, *effort)
        earlier = record_of(predictor.accurate)
        predictor.trained_on = replace(
            earlier, rows=(*earlier.rows, *(() if learns else rows.record.rows))
        )
    else:
        predictor, report = objectives.for_harm(rows, _ETA if eta is None else eta, *effort)
    if path is not None:
        storage.save_predictor(path, predictor, {"command": command, "seed": seed})
    return Trained(report | timed | {"path": path and str(path)}, predictor)


def _record_of_learning(record: TrainingRecord, times: bool) -> TrainingRecord:
    """A predictor of places alone is as good under any release process."""
    kept = {key: one for key, one in record.conditions.items() if times or key != PROCESS}
    return replace(record, conditions=kept)


def _warn_of_unused(
    objective: str,
    learns: bool,
    for_learning: dict[str, Any],
    for_playing: dict[str, Any],
    eta: float | None,
    chosen: dict[str, Any],
) -> None:
    unused = {} if objective == "harm" else {"eta": eta}
    unused |= for_playing if objective == "accuracy" else {}
    unused |= for_learning if objective == "harm" else {}
    warn_of_no_effect(
        [key for key, one in unused.items() if one is not None], f"for the objective {objective}"
    )
    if objective != "decision":
        warn_of_no_effect(list(chosen), "here: to train a model of your own, pass it as model")
    elif not learns:
        names = [key for key, one in for_learning.items() if one is not None]
        warn_of_no_effect(names, "beside a predictor, which is not trained further")
    if (
        learns
        and for_learning["steps"]
        and hasattr(for_learning["model"], "fit")
        and not isinstance(for_learning["model"], nn.Module)
        and not for_learning["times"]
    ):
        warn_of_no_effect(["steps"], "on a model that has its own fit")
