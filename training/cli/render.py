"""`oltsp render`."""

from pathlib import Path
from typing import Any

import click

from training.cli import flags


@click.command()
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
    from oltsp_env.rendering import film
    from training.cli import inputs, output
    from training.evaluation.setting import Setting
    from training.evaluation.stories import stories_of
    from training.files import replacing
    from training.progress import progress_bar

    film.writer_for(out)
    setting = Setting.of(inputs.source_of(given))
    [instance] = setting.instances(1, seed, default=1)
    stories = stories_of(instance, setting.lineup(policies, seed))
    with replacing(out) as draft, progress_bar("Drawing", frames) as advance:
        film.save(stories, draft, frames, advance)
    output.print_report({"path": str(out)}, given["as_json"])
