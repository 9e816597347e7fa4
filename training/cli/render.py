"""`oltsp render`."""

from pathlib import Path
from typing import Any

import click

from training.cli import flags
from training.cli.grouped import command


@command(
    "render",
    "--env OLTSP-Flower-v0 --policies la-swag,replan --out routes.gif",
    "--task OLTSP-City50-v0 --policies pretrained --episode worst --out worst.html",
)
@flags.files
@flags.policies("la-swag")
@click.option(
    "--out", type=flags.PATH, required=True, help="A picture, an animation (.gif, .mp4) or .html."
)
@click.option("--frames", type=click.IntRange(2, 2000), default=80, show_default=True)
@click.option("--task", metavar="ID", help="Draw from this test set, in place of --env or FILES.")
@flags.episodes("How many episodes the worst is chosen from [as compare plays].")
@flags.seed
@flags.environment
@flags.as_json
def render(policies: list[str], out: Path, task: str | None, **given: Any) -> None:
    """Draw the routes of policies side by side with the optimal route, on one instance.

    The instance comes from --env, --task or FILES. It is the first one, unless --episode gives its
    number, or 'worst' for the instance on which the first policy does worst. For a log, give
    --episode a second time, with the columns that the rows of an episode share.
    """
    import training
    from training.cli import inputs, output

    chosen = {key: given[key] for key in ("frames", "seed", "episodes")}
    chosen["episode"] = click.get_current_context().meta.get("episode", 0)
    is_only_task = task and not (
        given["env"] or given["files"] or inputs.environment_arguments(given)
    )
    chosen |= {} if is_only_task else inputs.task_of(given)
    training.render(policies, out=out, task=task, **chosen)
    output.print_report({"path": str(out)}, given["as_json"])
