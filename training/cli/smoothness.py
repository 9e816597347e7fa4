"""`oltsp smoothness`."""

from pathlib import Path
from typing import Any

import click

from training.cli import flags
from training.cli.grouped import command


@command("smoothness", "--env OLTSP-Ring-v0 --episodes 20 --out study")
@flags.files
@flags.policies("la-swag")
@flags.episodes("How many instances to play [100, or each file's once].")
@flags.seed
@flags.groups
@click.option("--out", type=flags.PATH, required=True, help="The folder for results and figure.")
@click.option(
    "--predictors", type=flags.names, metavar="A,B", help="Several predictors to compare."
)
@click.option("--adversary", type=flags.PATH, help="A predictor that was trained for harm.")
@click.option(
    "--tries",
    type=click.IntRange(1),
    default=8,
    show_default=True,
    help="The adversary's attempts on each instance.",
)
@click.option(
    "--evaluations",
    type=click.IntRange(1),
    default=2500,
    show_default=True,
    help="Episodes in each run of the search for worst cases.",
)
@click.option(
    "--etas", type=flags.numbers, metavar="X,X", help="That search's budgets [0,0.05,0.1,0.2,inf]."
)
@click.option("--error", metavar="FILE.py:NAME", help="A measure of error for the axis, not eta.")
@click.option("--sweep-times", is_flag=True, help="Also sweep the error of predicted times.")
@flags.environment
@flags.workers
@flags.as_json
def smoothness(policies: list[str], out: Path, adversary: Path | None, **given: Any) -> None:
    """Measure how the ratio grows with the prediction error, against the proven bound."""
    import training
    from baselines.models.imported import found_by, is_imported
    from oltsp_env.files import writable
    from training.cli import inputs, output
    from training.evaluation.playing.labels import unused
    from training.evaluation.reports.report import names_a_file
    from training.evaluation.smoothness.study import FIGURE

    writable(out if names_a_file(out) else out / FIGURE)
    attacker: Any = adversary and training.load_predictor(adversary)
    arguments = inputs.run_arguments(given) | {"adversary": attacker, "tries": given["tries"]}
    arguments |= {key: given[key] for key in ("sweep_times", "evaluations")}
    arguments["error"] = given["error"] and found_by(given["error"], "error")
    named: dict[str, Any] = {}
    for name in given["predictors"] or ():
        label = name.rpartition(":")[2] if is_imported(name) else Path(name).stem
        named[unused(label, named)] = inputs.predictor_named(name)
    arguments["predictors"] = named
    arguments |= {"etas": given["etas"]} if given["etas"] else {}
    study = training.smoothness(
        inputs.policies_of(policies, given), **inputs.task_of(given), **arguments
    )
    line = inputs.command_line(("as_json", "workers", "scheduler", "out"))
    study.remarks.update(command=line, **inputs.row_counts())
    study.save(out)
    output.print_json(study.to_dict()) if given["as_json"] else click.echo(study)
    if study.violations:
        names = ", ".join(dict.fromkeys(name for name, _ in study.violations))
        raise click.ClickException(f"{names} broke a proven bound: see {out / 'violation-1.json'}")
