"""`oltsp compare`."""

from pathlib import Path
from typing import Any

import click

from training.cli import flags
from training.cli.grouped import command


@command(
    "compare",
    "--env OLTSP-Flower-v0 --policies la-swag,replan --episodes 100",
    "orders.csv --time placed --xy x,y --speed 1 --episode day",
)
@flags.files
@flags.policies("la-swag,replan")
@flags.episodes("How many instances to play [1000, or each file's once].")
@flags.seed
@flags.rows
@click.option(
    "--la-swag/--no-la-swag", default=True, help="Whether differences to LA-SWAG are taken."
)
@click.option(
    "--out", type=flags.PATH, help="The rows (.csv, .json), table (.tex, .md, .html) or figure."
)
@flags.environment
@flags.workers
@flags.as_json
def compare(policies: list[str], out: Path | None, **given: Any) -> None:
    """Run policies on the same instances, from --env or from FILES.

    With both, the FILES are played, and the planner is told the release process of --env.
    """
    import training
    from oltsp_env.files import writable
    from training.cli import inputs, output
    from training.evaluation.reports.report import ending_of

    if out is not None:
        ending_of(writable(out))
    arguments = inputs.run_arguments(given) | {key: given[key] for key in ("against", "la_swag")}
    report = training.compare(
        inputs.policies_of(policies, given), **inputs.task_of(given), **arguments
    )
    if out is not None:
        report.save(out)
    if given["as_json"]:
        output.print_json(report.to_dict() | inputs.row_counts())
    else:
        click.echo(report)
