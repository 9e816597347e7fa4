"""`oltsp test-set`."""

from pathlib import Path
from typing import Any

import click

from training.cli import flags
from training.cli.grouped import command


@command(
    "test-set",
    "orders.csv --time placed --xy x,y --rows 50 --load 1 --history --after 0.7 --out mine.npz",
)
@flags.files
@flags.episodes("How many instances to store [each file's once, or 100 of --env].")
@flags.seed
@click.option("--out", type=flags.PATH, required=True, help="The .npz file to write.")
@flags.environment
@flags.workers
@flags.as_json
def make_test_set(out: Path, **given: Any) -> None:
    """Solve instances once, and store them as a task for the benchmark. It resumes after a kill."""
    import training
    from training.cli import inputs, output

    report = training.make_test_set(out=out, **inputs.task_of(given), **inputs.run_arguments(given))
    output.print_report(report | inputs.row_counts(), given["as_json"])
