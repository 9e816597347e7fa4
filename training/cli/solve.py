"""`oltsp solve`."""

from typing import Any

import click

from training.cli import flags


@click.command()
@click.argument("file", type=flags.PATH)
@flags.reading
@flags.variant
@click.option(
    "--time-limit", type=float, metavar="SECONDS", help="For CP-SAT, beyond the exact methods [10]."
)
@click.option("--require-exact", is_flag=True, help="Refuse what is beyond the exact methods.")
@flags.as_json
def solve(file: Any, as_json: bool, **given: Any) -> None:
    """Find the offline optimum of an instance."""
    from dataclasses import asdict

    from oltsp_env import offline_optimum
    from training.cli import inputs, output

    instance = inputs.only_one(inputs.read_files({**given, "files": [file]}))
    optimum = offline_optimum(instance, given["time_limit"], given["require_exact"])
    report = {key: value for key, value in asdict(optimum).items() if value is not None}
    if not (optimum.exact or as_json):
        report = {
            "optimum": output.interval((optimum.lower_bound, optimum.makespan), ".9g")
        } | report
    output.print_report(report | inputs.row_counts(), as_json)
