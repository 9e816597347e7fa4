"""`oltsp benchmark`."""

from typing import Any

import click

from training.cli import flags
from training.cli.grouped import command


@command("benchmark", "--policies replan,pretrained --episodes 20 --out scores")
@flags.policies("la-swag,replan")
@click.option(
    "--tasks", type=flags.names, metavar="ID,ID", help="Tasks, or test sets' files [all eight]."
)
@flags.episodes("Play only the first N instances of each test set.")
@click.option("--predicted-times", is_flag=True, help="Show every policy predicted release times.")
@flags.seed
@flags.rows
@click.option(
    "--out",
    type=flags.PATH,
    help="A folder for the JSON, CSV and figure, or one file such as t.tex.",
)
@flags.workers
@flags.as_json
def benchmark(policies: list[str], **given: Any) -> None:
    """Score policies on the fixed test sets. After an interruption, the same command resumes."""
    import training
    from training.cli import inputs, output

    arguments = {key: given[key] for key in ("tasks", "predicted_times", "out", "against")}
    scores = training.benchmark(
        inputs.policies_of(policies, given), **arguments, **inputs.run_arguments(given)
    )
    output.print_json(scores.to_dict()) if given["as_json"] else click.echo(scores)
