"""`oltsp benchmark`."""

import os
from typing import Any

import click

from training.cli import flags
from training.cli.grouped import command


@command("benchmark", "--policies replan,pretrained --episodes 20 --out scores")
@flags.policies("la-swag,replan")
@click.option(
    "--tasks",
    type=flags.names,
    metavar="ID,ID",
    help="Tasks or test sets' files, each as ID or LABEL=ID; or 'patterns' [the eight].",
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
    """Score policies on the benchmark's fixed test sets.

    After an interruption, the same command resumes.
    """
    import training
    from training.cli import inputs, output

    arguments = {key: given[key] for key in ("predicted_times", "out", "against")}
    arguments["tasks"] = given["tasks"] and _labelled(given["tasks"])
    scores = training.benchmark(
        inputs.policies_of(policies, given), **arguments, **inputs.run_arguments(given)
    )
    if given["as_json"]:
        output.print_json(scores.to_dict())
    else:
        click.echo(scores)


def _labelled(tasks: list[str]) -> list[str] | dict[str, str]:
    """Turn the entries of --tasks into a dict from label to task, if any has the form LABEL=ID.

    An entry without a label, or one that names an existing file, is its own label. If no entry has
    a label, the list is returned as it is.
    """
    pairs = [[one] if os.path.isfile(one) else one.split("=", 1) for one in tasks]
    if not any(pair[1:] for pair in pairs):
        return tasks
    labels = [pair[0] for pair in pairs]
    if repeated := [label for label in labels if labels.count(label) > 1]:
        raise ValueError(f"--tasks gives the label {repeated[0]!r} to more than one task")
    return {pair[0]: pair[-1] for pair in pairs}
