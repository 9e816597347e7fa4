"""`oltsp train-policy`."""

from pathlib import Path
from typing import Any

import click

from training.cli import flags

_NO_EFFECT_ON_WEIGHTS = ("out", "log_dir", "save_every", "as_json")
_PLAN_KEYS = (
    "width",
    "rounds",
    "learning_rate",
    "batch_size",
    "start_from",
    "imitate",
    "imitation_steps",
)


@click.command("train-policy")
@flags.files
@click.option("--steps", type=click.IntRange(1), default=250_000, show_default=True)
@flags.seed
@click.option("--out", type=flags.PATH, required=True, help="The checkpoint to write.")
@click.option("--mixture", is_flag=True, help="All spaces and many settings, mostly on --env.")
@click.option("--start-from", type=flags.PATH, help="A checkpoint to go on from.")
@click.option("--imitate", metavar="POLICY", help="Start by imitating this policy.")
@click.option("--imitation-steps", type=click.IntRange(1), default=20_000, show_default=True)
@click.option("--learning-rate", type=click.FloatRange(0, 1), default=1.2e-3, show_default=True)
@click.option("--batch-size", type=click.IntRange(2, 4096), default=256, show_default=True)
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

    if mixture and given["files"]:
        raise ValueError("--mixture generates its instances, so it takes no files")
    if mixture:
        source = general_mixture(inputs.kind_of(given), **inputs.environment_arguments(given))
    else:
        source = inputs.source_of(given)
    command = inputs.command_line(_NO_EFFECT_ON_WEIGHTS)
    plan = train.Plan(source, steps, seed, command, **{key: given[key] for key in _PLAN_KEYS})
    report = train.train_policy(plan, out, given["log_dir"], given["save_every"])
    output.print_report({**report, "path": str(out)}, given["as_json"])
