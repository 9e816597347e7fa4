"""The public function `train_predictor`, which the command `oltsp train-predictor` calls."""

import os
from collections.abc import Mapping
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

_STEPS = 3000
_ETA = 0.1
_EPISODES = {"accuracy": 0, "decision": 50_000, "harm": 10_000}
# The arguments of an environment that choose a predictor.
PREDICTING = "predictor", "noise", "share"


class Trained(dict[str, Any]):
    """The report of `train_predictor`: a dictionary that can also be passed as a predictor.

    Attributes
    ----------
    predictor
        The trained predictor. Any argument that asks for a predictor takes it from the report.
    """

    def __init__(self, report: dict[str, Any], predictor: storage.Stored) -> None:
        super().__init__(report)
        self.predictor = predictor


class LearningArguments(RequestArguments, PredictorArguments, OptionArguments, total=False):
    """The keyword arguments of `gym.make` that `train_predictor` takes.

    The environment's options apply to a model that drives as `policy`. `predictor`, `noise` and
    `share` choose the predictor that the objective "decision" builds on.
    """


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
    """Train a predictor of requests' places, and report its error on unseen instances.

    The error η of an instance is the total distance between predicted and true places, divided by
    the length of the shortest tour of the true places.

    Parameters
    ----------
    env
        A Gymnasium id or an environment, whose instances are drawn. With an id, `locations` is
        "habits" by default, and with `times` so is `releases`.
    instances
        Your own instances, files or log, in place of `env`.
    out
        The checkpoint to write, if any. `load_predictor` reads it.
    model
        Your own model from context to coordinates: a torch module, or anything with `fit` and
        `predict`. It learns in place. With `steps=0` it is taken as it is, and may also be a
        function. By default a built-in network learns.
    objective
        "accuracy" minimises the distance to the true places. "decision" moves accurate predictions
        to where they lower the ratio of `policy`. "harm" trains an adversary that raises that
        ratio, with an error of at most `eta`.
    times
        Whether a built-in network also learns to predict the release times.
    policy
        The policy to help or to harm. The default is "la-swag".
    eta
        The largest error η that the objective "harm" may use. The default is 0.1.
    steps
        The number of gradient steps of the training for accuracy. The default is 3,000.
    episodes
        The number of episodes that `policy` plays in the training. The default is 50,000 for
        "decision" and 10,000 for "harm".
    train_rows
        The number of requests to learn from. By default it is 60,000 generated requests, or all of
        your own.
    train_share
        The earliest share of a log's rows, or of your instances, to train on. The rest is for
        testing. The default is 0.7.
    seed
        Seeds the instances and the training, including an estimator's fit. Your own module starts
        from the weights that it has, so seed PyTorch before you make it.
    workers
        The number of processes that play the test episodes of "decision" and "harm". None uses
        every core.
    scheduler
        The address of a Dask scheduler, whose workers then play those episodes.
    command
        A command line to record in the checkpoint, as a note of how it was made.
    **arguments
        Those of `gym.make`. For the objective "decision", `predictor` is the one whose predictions
        are moved. By default an accurate one is trained first.

    Returns
    -------
    Trained
        A dictionary, which also serves as the `predictor` of `gym.make`, `compare` and
        `smoothness`. `report["eta"]["learned"]` is the mean η on the test instances, and
        `report["path"]` is the checkpoint. For "decision" and "harm", `report["ratio"]` has the
        policy's mean ratios. The predictor itself is `report.predictor`.

    Raises
    ------
    ValueError
        If the requests have no context to learn from, or `model` does not take their contexts or
        gives the wrong number of coordinates.

    Examples
    --------
    >>> task = {"env": "OLTSP-Euclidean-v0", "locations": "field", "n_requests": 3}
    >>> report = training.train_predictor(steps=10, train_rows=300, **task)
    >>> report["eta"]["learned"] < report["eta"]["untrained"]
    True
    >>> env = gym.make(task["env"], predictor=report)
    """
    path = None if out is None else writable(Path(out))
    refuse_a_class(model)
    usual_episodes = checks.choice("objective", objective, _EPISODES)
    if times and objective == "harm":
        raise ValueError("times are learned from context, which the objective harm does not use")
    task = named_in(arguments)
    chosen = {key: task.pop(key) for key in PREDICTING if task.get(key) is not None}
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
    timed: objectives.PredictorSummary = {}
    predictor: Any = base
    if learns:
        steps = _STEPS if steps is None else checks.whole("steps", steps, int(model is None))
        predictor = train_for_accuracy(rows, steps, seed, model)
        if path is not None:
            predictor.name = path.stem
        elif model is not None:
            predictor.name = type(model).__name__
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
    """Return a predictor's training record, with only the conditions that its learning depends on.

    `times` says whether the predictor learned release times as well as locations. If it did not,
    the distribution of release times is removed from the record. Evaluations warn when their test
    conditions differ from the record, and different release times do no harm to a predictor of
    locations alone.
    """
    kept = {key: one for key, one in record.conditions.items() if times or key != PROCESS}
    return replace(record, conditions=kept)


def _warn_of_unused(
    objective: str,
    learns: bool,
    for_learning: Mapping[str, object],
    for_playing: Mapping[str, object],
    eta: float | None,
    chosen: Mapping[str, object],
) -> None:
    """Warn of each argument of `train_predictor` that was given but has no effect on this training.

    `objective` ("accuracy", "decision" or "harm") and `eta` (the largest error that "harm" may use)
    are as the user gave them. `learns` says whether a model is trained to predict accurately. The
    three mappings hold the user's other arguments by name. `for_learning` has those for training
    the model, such as `steps`. `for_playing` has `policy` and `episodes`. `chosen` has those that
    select an existing predictor to start from, such as `predictor`.
    """
    unused: dict[str, object] = {} if objective == "harm" else {"eta": eta}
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
