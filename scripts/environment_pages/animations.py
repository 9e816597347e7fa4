"""A small GIF of one episode of an id, with Replan beside the offline optimum."""

import tempfile
from pathlib import Path

from PIL import Image, ImageSequence

import training
from oltsp_env.tasks.ids import TEST_SET_IDS
from scripts.environment_pages.examples import example_arguments

FRAMES = 24
COLOURS = 24
FRAME_MILLISECONDS = 220
LAST_FRAME_MILLISECONDS = 2000


def save_animation(env_id: str, path: Path) -> None:
    """Draw the first instance of an id's test set, or of seed 0 if the id has no test set."""
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, path.name)
        if env_id in TEST_SET_IDS:
            training.render("replan", task=env_id, out=draft, frames=FRAMES)
        else:
            training.render("replan", env_id, out=draft, frames=FRAMES, **example_arguments(env_id))
        _save_with_few_colours(draft, path)


def _save_with_few_colours(source: Path, path: Path) -> None:
    """Copy a GIF with one small palette for all frames, so that each stores only its changes."""
    with Image.open(source) as film:
        frames = [frame.convert("RGB") for frame in ImageSequence.Iterator(film)]
    palette = frames[len(frames) // 2].quantize(COLOURS, Image.Quantize.FASTOCTREE)
    reduced = [frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]
    durations = [FRAME_MILLISECONDS] * (len(frames) - 1) + [LAST_FRAME_MILLISECONDS]
    reduced[0].save(
        path, save_all=True, append_images=reduced[1:], duration=durations, loop=0, optimize=True
    )
