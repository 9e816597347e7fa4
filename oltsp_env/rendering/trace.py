"""The record of an episode that pictures are drawn from, and the colours that they share."""

from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from oltsp_env.simulator.episode import Episode
from oltsp_env.simulator.trajectory import waypoints
from oltsp_env.spaces.space import Space

SERVER, WAITING, SERVED, PREDICTED = "#0072B2", "#D55E00", "#009E73", "#777777"
MOST_NUMBERED = 30
_ROUNDING = 1e-10  # of a position, as a share of the time


def time_colours(shares: np.ndarray) -> np.ndarray:
    """Return a shade of blue for each share of the total time, from light at 0 to dark at 1."""
    return colormaps["Blues"](0.35 + 0.65 * shares)


def draw_numbers(axes: Axes, places: np.ndarray) -> None:
    """Label each request's place with the request's number, unless there are more than 30.

    Requests share one label if they lie within 3% of the range of all `places` on both axes.
    """
    labels: dict[int, list[str]] = {}
    size = np.ptp(places, axis=0) if len(places) else 0.0
    for number, place in enumerate(places if len(places) <= MOST_NUMBERED else ()):
        near = (key for key in labels if (abs(place - places[key]) <= 0.03 * size).all())
        labels.setdefault(next(near, number), []).append(str(number))
    for first, numbers in labels.items():
        axes.annotate(", ".join(numbers), places[first], (3, 3), textcoords="offset points", size=7)


class Trace(NamedTuple):
    """An episode's route and requests, as a picture needs them.

    The server is at `points` at the matching `times`. A release or a service that has not happened
    has the time NaN.
    """

    title: str
    space: Space
    times: np.ndarray
    points: np.ndarray
    predictions: np.ndarray
    locations: np.ndarray
    releases: np.ndarray
    served_at: np.ndarray

    @classmethod
    def of(cls, episode: Episode) -> "Trace":
        """Collect what a picture needs of a recorded episode so far: its route and its requests.

        Only what the policy knows is used, so an unreleased request lies at its prediction.
        """
        view = episode.view
        served = episode.served_at
        route = waypoints(view.space, episode.legs, view.time, served)
        requests = view.predictions, view.best_guesses, view.releases, served
        return cls("", view.space, *route, *(np.array(part) for part in requests))

    @property
    def extent(self) -> np.ndarray:
        """All points that a picture must hold: the route's corners, predictions and locations."""
        return np.vstack([self.points, self.predictions, self.locations])

    @property
    def has_errors(self) -> bool:
        """Whether any prediction differs from its request's location."""
        return bool(self.space.distance(self.predictions, self.locations).any())

    @property
    def speeds(self) -> np.ndarray:
        """The server's speed from each of the route's `points` to the next, and then a last 0."""
        lengths = self.space.distance(self.points[:-1], self.points[1:])
        lengths = lengths * (lengths > _ROUNDING * self.times[1:])
        return np.append(np.minimum(lengths / np.diff(self.times), 1.0), 0.0)

    def is_driving(self, times: np.ndarray) -> np.ndarray:
        """Say for each of some times before the episode's end whether the server is moving then."""
        stretches = np.searchsorted(self.times, times, side="right") - 1
        return self.speeds[stretches.clip(0, len(self.times) - 2)] > 0

    def positions(self, times: np.ndarray) -> np.ndarray:
        """Return the server's position at each of the given times."""
        before = np.searchsorted(self.times, times, side="right") - 1
        after = np.minimum(before + 1, len(self.times) - 1)
        lengths = (times - self.times[before]) * self.speeds[before]
        return self.space.towards(self.points[before], self.points[after], lengths)

    def moments(self, end: float, count: int) -> np.ndarray:
        """Return the sorted times at which to sample the route for drawing it up to `end`.

        They are `count` evenly spaced times from 0 to `end`, and the route's own `times` up to
        `end`, at which the server may turn or stop, so that corners stay sharp.
        """
        return np.union1d(np.linspace(0, end, count), self.times[self.times <= end])
