"""`oltsp solve`."""

from pathlib import Path
from typing import Any

import click

from training.cli import flags
from training.cli.grouped import command


@command("solve", "instance.json --require-exact")
@click.argument("file", type=flags.PATH)
@flags.reading
@flags.variant
@click.option(
    "--time-limit", type=float, metavar="SECONDS", help="Let CP-SAT work on a gap for this long."
)
@click.option("--require-exact", is_flag=True, help="Refuse an optimum that is not proven.")
@click.option("--effort", type=float, default=1.0, help="Multiplies the search and the proof [1].")
@flags.as_json
def solve(file: Path, as_json: bool, **given: Any) -> None:
    """Find the offline optimum of the instance in FILE.

    That is the best route of a server that knows all requests in advance.
    """
    from dataclasses import asdict

    from oltsp_env import offline_optimum
    from training.cli import inputs, output
    from training.evaluation.reports.tables import interval

    instance = inputs.only_one(inputs.read_files({**given, "files": [file]}))
    optimum = offline_optimum(
        instance, given["time_limit"], given["require_exact"], given["effort"]
    )
    report = {key: value for key, value in asdict(optimum).items() if value is not None}
    if not (optimum.exact or as_json):
        report = {"optimum": interval((optimum.lower_bound, optimum.makespan), ".9g")} | report
    output.print_report(report | inputs.row_counts(), as_json)
