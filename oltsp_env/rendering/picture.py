"""Several episodes on one instance, side by side, in whichever kind of file is asked for."""

import os
from collections.abc import Sequence
from pathlib import Path

from oltsp_env import checks
from oltsp_env.files import replacing
from oltsp_env.rendering.figure import Figure
from oltsp_env.rendering.film import save_film
from oltsp_env.rendering.page import page_of
from oltsp_env.rendering.still import still_of
from oltsp_env.rendering.trace import Trace
from oltsp_env.rendering.writers import FILM_ENDINGS, writer_for

_ENDINGS = ".png", ".pdf", ".svg", ".html", *FILM_ENDINGS


def check_ending(path: Path) -> str:
    """Return a path's suffix in lower case, after checking that a picture can be saved as that.

    The suffix must be .png, .pdf, .svg, .html, .gif or .mp4. Any other, or ".mp4" without any
    ffmpeg, is a `ValueError`.
    """
    checks.choice("the file's suffix", ending := path.suffix.lower(), dict.fromkeys(_ENDINGS))
    if ending in FILM_ENDINGS:
        writer_for(ending)  # A missing ffmpeg is reported now, before any episode is played.
    return ending


class Picture:
    """Several episodes on one instance, side by side, to save or to show in a notebook.

    The last of the `traces` is the route of the offline optimum.
    """

    def __init__(self, traces: Sequence[Trace]) -> None:
        self._traces = traces

    def figure(self) -> Figure:
        """Draw the episodes as a matplotlib figure, with each one's route above its timeline.

        A timeline charts when each request appeared and was served, and when the server waited.
        """
        return still_of(self._traces)

    def save(self, path: str | os.PathLike[str], frames: int = 80) -> None:
        """Save the episodes to a file, whose suffix chooses the format.

        Parameters
        ----------
        path
            A still picture (.png, .pdf, .svg), an animation (.gif, .mp4), or a web page with a
            slider (.html). An .mp4 needs ffmpeg on the PATH, or the package imageio-ffmpeg.
        frames
            How many frames an animation takes to reach the end of the longest episode.
        """
        ending = check_ending(Path(path))
        with replacing(Path(path)) as draft:
            if ending in FILM_ENDINGS:
                save_film(self._traces, draft, ending, frames)
            elif ending == ".html":
                draft.write_text(page_of(self._traces), encoding="utf-8")
            else:
                self.figure().savefig(draft, dpi=150)

    def shown(self, path: str | os.PathLike[str] | None, frames: int) -> "Picture | None":
        """Save the picture to `path` and return None, or without a path return the picture.

        A notebook displays the returned picture. `frames` is how many frames a saved animation
        takes to reach the end of the longest episode.
        """
        if path is None:
            return self
        self.save(path, frames)
        return None

    def _repr_png_(self) -> bytes:
        return self.figure()._repr_png_()
