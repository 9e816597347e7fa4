"""The position-time diagram of an episode on the line or the ring."""

import numpy as np
from matplotlib.axes import Axes

from oltsp_env.rendering.story import PREDICTED, SERVED, SERVER, WAITING, Story
from oltsp_env.spaces.named import Ring

_ROUTE_POINTS = 2000


def draw_diagram(axes: Axes, story: Story) -> None:
    # A ring is cut open at the antipode, which keeps the origin in the middle.
    period = story.space.circumference if isinstance(story.space, Ring) else np.inf

    def height(points: np.ndarray) -> np.ndarray:
        return np.where(points[:, 0] > period / 2, points[:, 0] - period, points[:, 0])

    times = story.moments(story.times[-1], _ROUTE_POINTS)
    route = height(story.positions(times))
    wraps = np.flatnonzero(np.abs(np.diff(route)) > period / 2) + 1
    guesses, places = height(story.predictions), height(story.locations)
    short = np.abs(guesses - places) <= period / 2
    axes.axhline(0, color="0.87", zorder=0)
    axes.hlines(guesses, 0, story.releases, PREDICTED, "dashed", linewidth=0.8, label="predicted")
    axes.vlines(story.releases[short], guesses[short], places[short], "k", "dotted", label="error")
    axes.hlines(places, story.releases, story.service_times, WAITING, label="waiting")
    axes.plot(story.releases, places, "o", color=WAITING, ms=4)
    axes.plot(*np.insert([times, route], wraps, np.nan, axis=1), color=SERVER, label="server")
    axes.plot(story.service_times, places, "o", color=SERVED, ms=5, label="served")
    axes.set(xlabel="time", ylabel="position")
    axes.set_title(story.title, fontsize=10, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.label_outer()
