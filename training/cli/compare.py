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
    _print_table(report)


def _print_table(report: dict[str, Any]) -> None:
    from baselines.tour import HEURISTIC_NOTICE
    from training.cli import output

    def figure(row: dict[str, Any], key: str) -> str:
        ends = row.get(f"{key}_interval")
        return output.interval(ends) if ends else f"{row[key]:.3f}"

    rows = []
    for name, row in report["policies"].items():
        difference = row["difference_to_la_swag"]
        own = [figure(row, "mean_ratio"), output.interval(row["ci95"]), figure(row, "max_ratio")]
        paired = f"{difference['mean']:+.3f}" if difference else "-"
        margin = output.interval(difference and difference["ci95"], "+.3f")
        rows.append([name, *own, paired, margin, str(row["forced_finishes"])])
    header = ["policy", "mean ratio", "95%", "worst", "to LA-SWAG", "95%", "forced"]
    output.print_table(header, rows)
    click.echo(f"Episodes: {report['episodes']}. Mean η: {figure(report, 'mean_eta')}.")
    if not all(row["exact"] for row in report["policies"].values()):
        click.echo("Some optima are only bounded, so ratios are intervals.")
    for name, row in report["policies"].items():
        if row["heuristic_tours"]:
            click.echo(f"{name}: {HEURISTIC_NOTICE}.")
