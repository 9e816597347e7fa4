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
    checks.choice("the file's suffix", ending := path.suffix.lower(), dict.fromkeys(_ENDINGS))
    if ending in FILM_ENDINGS:
        writer_for(ending)  # A missing ffmpeg is reported now, before any episode is played.
    return ending


class Picture:
    """Episodes to save, or to show in a notebook. The last trace is the offline optimum's."""

    def __init__(self, traces: Sequence[Trace]) -> None:
        self._traces = traces

    def figure(self) -> Figure:
        return still_of(self._traces)

    def save(self, path: str | os.PathLike[str], frames: int = 80) -> None:
        ending = check_ending(Path(path))
        with replacing(Path(path)) as draft:
            if ending in FILM_ENDINGS:
                save_film(self._traces, draft, ending, frames)
            elif ending == ".html":
                draft.write_text(page_of(self._traces), encoding="utf-8")
            else:
                self.figure().savefig(draft, dpi=150)

    def shown(self, path: str | os.PathLike[str] | None, frames: int) -> "Picture | None":
        """Itself, unless there is a file to save it to."""
        if path is None:
            return self
        self.save(path, frames)
        return None

    def _repr_png_(self) -> bytes:
        return self.figure()._repr_png_()
