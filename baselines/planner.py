"""A strong baseline that learns nothing: planning over sampled futures."""

import numpy as np

from baselines.policy import Policy
from oltsp_env import Move, UniformReleases, View, checks
from oltsp_env.compiled import TIED, kernel
from oltsp_env.generators.releases import ReleaseProcess
from oltsp_env.offline.held_karp import best_order, check_size
from oltsp_env.offline.legs import Legs, legs_of
from oltsp_env.simulator.state import WAIT

MAX_REQUESTS = 16
_DRAWS = 512


class Planner(Policy):
    """Heads for the request that is best to serve first, on average over sampled release times.

    It trusts the predictions, and has no guarantee.

    Parameters
    ----------
    releases
        The process that it samples from. By default, that of the environments.
    samples
        How many futures each decision weighs.
    """

    def __init__(
        self, releases: ReleaseProcess | None = None, samples: int = 16, seed: int = 0
    ) -> None:
        self.releases = releases or UniformReleases()
        self.samples = checks.whole("samples", samples, 1)
        self._rng = np.random.default_rng(seed)

    def reset(self, view: View) -> None:
        check_size(view.n, "the planner", MAX_REQUESTS)
        self._draws = np.asarray(self.releases(self._rng, (_DRAWS, view.n)), float)
        self._situation: tuple[bytes, bytes] | None = None
        self._goal: np.ndarray | None = None

    def decide(self, view: View) -> Move:
        left = np.flatnonzero(~view.served)
        if not left.size:
            return Move()
        # With no news, a second opinion would only make it dither.
        situation = view.released.tobytes(), view.served.tobytes()
        if situation != self._situation or self._goal is None or not view.is_at(self._goal):
            legs = legs_of(view.space, view.position, view.best_guesses[left], view.closed)
            self._situation, self._costs = (
                situation,
                _mean_finishes(legs, self._futures(view, left)),
            )
        masks = view.action_masks()
        actions = [
            WAIT if view.is_at(view.best_guesses[i]) else view.action_towards(int(i)) for i in left
        ]
        costs = np.where(masks[actions], self._costs, np.inf)
        # Of equally good first stops, the nearest keeps most options open.
        reach = np.where(costs <= costs.min() * TIED, view.reach[left], np.inf)
        self._goal = view.best_guesses[left[np.argmax(reach <= reach.min() * TIED)]].copy()
        return Move(self._goal)

    def _futures(self, view: View, left: np.ndarray) -> np.ndarray:
        """[sample, request]: the wait until release, from the draws most like what has happened."""
        awaited = ~view.released[left]
        count = np.count_nonzero(awaited)
        futures = np.zeros((self.samples if count else 1, len(left)))
        later = self._draws > view.time
        if count and later.any():
            mismatch = np.where(later.any(axis=1), np.abs(later.sum(axis=1) - count), view.n + 1)
            alike = np.flatnonzero(mismatch == mismatch.min())
            for future, row in zip(futures, self._rng.choice(alike, self.samples), strict=True):
                times = self._rng.permutation(self._draws[row, later[row]])
                future[awaited] = np.resize(times, count) - view.time
        return futures


@kernel
def _mean_finishes(legs: Legs, futures: np.ndarray) -> np.ndarray:
    """[i]: the mean of the best finish that serves request i first."""
    n = len(legs.first)
    totals = np.zeros(n)
    for first in range(n):
        others = np.delete(np.arange(n), first)
        between = np.ascontiguousarray(legs.between[others][:, others])
        onward, last = legs.between[first][others], legs.last[others]
        for releases in futures:
            served = max(legs.first[first], releases[first])
            finish = best_order(served + onward, between, releases[others], last)[0]
            totals[first] += finish if n > 1 else served + legs.last[first]
    return totals / len(futures)
