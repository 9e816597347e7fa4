"""`oltsp train-predictor`."""

from typing import Any

import click

from training.cli import flags
from training.cli.grouped import command


@command("train-predictor", "--env OLTSP-Ring-v0 --out predictor.safetensors")
@flags.files
@click.option(
    "--objective",
    type=click.Choice(["accuracy", "decision", "harm"]),
    default="accuracy",
    show_default=True,
    help="The least distance, the lowest ratio for --policy, or the highest within --eta [0.1].",
)
@click.option("--times", is_flag=True, help="Learn the release times too.")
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
def train_predictor(**given: Any) -> None:
    """Train a predictor, and report its error on instances that it has not seen."""
    from training.extras import require

    require("train")
    import training
    from training.cli import inputs, output

    arguments = {
        key: given[key] for key in ("out", "objective", "times", "policy", "steps", "train_share")
    }
    if given["objective"] == "harm" and given["eta"] is not None:
        arguments["eta"] = given.pop("eta")
    line = inputs.command_line(("out", "as_json", "workers", "scheduler"))
    arguments |= _data(given) | inputs.run_arguments(given)
    report = training.train_predictor(**arguments, command=line) | inputs.row_counts()
    if not given["as_json"] and "checkpoints" in report:
        report["checkpoints"] = [f"{row['eta']:.3g}" for row in report["checkpoints"]]
    output.print_report(report, given["as_json"])


def _data(given: dict[str, Any]) -> dict[str, Any]:
    from training.cli import inputs

    for key in ("predictor", "noise", "share", "eta"):
        if given.get(key) is not None:
            raise ValueError(f"--{key} does not apply: the predictions are what is being learned")
    if not given["files"]:
        inputs.check_env_flags(given)
        return {"env": given["env"], **inputs.environment_arguments(given)}
    if inputs.is_log(given):
        return {"instances": inputs.read_one_log(given), "closed": given["closed"]}
    return {"instances": inputs.read_files(given)}
