"""`oltsp compare`."""

from typing import Any

import click

from training.cli import flags


@click.command()
@flags.files
@flags.policies("la-swag,replan")
@flags.episodes("How many instances to play [1000, or each file's once].")
@flags.seed
@flags.environment
@flags.workers
@flags.as_json
def compare(policies: list[str], episodes: int | None, seed: int, **given: Any) -> None:
    """Run policies on the same instances, from --env or from FILES."""
    from training.cli import inputs, output
    from training.evaluation import compare as evaluation

    source = inputs.source_of(given)
    instances = inputs.instances_of(source, episodes, seed, default=1000)
    lineup = inputs.lineup_for(source, policies, seed)
    report = evaluation.compare(instances, lineup, inputs.workers_of(given))
    if given["as_json"]:
        output.print_json(report | inputs.row_counts())
        return
    rows = []
    for name, row in report["policies"].items():
        difference = row["difference_to_la_swag"]
        rows.append(
            [
                name,
                f"{row['mean_ratio']:.3f}",
                output.interval(row["ci95"]),
                f"{row['max_ratio']:.3f}",
                f"{difference['mean']:+.3f}" if difference else "-",
                output.interval(difference and difference["ci95"], "+.3f"),
                str(row["forced_finishes"]),
            ]
        )
    header = ["policy", "mean ratio", "95%", "worst", "to LA-SWAG", "95%", "forced"]
    output.print_table(header, rows)
    click.echo(f"Episodes: {report['episodes']}. Mean η: {report['mean_eta']:.3f}.")
