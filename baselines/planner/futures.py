"""Guesses at when and where the requests that are still to come will appear.

Each future keeps its random numbers for the whole episode. So it changes only as far as the news
demands, and the route that was planned for it stays good.
"""

import numpy as np
from scipy.special import gammaincinv, log_ndtr, ndtri_exp

from oltsp_env import View
from oltsp_env.compiled import TIED
from oltsp_env.generators.releases import ReleaseProcess
from oltsp_env.offline.search.first_stops import delay

_DRAWS, _FEW = 512, 5
# Steps of this size spread any number of the first futures evenly.
_GOLDEN = (5**0.5 - 1) / 2
# How many known points a stray request chooses its direction from.
_DIRECTIONS = 8
# Past this share of the mean distance between requests, a prediction is not worth going to.
_TRUSTED_ERROR = 0.5
# A prediction this many times as far out as the places are known to lie may well be a blunder.
_OUTLYING = 4


class Futures:
    def __init__(
        self, view: View, count: int, process: ReleaseProcess | None, rng: np.random.Generator
    ) -> None:
        self._view, self._count, self._rng = view, count, rng
        self._turns = rng.random((count, view.n))
        self._paces = (rng.random() + np.arange(count) * _GOLDEN) % 1
        self._draws = np.empty((0, view.n))
        if process is not None:
            self._draws = np.sort(np.asarray(process(rng, (_DRAWS, view.n)), float), axis=1)
        self._places = np.tile(view.predictions, (count, 1, 1))
        self._errors_used = 0
        # Among many requests the first errors show soon, and are worth waiting for, unless
        # predicted times say where to be.
        self.trusts_predictions = view.n <= _FEW or view.predicted_releases is not None

    def releases(self, caution: float) -> np.ndarray:
        """[future, request]: the release time, which is 0 for those that are out."""
        awaited = np.flatnonzero(~self._view.released)
        releases, turns = np.zeros(self._turns.shape), self._turns[:, awaited]
        if self._view.predicted_releases is None:
            releases[:, awaited] = self._in_turn(turns)
        else:
            # The worse the predicted times, the more they give only the order.
            around, spread = self._around(self._view.predicted_releases, awaited)
            turns = (around.argsort().argsort() + self._paces[:, None]) / len(awaited)
            usual = self._in_turn(turns)
            weight = spread**2 / (spread**2 + usual.var()) if spread else 0.0
            releases[:, awaited] = around + weight * (usual - around)
            caution *= weight  # A server that knows the times can count on them.
        for times in releases:
            delay(times, caution)
        return releases

    def locations(self) -> np.ndarray:
        """[future, request]: the point, which strays from its prediction as others have done."""
        view = self._view
        released = np.flatnonzero(view.released)
        if len(released) > 1.5 * self._errors_used:
            self._errors_used = len(released)
            self._stray(
                view.space.distance(view.predictions[released], view.best_guesses[released])
            )
        return np.where(view.released[:, None], view.best_guesses, self._places)

    def outliers(self) -> np.ndarray:
        """[request]: whether it is awaited, and predicted far beyond all evidence.

        The errors so far say nothing of such a prediction, and going there stakes the whole day.
        """
        view = self._view
        out = view.space.distance(view.space.origin, view.best_guesses)
        usual = max(np.sort(out)[3 * (view.n - 1) // 4], out[view.released].max(initial=0.0))
        return ~view.released & (out > _OUTLYING * usual)

    def _in_turn(self, turns: np.ndarray) -> np.ndarray:
        """Times for the awaited requests, which come in the order of their turns, from 0 to 1."""
        times = self._like_the_draws(turns)
        return self._at_the_pace(turns) if times is None else times

    def _around(self, predicted: np.ndarray, awaited: np.ndarray) -> tuple[np.ndarray, float]:
        """Gaussian times that have not yet come, and their spread: that of the errors so far."""
        view = self._view
        late = view.time - predicted[awaited]
        # An overdue request's error is only known to be larger, so it counts double.
        errors = np.concatenate([(view.releases - predicted)[view.released], 2 * late[late > 0]])
        spread = float(np.sqrt(np.mean(errors**2))) if errors.size else 0.0
        if not spread:
            return np.tile(predicted[awaited], (self._count, 1)), 0.0
        still_to_come = log_ndtr(-late / spread) + np.log1p(-self._turns[:, awaited])
        return predicted[awaited] - spread * ndtri_exp(still_to_come), spread

    def _like_the_draws(self, turns: np.ndarray) -> np.ndarray | None:
        """The times to come in those draws of the process that are most like what has happened."""
        awaited, n = turns.shape[1], self._view.n
        later = np.count_nonzero(self._draws > self._view.time, axis=1)
        usable = np.flatnonzero(later)
        if not usable.size:
            return None
        alike = usable[np.argsort(np.abs(later[usable] - awaited), kind="stable")[: self._count]]
        rows = np.resize(alike, self._count)[:, None]
        shares = (turns.argsort().argsort() + self._paces[:, None]) / awaited
        return self._draws[rows, n - later[rows] + (shares * later[rows]).astype(int)]

    def _at_the_pace(self, turns: np.ndarray) -> np.ndarray:
        """Times as if requests went on coming as fast as they have, which is itself uncertain."""
        view = self._view
        arrivals = np.count_nonzero(view.releases > 0)
        gaps = view.time / gammaincinv(arrivals + 1, self._paces)
        return view.time + turns * (turns.shape[1] + 1) * gaps[:, None]

    def _stray(self, errors: np.ndarray) -> None:
        """Move each prediction by one of the errors, towards a known point that is far enough."""
        view, rng = self._view, self._rng
        lengths = rng.choice(errors, self._turns.shape)
        goals = view.best_guesses[rng.integers(view.n, size=(_DIRECTIONS, *lengths.shape))]
        room = view.space.distance(view.predictions, goals)
        reached = np.minimum(room, lengths)
        chosen = np.argmax(reached * TIED >= reached.max(axis=0), axis=0)
        goal = np.take_along_axis(goals, chosen[None, ..., None], axis=0)[0]
        self.trusts_predictions = bool(errors.mean() <= _TRUSTED_ERROR * room.mean())
        self._places = view.space.towards(view.predictions, goal, lengths)
