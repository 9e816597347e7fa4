"""`oltsp render`."""

from pathlib import Path
from typing import Any

import click

from training.cli import flags
from training.cli.grouped import command


@command("render", "--env OLTSP-Flower-v0 --policies la-swag,replan --out routes.gif")
@flags.files
@flags.policies("la-swag")
@click.option(
    "--out", type=flags.PATH, required=True, help="An animation (.gif, .mp4) or a still picture."
)
@click.option("--frames", type=click.IntRange(2, 2000), default=80, show_default=True)
@flags.seed
@flags.environment
@flags.as_json
def render(policies: list[str], out: Path, frames: int, seed: int, **given: Any) -> None:
    """Draw policies side by side with the optimum, on the first instance of --env or FILES.

    A still picture (.png, .pdf, .svg) of the line or the ring is a position-time diagram.
    """
    import training
    from training.cli import inputs, output

    training.render(policies, inputs.source_of(given), out=out, frames=frames, seed=seed)
    output.print_report({"path": str(out)}, given["as_json"])
