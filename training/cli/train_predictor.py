"""`oltsp train-predictor`."""

from pathlib import Path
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
@click.option("--model", metavar="FILE.py:NAME", help="A torch module or an estimator to train.")
@click.option("--policy", help="Who drives [la-swag].")
@click.option("--steps", type=click.IntRange(0), help="Updates for accuracy [3000].")
@click.option(
    "--train-rows", type=click.IntRange(1), help="Requests to learn from [60000, or all]."
)
@flags.episodes("Episodes to learn the decision [50000] or the harm [10000] from.")
@click.option(
    "--train-share",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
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
    import torch  # noqa: F401 (It is seeded below only if it is loaded.)

    import training
    from baselines.models.imported import made_by
    from baselines.repeatability.seeding import borrowed_generators, seed_shared_generators
    from training.cli import inputs, output
    from training.predictors.run import PREDICTING

    passed_on = "out", "objective", "times", "policy", "steps", "train_rows", "train_share"
    arguments = {key: given[key] for key in passed_on}
    with borrowed_generators():  # A module draws its first weights when it is made.
        seed_shared_generators(given["seed"])
        arguments["model"] = model = given["model"] and made_by(given["model"], "model")
    line = inputs.command_line(("out", "as_json", "workers", "scheduler"))
    arguments |= inputs.task_of(given) | inputs.run_arguments(given)
    report = training.train_predictor(**arguments, command=line) | inputs.row_counts()
    builds_on_another = given["objective"] == "decision" and any(
        arguments.get(key) is not None for key in PREDICTING
    )
    is_unused = given["objective"] == "harm" or builds_on_another
    if hasattr(model, "fit") and given["steps"] != 0 and not is_unused:
        report["fitted_model"] = str(_kept_beside(given["out"], model))
    if not given["as_json"] and "checkpoints" in report:
        report["checkpoints"] = [f"{row['eta']:.3g}" for row in report["checkpoints"]]
    output.print_report(report, given["as_json"])


def _kept_beside(out: Path, estimator: object) -> Path:
    """Pickle a fitted estimator next to the checkpoint `out`, and return the pickle's path.

    The checkpoint cannot hold an estimator, and its fit would be lost with this process.
    """
    import cloudpickle

    from oltsp_env.files import replacing

    with replacing(path := out.with_name(f"{out.name}.pickle")) as draft:
        draft.write_bytes(cloudpickle.dumps(estimator))
    return path
