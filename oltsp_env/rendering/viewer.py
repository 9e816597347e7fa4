"""Drawing the frames that an environment's `render` returns or shows."""

from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg

from oltsp_env.rendering.embedding import Embedding
from oltsp_env.rendering.figure import Figure
from oltsp_env.rendering.panel import Panel, add_legend
from oltsp_env.rendering.trace import Trace

_FIGURE: dict[str, Any] = {"figsize": (4.8, 5.6), "dpi": 100}
# A layout engine would nudge the map at every drawing.
_MAP = 0.02, 0.1, 0.96, 0.81


class Viewer:
    """Draws an environment's frames, off screen or in a window where there is a screen.

    A copied or unpickled viewer starts without a figure.
    """

    def __init__(self, in_window: bool, frames_a_second: float) -> None:
        self._in_window = in_window
        self._frames_a_second = frames_a_second
        self._figure: Any = None
        self._panel: Panel | None = None

    def __reduce__(self) -> tuple[type["Viewer"], tuple[bool, float]]:
        return type(self), (self._in_window, self._frames_a_second)

    def draw(self, trace: Trace) -> np.ndarray | None:
        """Draw an episode's latest moment, and return the image as an RGB array.

        A viewer that was made with `in_window=True` updates its window instead, and returns None.
        """
        figure: Any = self._figure or self._open()
        panel = self._panel
        if panel is None or not panel.embedding.is_that_of(trace.space, trace.extent):
            figure.clear()
            self._panel = panel = Panel(figure.add_axes(_MAP), Embedding(trace.space, trace.extent))
            add_legend(figure)
        panel.show(trace, trace.times[-1])
        figure.canvas.draw()
        if not self._in_window:
            return np.array(figure.canvas.buffer_rgba())[..., :3].copy()
        if figure.canvas.required_interactive_framework:
            figure.show()
            figure.canvas.start_event_loop(1 / self._frames_a_second)
        return None

    def close(self) -> None:
        """Close the window if there is one, and let go of the figure."""
        if self._in_window and self._figure is not None:
            from matplotlib import pyplot

            pyplot.close(self._figure)
        self._figure = self._panel = None

    def _open(self) -> Figure:
        """Create and return the figure to draw on, in a window or off screen."""
        if self._in_window:
            from matplotlib import pyplot

            self._figure = pyplot.figure(**_FIGURE)
        else:
            self._figure = FigureCanvasAgg(Figure(**_FIGURE)).figure
        return self._figure
