"""`oltsp train-predictor`."""

from pathlib import Path
from typing import Any

import click

from training.cli import flags


@click.command("train-predictor")
@flags.files
@click.option(
    "--objective",
    type=click.Choice(["accuracy", "decision", "harm"]),
    default="accuracy",
    show_default=True,
    help="The least distance, the lowest ratio for --policy, or the highest within --eta [0.1].",
)
@click.option("--policy", default="la-swag", show_default=True, help="Who drives.")
@click.option("--steps", type=click.IntRange(1), default=3000, help="Updates for accuracy [3000].")
@flags.episodes("Episodes to learn the decision or the harm from [10000].")
@click.option(
    "--train-share",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.7,
    help="The earliest share of a log's rows, or of the files, to train on [0.7].",
)
@flags.seed
@click.option("--out", type=flags.PATH, required=True, help="The checkpoint to write.")
@flags.environment
@flags.workers
@flags.as_json
def train_predictor(objective: str, seed: int, out: Path, **given: Any) -> None:
    """Train a predictor, and report its error on instances that it has not seen."""
    from training.extras import require

    require("train")
    from training.cli import inputs, output
    from training.evaluation.setting import Setting
    from training.evaluation.workers import Workers
    from training.files import writable
    from training.predictors import storage, train

    writable(out)
    budget = given.pop("eta") if objective == "harm" else None
    data = _data(given, objective, seed)
    lineup = Setting(data.source).lineup(given["policy"], seed)
    effort = lineup, given["episodes"] or 10_000, Workers(given["workers"], given["scheduler"])
    predictor: storage.Stored
    if objective == "harm":
        predictor, report = train.for_harm(data, 0.1 if budget is None else budget, *effort)
    else:
        predictor, report = train.for_accuracy(data, given["steps"], seed)
        if objective == "decision":
            predictor, report = train.for_decision(predictor, data, *effort)
    command = inputs.command_line(("out", "as_json", "workers", "scheduler"))
    storage.save_predictor(out, predictor, {"command": command, "seed": seed})
    report = {**report, **inputs.row_counts(), "path": str(out)}
    if not given["as_json"] and "checkpoints" in report:
        report["checkpoints"] = [f"{row['eta']:.3g}" for row in report["checkpoints"]]
    output.print_report(report, given["as_json"])


def _data(given: dict[str, Any], objective: str, seed: int) -> Any:
    from training.cli import inputs
    from training.predictors.train import Data

    for key in ("predictor", "noise", "share", "eta"):
        if given.get(key) is not None:
            raise ValueError(f"--{key} does not apply: the predictions are what is being learned")
    if not given["files"]:
        habits = {} if objective == "harm" or given["locations"] else {"locations": "habits"}
        return Data.generated(inputs.source_of(given | habits), seed)  # type: ignore[arg-type]
    if inputs.is_log(given):
        return Data.logged(
            inputs.read_one_log(given), given["train_share"], given["closed"] is not False
        )
    instances = inputs.read_files(given)
    count = int(given["train_share"] * len(instances))
    return Data.listed(instances[:count], instances[count:])
