"""Still pictures: of an instance, and of episodes with a timeline under each route."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from oltsp_env.instance import Instance
from oltsp_env.rendering.diagram import draw_diagram
from oltsp_env.rendering.embedding import Embedding
from oltsp_env.rendering.figure import Figure
from oltsp_env.rendering.panel import PANELS_A_ROW, add_legend, draw_space, error_lines
from oltsp_env.rendering.timeline import draw_timeline
from oltsp_env.rendering.trace import (
    MOST_NUMBERED,
    PREDICTED,
    SERVED,
    Trace,
    draw_numbers,
    time_colours,
)

_ROUTE_POINTS = 1500
_ARROWS = 16
_TITLE_WIDTH = 44
# As a share of the picture, a route keeps to the right by this much, so that both ways show.
_LANE = 0.012


def still_of(traces: Sequence[Trace]) -> Figure:
    """Draw episodes on one instance side by side, with each one's route above its timeline.

    A timeline charts when each request appeared and was served, and when the server waited. The
    last of the `traces` must be the offline optimum's, whose end is marked on every timeline.
    """
    space = traces[0].space
    end = max(trace.times[-1] for trace in traces) or 1.0
    rows, columns = -(-len(traces) // PANELS_A_ROW), min(len(traces), PANELS_A_ROW)
    figure = Figure((3.6 * columns, 5.4 * rows + 0.5), layout="constrained")
    grid = figure.add_gridspec(2 * rows, columns, height_ratios=[2, 1] * rows)
    embedding = Embedding(space, np.vstack([trace.extent for trace in traces]))
    first_diagram = None
    for index, trace in enumerate(traces):
        row, column = divmod(index, columns)
        axes = figure.add_subplot(grid[2 * row, column], sharey=first_diagram)
        if space.kind in ("line", "half-line", "ring"):
            first_diagram = first_diagram or axes
            draw_diagram(axes, trace, end)
        else:
            draw_space(axes, embedding)
            _draw_route(axes, embedding, trace, end)
        axes.set_title(textwrap.fill(trace.title, _TITLE_WIDTH), fontsize=10, parse_math=False)
        draw_timeline(figure.add_subplot(grid[2 * row + 1, column]), trace, end, traces[-1])
    add_legend(figure)
    return figure


def figure_of_instance(instance: Instance) -> Figure:
    """Draw a map of an instance: its requests, coloured by release time, and their predictions."""
    figure = Figure((4.6, 4.2), layout="constrained")
    axes = figure.add_subplot()
    points = np.vstack([instance.locations, instance.predictions])
    embedding = Embedding(instance.space, points)
    draw_space(axes, embedding)
    _draw_predictions(axes, embedding, instance.predictions, instance.locations)
    if instance.n:
        x, y = embedding(instance.locations).T
        dots = axes.scatter(x, y, 30, instance.releases, zorder=3, label="request")
        draw_numbers(axes, np.column_stack([x, y]))
        figure.colorbar(dots, label="release time", shrink=0.7)
    axes.set_title(f"{instance.n} requests, {'closed' if instance.closed else 'open'}", fontsize=10)
    add_legend(figure)
    return figure


def _draw_route(axes: Axes, embedding: Embedding, trace: Trace, end: float) -> None:
    """Draw an episode's whole route on a map, with arrows, in a colour that darkens with time.

    The colour is darkest at the time `end`. The requests are drawn too, and their wrong predictions
    if there are at most 30 requests.
    """
    moments = trace.moments(trace.times[-1], _ROUTE_POINTS)
    places = embedding(trace.positions(moments))
    size = (embedding.high - embedding.low).max()
    strides = np.diff(places, axis=0)
    lengths = np.hypot(*strides.T)
    moving = np.flatnonzero(lengths > 1e-9 * size)
    if moving.size:
        ahead = strides[moving] / lengths[moving, None]
        aside = _LANE * size * ahead[:, ::-1] * [1, -1] * (0 < len(embedding.curves) < 1000)
        starts = places[moving] + aside
        colours = time_colours(moments[moving + 1] / end)
        pieces = np.stack([starts, starts + strides[moving]], axis=1)
        axes.add_collection(LineCollection(list(pieces), colors=colours, lw=1.6, capstyle="round"))
        marks = (np.arange(_ARROWS) + 0.5) / _ARROWS * lengths[moving].sum()
        for k in np.searchsorted(lengths[moving].cumsum(), marks):
            head = {"arrowstyle": "-|>", "color": colours[k], "shrinkA": 0, "shrinkB": 0, "lw": 0}
            tip = starts[k] + 0.02 * size * ahead[k]
            axes.annotate("", tip, starts[k], arrowprops=head | {"mutation_scale": 13})
    n = len(trace.locations)
    if n <= MOST_NUMBERED:  # More would hide the route.
        _draw_predictions(axes, embedding, trace.predictions, trace.locations)
    if n:
        places = embedding(trace.locations)
        axes.plot(*places.T, "o", color=SERVED, ms=5 if n <= MOST_NUMBERED else 3, label="served")
        draw_numbers(axes, places)


def _draw_predictions(
    axes: Axes, embedding: Embedding, predictions: np.ndarray, locations: np.ndarray
) -> None:
    """Draw each wrong prediction as a hollow circle, with a dotted line to the true location."""
    if (wrong := embedding.space.distance(predictions, locations) > 0).any():
        lines = error_lines(embedding, predictions[wrong], locations[wrong])
        axes.plot(*lines.T, ":", color=PREDICTED, linewidth=0.9)
        marks = embedding(predictions[wrong]).T
        axes.plot(*marks, "o", mfc="none", mec=PREDICTED, ms=5, label="predicted")
