"""One run of `train-predictor`."""

import os
from pathlib import Path
from typing import Any

from oltsp_env import Log, checks
from oltsp_env.files import writable
from oltsp_env.generators.sources import Generated, Listed
from training.evaluation.playing.setting import Setting
from training.evaluation.playing.workers import Workers
from training.predictors import storage, train
from training.predictors.train import Data


def train_predictor(
    env: Any = None,
    *,
    instances: Any = None,
    out: str | os.PathLike[str],
    objective: str = "accuracy",
    times: bool = False,
    policy: str = "la-swag",
    eta: float = 0.1,
    steps: int = 3000,
    episodes: int | None = None,
    train_share: float = 0.7,
    seed: int = 0,
    workers: int | None = 1,
    scheduler: str | None = None,
    command: str | None = None,
    **arguments: Any,
) -> dict[str, Any]:
    """Train a predictor, write it to `out`, and report its error on instances that it has not seen.

    `env`, `instances`, `workers` and `scheduler` are as for `compare`. With an id, the locations,
    and with `times` the releases, are by default "habits". The others are the command's flags.
    """
    path = writable(Path(out))
    checks.choice("objective", objective, dict.fromkeys(["accuracy", "decision", "harm"]))
    if times and objective == "harm":
        raise ValueError("times are learned from context, which the objective harm does not use")
    if isinstance(env, str) and instances is None and objective != "harm":
        arguments = {"locations": "habits"} | ({"releases": "habits"} if times else {}) | arguments
    data = _data(env, instances, train_share, seed, arguments)
    policy_set = Setting(data.source).policy_set(policy, seed)
    effort = policy_set, episodes or 10_000, Workers.of(workers, scheduler)
    predictor: storage.Stored
    if objective == "harm":
        predictor, report = train.for_harm(data, eta, *effort)
    else:
        predictor, report = train.for_accuracy(data, steps, seed)
        predictor, timed = (
            train.with_times(predictor, data, steps, seed) if times else (predictor, {})
        )
        if objective == "decision":
            predictor, report = train.for_decision(predictor, data, *effort)
        report |= timed
    storage.save_predictor(path, predictor, {"command": command, "seed": seed})
    return {**report, "path": str(path)}


def _data(env: Any, instances: Any, share: float, seed: int, arguments: dict[str, Any]) -> Data:
    if isinstance(instances, Log):
        checks.arguments("train_predictor on a log", arguments, ["closed"])
        return Data.logged(instances, share, arguments.get("closed") is not False)
    source = Setting.of(env, instances, **arguments).source
    if isinstance(source, Generated):
        return Data.generated(source, seed)
    if not isinstance(source, Listed):
        raise ValueError("a predictor learns from generated or listed instances, or from a log")
    count = int(checks.number("train_share", share, 0, 1) * len(source.instances))
    return Data.listed(source.instances[:count], source.instances[count:])
