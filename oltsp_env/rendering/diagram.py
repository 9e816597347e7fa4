"""The position-time diagram of an episode on the line or the ring."""

import numpy as np
from matplotlib.axes import Axes

from oltsp_env.rendering.trace import PREDICTED, SERVED, SERVER, WAITING, Trace, draw_numbers
from oltsp_env.spaces.named import Ring

_ROUTE_POINTS = 2000


def draw_diagram(axes: Axes, trace: Trace, end: float) -> None:
    """Plot position against time for an episode on a line or a ring, up to the time `end`.

    It shows the server's route, each request from its release to its service, and the predictions.
    """
    # A ring is cut open at the antipode, which keeps the origin in the middle.
    period = trace.space.circumference if isinstance(trace.space, Ring) else np.inf

    def height(points: np.ndarray) -> np.ndarray:
        return np.where(points[:, 0] > period / 2, points[:, 0] - period, points[:, 0])

    times = trace.moments(trace.times[-1], _ROUTE_POINTS)
    route = height(trace.positions(times))
    wraps = np.flatnonzero(np.abs(np.diff(route)) > period / 2) + 1
    guesses, places = height(trace.predictions), height(trace.locations)
    short = np.abs(guesses - places) <= period / 2
    axes.axhline(0, color="0.87", zorder=0)
    if trace.has_errors:
        axes.hlines(
            guesses, 0, trace.releases, PREDICTED, "dashed", linewidth=0.8, label="predicted"
        )
        axes.vlines(trace.releases[short], guesses[short], places[short], PREDICTED, "dotted")
    axes.hlines(places, trace.releases, trace.served_at, WAITING)
    axes.plot(trace.releases, places, "o", color=WAITING, ms=4)
    axes.plot(*np.insert([times, route], wraps, np.nan, axis=1), color=SERVER, label="route")
    axes.plot(trace.served_at, places, "o", color=SERVED, ms=5)
    draw_numbers(axes, np.column_stack([trace.releases, places]))
    axes.set(xlim=(-0.02 * end, 1.02 * end), ylabel="position")
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
