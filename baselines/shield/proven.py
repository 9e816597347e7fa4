"""The test of safe moves that keeps the shield's proof at any size, on trees, rings and flowers.

The proof needs a level that is no higher than the best makespan for the instance as now known. So
the level is a lower bound here, and a search only finds the orders that show moves to be safe. Only
the wait at the origin may need the best makespan itself.
"""

from collections.abc import Sequence

import numpy as np

from baselines.shield.witnessed import WitnessedOutlook
from oltsp_env import Instance, View
from oltsp_env.compiled import TIED
from oltsp_env.offline.solver import Route, has_exact_optimum, solve_exactly
from oltsp_env.offline.trip import Trip

# The level is bounded from this many of the release times so far.
_THRESHOLDS = 4


def is_provable(instance: Instance) -> bool:
    """Say whether the shield's bound on the competitive ratio is proven for a large instance.

    The shield is a guard that overrides a policy's unsafe moves. Its bound is always proven for up
    to 18 requests, so this function is only needed for more. The answer is yes if two conditions
    hold. The space must be a tree, a ring or a flower (cycles joined at one vertex). And at every
    moment, the exact solver's size limits must allow the points then known: the true locations of
    the released requests, and the predictions of the others.
    """
    space, closed, points = instance.space, instance.closed, instance.predictions.copy()
    if space.skeleton is None:
        return False
    if has_exact_optimum(space, np.vstack([points, instance.locations]), closed):
        return True
    for time in np.unique(instance.releases):
        if time and not has_exact_optimum(space, points, closed):
            return False
        points[instance.releases == time] = instance.locations[instance.releases == time]
    return True


class ProvenOutlook(WitnessedOutlook):
    """An outlook whose level is a proven lower bound, so that a weak search cannot raise it."""

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._bounded_at = -1  # How many requests were released at the last bound, or -1 before it.
        self._after_now = 0.0  # A lower bound on the way through the unreleased requests.

    def departure(self, has_spare_step: bool = False) -> float:
        """Return the time until which a server at the origin should wait before it sets out.

        The server must set out once the clock reaches half the estimated optimal makespan.
        Computing that optimum is costly, and can often be avoided if `has_spare_step` is true,
        which means that the episode's step limit allows one more decision. In that case a cheap
        lower bound on the departure time is returned, provided that the bound lies in the future.
        The caller must then call this method again at the returned time.
        """
        view = self._view
        surely = max(self.level / 2, self._after_now)
        if has_spare_step and not view.has_come(surely):
            return surely
        if super()._solve(view.time).finish <= 2 * view.time * TIED:
            return view.time
        return super().departure(has_spare_step)

    def _raise_level(self, reason: Sequence[int] | None) -> None:
        view = self._view
        released = int(np.count_nonzero(view.released))
        if len(self.whole_order) < view.n:
            super()._solve(view.time)
        if released != self._bounded_at:
            self._bounded_at = released
            self._after_now = self._path_through(~view.released)
            times = np.where(view.released, view.releases, np.inf)
            tour = solve_exactly(
                Trip(view.space, view.space.origin, view.best_guesses, view.closed)
            )
            self.level = max(self.level, tour.finish)
            for time in _some_of(times[view.released]):
                self.level = max(self.level, time + self._path_through(times >= time))
        self.level = max(self.level, view.time + self._after_now)
        if reason is None:
            self.level = max(self.level, 2 * view.time)

    def _path_through(self, chosen: np.ndarray) -> float:
        """Return a lower bound on the length of any path that visits all the `chosen` requests.

        `chosen` has one boolean for each request. The path may start at any chosen request, and
        must end at the origin if the episode requires a return there. An unreleased request is
        taken to lie at its predicted location.
        """
        view, points = self._view, self._view.best_guesses[chosen]
        backwards = solve_exactly(Trip(view.space, view.space.origin, points, False)).finish
        if view.closed or not len(points):
            return backwards
        return backwards - float(view.space.distance(view.space.origin, points).max())

    def _solve(self, time: float) -> Route:
        view = self._view
        if not has_exact_optimum(view.space, view.best_guesses, view.closed):
            return super()._solve(time)  # `is_provable` then says that the proof is gone.
        route = solve_exactly(self._known_at(time))
        self.whole_order = route.order
        if view.has_come(time):
            self.level = max(self.level, route.finish)
        return route


def _some_of(times: np.ndarray) -> list[float]:
    """Pick up to 4 distinct times, latest first: the last one, and others evenly spaced in rank."""
    distinct = np.unique(times)[::-1]
    return distinct[:: max(-(-len(distinct) // _THRESHOLDS), 1)].tolist()
