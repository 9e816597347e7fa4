"""`oltsp smoothness`."""

from pathlib import Path
from typing import Any

import click

from training.cli import flags

_CSV_COLUMNS = ("version", "policy", "predictor", "episode", "eta", "ratio", "bound")
FORMAT, VERSION = "oltsp-smoothness", 1


@click.command()
@flags.files
@flags.policies("la-swag")
@flags.episodes("How many instances to play [100, or each file's once].")
@flags.seed
@click.option("--out", type=flags.PATH, required=True, help="The folder for results and figure.")
@click.option("--adversary", type=flags.PATH, help="A predictor that was trained for harm.")
@click.option(
    "--tries",
    type=click.IntRange(1),
    default=8,
    show_default=True,
    help="The adversary's attempts on each instance.",
)
@flags.environment
@flags.workers
@flags.as_json
def smoothness(
    policies: list[str], episodes: int | None, seed: int, out: Path, **given: Any
) -> None:
    """Measure how the ratio grows with the prediction error, against the proven bound."""
    from training.cli import inputs, output
    from training.evaluation.episodes import exactly_solvable
    from training.evaluation.figure import draw_study
    from training.evaluation.smoothness import sweep
    from training.files import writable, write_csv, write_json

    figure = writable(out / "smoothness.png")
    source = inputs.source_of(given)
    drawn = inputs.instances_of(inputs.without_predictor(source), episodes, seed, default=100)
    instances = exactly_solvable(drawn)
    if not instances:
        raise ValueError(f"none of the {len(drawn)} instances is within the exact methods' limits")
    lineup = inputs.lineup_for(source, policies, seed)
    study = sweep(instances, lineup, *_probes(source, instances, given), inputs.workers_of(given))
    report = {
        "format": FORMAT,
        "version": VERSION,
        "command": inputs.command_line(("as_json", "workers", "scheduler", "out")),
        "episodes": len(instances),
        "too_large": len(drawn) - len(instances),
        **inputs.row_counts(),
        "replan": study.replan,
        "policies": {name: study.findings(name) for name in policies},
        "violations": len(study.violations),
        "figure": str(figure),
        "points": list(study.points()),
    }
    for index, (_, instance) in enumerate(study.violations):
        write_json(out / f"violation-{index + 1}.json", instance.to_dict())
    write_json(out / "smoothness.json", report)
    rows = ({"version": VERSION, **point} for point in study.points())
    write_csv(out / "smoothness.csv", _CSV_COLUMNS, rows)
    draw_study(study, [figure, figure.with_suffix(".pdf")])
    output.print_json(report) if given["as_json"] else _print_findings(report)
    if study.violations:
        names = ", ".join(dict.fromkeys(name for name, _ in study.violations))
        raise click.ClickException(f"{names} broke a proven bound: see {out / 'violation-1.json'}")


def _probes(source: Any, instances: list[Any], given: dict[str, Any]) -> tuple[list[Any], Any]:
    """What `--predictor` and the files add to the sweep, and the adversary."""
    from dataclasses import replace

    from oltsp_env.offline.score import total_error
    from training.evaluation.smoothness import GIVEN, LEARNED, Probe
    from training.predictors.harmful import HarmfulPredictions

    predictor, adversary = source.predictor, HarmfulPredictions()
    probes = [Probe(GIVEN, GIVEN, None)] if any(map(total_error, instances)) else []
    if isinstance(predictor, HarmfulPredictions):
        adversary = predictor
    elif hasattr(predictor, "checkpoints"):
        earlier = predictor.checkpoints().items()
        probes += [Probe(LEARNED, f"{LEARNED} {step}", then) for step, then in earlier]
    elif any(given[key] is not None for key in ("predictor", "noise", "share", "eta")):
        probes.append(Probe(GIVEN, str(predictor), predictor))
    if given["adversary"] is not None:
        from training.predictors.storage import load_predictor

        loaded = load_predictor(given["adversary"])
        if not isinstance(loaded, HarmfulPredictions):
            raise ValueError(f"--adversary {given['adversary']} was not trained for harm")
        adversary = loaded
    return probes, replace(adversary, tries=given["tries"])


def _print_findings(report: dict[str, Any]) -> None:
    from training.cli import output

    rows = []
    for name, found in report["policies"].items():
        pays = {None: f"beyond η = {found['largest_eta_tried']:.2g}", 0.0: "at no η"}
        eta = found["break_even_eta"]
        slopes = (found[key] for key in ("mean_slope", "worst_slope"))
        rows.append(
            [
                name,
                f"{found['mean_ratio_at_eta_0']:.3f}",
                pays.get(eta) or f"up to η = {eta:.2f}",
                *("-" if slope is None else f"{slope:.2f}" for slope in slopes),
            ]
        )
    replan = f"beats Replan ({report['replan']:.3f})"
    output.print_table(
        ["policy", "mean at η = 0", replan, "slope: mean", "worst (proven: 5)"], rows
    )
    left_out = f", and {report['too_large']} too large to solve" if report["too_large"] else ""
    click.echo(f"Instances: {report['episodes']}{left_out}. Violations: {report['violations']}.")
    click.echo(f"Figure: {report['figure']}")
