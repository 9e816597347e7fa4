"""Several episodes on one instance as an animation."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from oltsp_env.progress import progress_bar
from oltsp_env.rendering.embedding import Embedding
from oltsp_env.rendering.figure import Figure
from oltsp_env.rendering.panel import PANELS_A_ROW, Panel, add_legend
from oltsp_env.rendering.trace import Trace
from oltsp_env.rendering.writers import writer_for

_LAST_FRAMES = 12


def save_film(traces: Sequence[Trace], path: Path, ending: str, frames: int) -> None:
    """Save an animation of several episodes side by side, in the format `ending`: .gif or .mp4.

    Over `frames` frames the clock runs at one speed, to the end of the longest episode. The last
    picture is then held for about a second.
    """
    rows, columns = -(-len(traces) // PANELS_A_ROW), min(len(traces), PANELS_A_ROW)
    figure = Figure((3.4 * columns, 4.0 * rows + 0.4), layout="constrained")
    embedding = Embedding(traces[0].space, np.vstack([trace.extent for trace in traces]))
    panels = [
        Panel(figure.add_subplot(rows, columns, k + 1), embedding) for k in range(len(traces))
    ]
    for panel, trace in zip(panels, traces, strict=True):
        panel.show(trace, np.inf)
    add_legend(figure, leaving_out=() if traces[0].has_errors else ["error"])
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    times = np.linspace(0, end := max(trace.times[-1] for trace in traces), frames)
    writer = writer_for(ending)
    with (
        writer.saving(figure, path, dpi=80),
        progress_bar("Drawing", frames + _LAST_FRAMES) as advance,
    ):
        for time in [*times, *[end] * _LAST_FRAMES]:
            for panel, trace in zip(panels, traces, strict=True):
                panel.show(trace, time)
            writer.grab_frame()
            advance(1)
