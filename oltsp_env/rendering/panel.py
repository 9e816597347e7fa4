"""A map of the space, with an episode on it at one moment."""

from collections.abc import Collection
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba

from oltsp_env.rendering.embedding import Embedding, scale_bar
from oltsp_env.rendering.figure import Figure
from oltsp_env.rendering.trace import PREDICTED, SERVED, SERVER, WAITING, Trace

_TRAIL_POINTS, _ERROR_POINTS = 300, 12
_MANY_EDGES = 100
PANELS_A_ROW = 4


def draw_space(axes: Axes, embedding: Embedding) -> None:
    """Draw the background of a map: the space's edges, its origin, and a scale bar if in metres."""
    centre, sides = (embedding.low + embedding.high) / 2, embedding.high - embedding.low
    half = 0.56 * (sides.max() or 1.0)
    axes.set(xlim=(centre[0] - half, centre[0] + half), ylim=(centre[1] - half, centre[1] + half))
    axes.set_aspect("equal")
    axes.set_axis_off()
    width = 3.0 if len(embedding.curves) < _MANY_EDGES else 0.5
    axes.add_collection(LineCollection(list(embedding.curves), colors="0.87", linewidths=width))
    axes.plot(*embedding(embedding.space.origin[None]).T, "ks", ms=5, zorder=2.5, label="origin")
    if metres := embedding.metres:
        _draw_scale(axes, 2 * half * metres)


def _draw_scale(axes: Axes, width: float) -> None:
    """Draw a labelled scale bar in the corner of a map that is `width` metres wide."""
    length, label = scale_bar(width)
    place: dict[str, Any] = {"transform": axes.transAxes, "color": "0.2", "zorder": 4}
    axes.plot([0.03, 0.03 + length / width], [0.02, 0.02], lw=1.5, solid_capstyle="butt", **place)
    axes.text(0.03, 0.035, label, size=7, **place)


def error_lines(embedding: Embedding, predictions: np.ndarray, locations: np.ndarray) -> np.ndarray:
    """Return the x and y along a shortest path from each prediction to its true location.

    A row of NaN parts each path from the next, so that one call of `plot` draws them all.
    """
    space = embedding.space
    guesses = predictions[:, None]
    truths = locations[:, None]
    marks = space.distance(guesses, truths) * np.linspace(0, 1, _ERROR_POINTS)
    errors = embedding(space.towards(guesses, truths, marks).reshape(-1, space.width))
    return np.insert(errors, np.arange(_ERROR_POINTS, len(errors), _ERROR_POINTS), np.nan, axis=0)


class Panel:
    """A map on one matplotlib axes, which can show an episode at any moment."""

    def __init__(self, axes: Axes, embedding: Embedding) -> None:
        self.embedding = embedding
        draw_space(axes, embedding)
        self._trail = LineCollection([], linewidths=2.5, zorder=2)
        axes.add_collection(self._trail)
        [self._predicted] = axes.plot(
            [], [], "o", mfc="none", mec=PREDICTED, ms=7, label="predicted"
        )
        [self._errors] = axes.plot([], [], ":", color="k", linewidth=1.3, label="error")
        [self._waiting] = axes.plot([], [], "o", color=WAITING, ms=7, label="pending")
        [self._served] = axes.plot([], [], "o", color=SERVED, ms=5, label="served")
        [self._server] = axes.plot([], [], "D", color=SERVER, mec="w", ms=9, label="server")
        self._title = axes.set_title(" \n ", fontsize=10, parse_math=False)

    def show(self, trace: Trace, time: float) -> None:
        """Update the map to show an episode at `time`: the server, its trail and the requests."""
        place = self.embedding
        time = min(time, trace.times[-1])
        released, served = trace.releases <= time, trace.served_at <= time
        self._predicted.set_data(*place(trace.predictions[~served]).T)
        self._waiting.set_data(*place(trace.locations[released & ~served]).T)
        self._served.set_data(*place(trace.locations[served]).T)
        errors = error_lines(place, trace.predictions[released], trace.locations[released])
        self._errors.set_data(*errors.T)

        moments = trace.moments(time, _TRAIL_POINTS)
        trail = place(trace.positions(moments))
        colours = np.tile(to_rgba(SERVER), (len(moments) - 1, 1))
        colours[:, 3] = 0.15 + 0.75 * (moments[1:] / (time or 1.0)) ** 4  # The past fades.
        self._trail.set_segments(list(np.stack([trail[:-1], trail[1:]], axis=1)))
        self._trail.set_color(list(colours))
        self._server.set_data(*trail[-1:].T)
        unit = f" {trace.space.time_unit}" if trace.space.time_unit else ""
        self._title.set_text(
            f"{trace.title}\nt = {time:.4g}{unit}, served {served.sum()}/{len(served)}"
        )


def add_legend(figure: Figure, leaving_out: Collection[str] = ()) -> None:
    """Add one legend below a figure, with each label of any of its axes except `leaving_out`."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        if label not in leaving_out
    }
    inches = figure.get_figwidth()
    columns = min(len(entries), 3 if inches < 6 else 4 if inches < 10 else 6)
    place: Any = "outside lower center"
    figure.legend(entries.values(), entries, loc=place, ncols=columns, frameon=False, fontsize=8)
