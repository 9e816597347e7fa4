"""`oltsp solve`."""

from typing import Any

import click

from training.cli import flags


@click.command()
@click.argument("file", type=flags.PATH)
@flags.reading
@flags.variant
@flags.as_json
def solve(file: Any, as_json: bool, **given: Any) -> None:
    """Find the offline optimum of an instance."""
    from dataclasses import asdict

    from oltsp_env import offline_optimum
    from training.cli import inputs, output

    instance = inputs.only_one(inputs.read_files({**given, "files": [file]}))
    output.print_report(asdict(offline_optimum(instance)), as_json)
