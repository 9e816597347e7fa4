"""`oltsp train-policy`."""

from pathlib import Path
from typing import Any

import click

from training.cli import flags

_NO_EFFECT_ON_WEIGHTS = ("out", "log_dir", "save_every", "as_json")


@click.command("train-policy")
@flags.files
@click.option("--steps", type=click.IntRange(1), default=250_000, show_default=True)
@flags.seed
@click.option("--out", type=flags.PATH, required=True, help="The checkpoint to write.")
@click.option("--mixture", is_flag=True, help="Train on all spaces and many settings.")
@click.option("--width", type=click.IntRange(6, 1024), default=48, show_default=True)
@click.option("--rounds", type=click.IntRange(1, 16), default=3, show_default=True)
@click.option("--log-dir", type=flags.PATH, help="Where to write TensorBoard logs.")
@click.option(
    "--save-every",
    type=click.FloatRange(0),
    default=30,
    metavar="SECONDS",
    help="How often to save the state that an interrupted run resumes from [30].",
)
@flags.environment
@flags.as_json
def train_policy(steps: int, seed: int, out: Path, mixture: bool, **given: Any) -> None:
    """Train an agent with MaskablePPO. After an interruption, the same command resumes."""
    from training.agents import train
    from training.agents.mixture import general_mixture
    from training.cli import inputs, output

    if mixture and (given["env"] or given["files"]):
        raise ValueError("--mixture covers every space, so it takes neither --env nor files")
    arguments = inputs.environment_arguments(given)
    source = general_mixture(**arguments) if mixture else inputs.source_of(given)
    command = inputs.command_line(_NO_EFFECT_ON_WEIGHTS)
    plan = train.Plan(source, steps, seed, command, given["width"], given["rounds"])
    report = train.train_policy(plan, out, given["log_dir"], given["save_every"])
    output.print_report({**report, "path": str(out)}, given["as_json"])
