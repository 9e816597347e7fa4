"""A routing problem, as every caller hands it to the solver."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from oltsp_env import checks
from oltsp_env.compiled import TIED
from oltsp_env.instance import Instance
from oltsp_env.offline.legs import Legs, finish_time, legs_of
from oltsp_env.offline.search.walk import SearchProblem, problem_of
from oltsp_env.spaces.space import Space


class Trip:
    """An offline routing problem: leave `start` at `time`, and visit all `points` soonest.

    No point can be served before its time in `releases`. Without `releases`, no point has to be
    waited for, and `is_tour` is true. If `closed`, the route ends at the origin of the space. The
    points are not checked, and must lie on the space.
    """

    def __init__(
        self,
        space: Space,
        start: np.ndarray,
        points: np.ndarray,
        closed: bool,
        releases: np.ndarray | None = None,
        time: float = 0.0,
    ) -> None:
        self.space, self.start, self.points, self.closed = space, start, points, closed
        self.n = len(points)
        self.time = float(time)
        self.is_tour = releases is None
        self.releases = np.zeros(self.n) if releases is None else np.array(releases, float)

    @classmethod
    def of(cls, instance: Instance) -> "Trip":
        """Return an instance's offline routing problem, which starts at the origin at time 0."""
        space = instance.space
        return cls(space, space.origin, instance.locations, instance.closed, instance.releases)

    def released_at(self, releases: np.ndarray) -> "Trip":
        """Return a copy of this routing problem with other release times, sharing its distances."""
        other = Trip(self.space, self.start, self.points, self.closed, releases, self.time)
        other.legs = self.legs
        return other

    @cached_property
    def legs(self) -> Legs:
        """The distances from the start to each point, between the points, and to the route's end.

        The end is the origin if the route is closed. Otherwise the distances to the end are 0.
        """
        checks.size(self.n, "the solver", checks.MAX_REQUESTS)
        return legs_of(self.space, self.start, self.points, self.closed)

    @property
    def timed_legs(self) -> Legs:
        """The trip's distances, with the starting time added to each distance from the start.

        `first[i]` is then the time at which the server could arrive at point i.
        """
        return self.legs._replace(first=self.legs.first + self.time) if self.time else self.legs

    @cached_property
    def problem(self) -> SearchProblem:
        """The routing problem for the local search, with distances and times scaled to integers."""
        return problem_of(self.legs, self.releases, self.time, False)

    def finish_of(self, order: np.ndarray) -> float:
        """Return the time at which the server is done if it serves the points in the given order.

        That includes waiting for releases and, on a closed route, the way back to the origin.
        """
        return finish_time(self.timed_legs, self.releases, np.array(order, np.int64))

    def best_of(self, orders: Sequence[np.ndarray]) -> np.ndarray:
        """Return the one of `orders` with the least makespan, or the first of several that tie.

        Each order lists this routing problem's points. Makespans that differ only by rounding tie.
        """
        finishes = np.array([self.finish_of(order) for order in orders])
        return orders[int(np.argmax(finishes <= finishes.min() * TIED))]
