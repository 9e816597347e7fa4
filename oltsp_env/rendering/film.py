"""Several episodes on one instance, side by side: as a still picture or as an animation."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from matplotlib import animation
from matplotlib.figure import Figure

from oltsp_env import checks
from oltsp_env.rendering.diagram import draw_diagram
from oltsp_env.rendering.embedding import Embedding
from oltsp_env.rendering.panel import Panel, add_legend
from oltsp_env.rendering.trace import Trace

FRAMES_A_SECOND = 12.5  # A GIF counts in hundredths of a second.
_WRITERS = {".gif": "pillow", ".mp4": "ffmpeg", ".png": None, ".pdf": None, ".svg": None}
_PANELS_A_ROW, _LAST_FRAMES = 4, 12


def writer_for(path: Path) -> str | None:
    """The writer of an animation, or None for a still picture."""
    name = checks.choice("the file's suffix", path.suffix.lower(), _WRITERS)
    if name and not animation.writers.is_available(name):
        raise ValueError(f"{path.suffix} needs {name}, which is not installed; a .gif does not")
    return name


def save(
    traces: Sequence[Trace], path: Path, frames: int, advance: Callable[[float], None]
) -> None:
    """An animation's clock runs at one speed, to the end of the longest trace."""
    name, space = writer_for(path), traces[0].space
    is_diagram = name is None and space.kind in ("line", "half-line", "ring")
    rows, columns = -(-len(traces) // _PANELS_A_ROW), min(len(traces), _PANELS_A_ROW)
    figure = Figure((3.4 * columns, 4.0 * rows + 0.4), layout="constrained")
    grid = figure.subplots(rows, columns, sharex=is_diagram, sharey=is_diagram, squeeze=False)
    for spare in grid.flat[len(traces) :]:
        spare.remove()
    embedding = Embedding(space, np.vstack([trace.extent for trace in traces]))
    panels = []
    for axes, trace in zip(grid.flat, traces, strict=False):
        if is_diagram:
            draw_diagram(axes, trace)
        else:
            panels.append(Panel(axes, embedding))
            panels[-1].show(trace, np.inf)
    add_legend(figure)
    if name is None:
        figure.savefig(path, dpi=150)
        advance(frames)
        return
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    end = max(trace.times[-1] for trace in traces)
    writer = animation.writers[name](FRAMES_A_SECOND)  # type: ignore[arg-type]
    with writer.saving(figure, path, dpi=80):
        for time in [*np.linspace(0, end, frames), *[end] * _LAST_FRAMES]:
            for panel, trace in zip(panels, traces, strict=True):
                panel.show(trace, time)
            writer.grab_frame()
            advance(frames / (frames + _LAST_FRAMES))
