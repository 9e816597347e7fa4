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
    """From `start` at `time`, through `points`, none before its release, and home if `closed`.

    Without `releases`, no point has to be waited for. The points must lie on the space.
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
        space = instance.space
        return cls(space, space.origin, instance.locations, instance.closed, instance.releases)

    def released_at(self, releases: np.ndarray) -> "Trip":
        """The same trip with other releases, which need not be measured again."""
        other = Trip(self.space, self.start, self.points, self.closed, releases, self.time)
        other.legs = self.legs
        return other

    @cached_property
    def legs(self) -> Legs:
        checks.size(self.n, "the solver", checks.MAX_REQUESTS)
        return legs_of(self.space, self.start, self.points, self.closed)

    @property
    def timed_legs(self) -> Legs:
        """The legs, with the time of arrival in place of each first one."""
        return self.legs._replace(first=self.legs.first + self.time) if self.time else self.legs

    @cached_property
    def problem(self) -> SearchProblem:
        return problem_of(self.legs, self.releases, self.time, False)

    def finish_of(self, order: np.ndarray) -> float:
        return finish_time(self.timed_legs, self.releases, np.array(order, np.int64))

    def best_of(self, orders: Sequence[np.ndarray]) -> np.ndarray:
        """The first of the orders that finish soonest."""
        finishes = np.array([self.finish_of(order) for order in orders])
        return orders[int(np.argmax(finishes <= finishes.min() * TIED))]
