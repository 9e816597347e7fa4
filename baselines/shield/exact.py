"""The shield's exact test of safe moves for a few requests, from tables over all their subsets."""

from collections.abc import Sequence

import numpy as np

from baselines.shield.outlook import Outlook
from oltsp_env.offline.solver import Route, capped_endings, solve_by_table

# Each decision fills two tables.
MAX_EXACT = 18


class ExactOutlook(Outlook):
    """An outlook that finds the level and the safe orders exactly, by dynamic programming."""

    def order_from(self, point: np.ndarray) -> np.ndarray:
        return self._left[self._endings.order_from(self._view.space.distance(point, self._points))]

    def _raise_level(self, reason: Sequence[int] | None) -> None:
        route = self._solve(self._view.time)
        self.level, self.whole_order = max(self.level, route.finish), route.order

    def _find_orders(self, caps: np.ndarray, reason: Sequence[int] | None) -> None:
        self._points = self._view.best_guesses[self._left]
        self._endings = capped_endings(self._whole.legs.among(self._left), caps)

    def _lengths_from(self, points: np.ndarray) -> np.ndarray:
        first_legs = self._view.space.distance(points[:, None], self._points)
        return (first_legs + self._endings.after_first).min(axis=1)

    def _solve(self, time: float) -> Route:
        return solve_by_table(self._known_at(time))
