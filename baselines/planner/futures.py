"""Sampled guesses at when and where the requests that are not yet released will appear.

One such guess for all requests is a *future*. Each future keeps its random numbers for the whole
episode. So it changes only as far as new releases demand, and the route planned for it stays good.
"""

import numpy as np
from scipy.special import gammaincinv, log_ndtr, ndtri_exp

from oltsp_env import View
from oltsp_env.compiled import TIED
from oltsp_env.generators.releases import ReleaseProcess
from oltsp_env.offline.search.first_stops import delay

_DRAWS, _FEW = 512, 5
# Multiples of this number, modulo 1, are spread evenly however many of them are taken.
_GOLDEN = (5**0.5 - 1) / 2
# A sampled location is moved off its prediction towards one of this many known points.
_DIRECTIONS = 8
# Past this share of the mean distance between requests, a prediction is not worth going to.
_TRUSTED_ERROR = 0.5
# A prediction this many times as far out as the places are known to lie may well be a blunder.
_OUTLYING = 4


class Futures:
    """A fixed number of sampled futures for one episode, kept consistent with what is known.

    Attributes
    ----------
    trusts_predictions
        Whether the predictions seem good enough to drive to before their requests are released.
    """

    def __init__(
        self, view: View, count: int, process: ReleaseProcess | None, rng: np.random.Generator
    ) -> None:
        self._view = view
        self._count = count
        self._rng = rng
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
        """Return sampled release times by [sample, request], with 0 for requests already released.

        Each sampled time is delayed, since a server cannot count on arriving just as a request
        appears. The delay is the fraction `caution`, from 0 to 1, of the gap to the latest release
        in the same sample. If release times are predicted, that fraction is reduced: the more
        accurate the predictions have been, the smaller the delay.
        """
        awaited = np.flatnonzero(~self._view.released)
        releases = np.zeros(self._turns.shape)
        turns = self._turns[:, awaited]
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
        """Return sampled locations of the requests, by [sample, request].

        A released request is at its true location. Any other is off its prediction by a distance
        that is drawn from the errors seen so far, or at its prediction before the first release.
        The samples are drawn anew only when the number of released requests has grown by over half.
        """
        view = self._view
        released = np.flatnonzero(view.released)
        if len(released) > 1.5 * self._errors_used:
            self._errors_used = len(released)
            self._stray(
                view.space.distance(view.predictions[released], view.best_guesses[released])
            )
        return np.where(view.released[:, None], view.best_guesses, self._places)

    def outliers(self) -> np.ndarray:
        """Return a mask of the unreleased requests that are predicted unusually far out.

        A prediction is unusually far if its distance from the origin is over 4 times the larger of
        two distances: that of the farthest released request, and the upper quartile over all
        requests. The planner does not drive to such predictions. The prediction errors seen so far
        say nothing about them, and one wrong trip that far could ruin the makespan.
        """
        view = self._view
        out = view.space.distance(view.space.origin, view.best_guesses)
        usual = max(np.sort(out)[3 * (view.n - 1) // 4], out[view.released].max(initial=0.0))
        return ~view.released & (out > _OUTLYING * usual)

    def _in_turn(self, turns: np.ndarray) -> np.ndarray:
        """Sample release times for the unreleased requests, in the order that `turns` gives them.

        `turns[sample, request]` is a number from 0 to 1, and a lower one means an earlier release.
        The times come from the release process if it is known and has any left, and otherwise from
        the rate of the releases so far.
        """
        times = self._like_the_draws(turns)
        return self._at_the_pace(turns) if times is None else times

    def _around(self, predicted: np.ndarray, awaited: np.ndarray) -> tuple[np.ndarray, float]:
        """Sample release times for the unreleased requests `awaited`, around their predicted times.

        The times are Gaussian, and conditioned on being later than now. Return them by [sample,
        request], with the Gaussian's standard deviation. That is the root mean square of the errors
        in the predicted times so far, in which an overdue request counts with twice its delay. If
        there has been no error, the predicted times are returned as they are, with 0.
        """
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
        """Return release times by [sample, unreleased request], taken from simulated episodes.

        Those episodes were drawn from the release process at the start. The ones used are those
        whose number of releases still to come is closest to the real one. `turns[sample, request]`
        is lower for a request that is to get an earlier time. Return None if no such episode has a
        release after the present time, or if no release process is known.
        """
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
        """Sample release times by [sample, unreleased request], at the rate of the releases so far.

        That rate is only an estimate, so each sample uses a different plausible rate. The rate sets
        how long the remaining releases take. `turns[sample, request]` is the fraction of that
        period, from 0 to 1, after which the request is released.
        """
        view = self._view
        arrivals = np.count_nonzero(view.releases > 0)
        gaps = view.time / gammaincinv(arrivals + 1, self._paces)
        return view.time + turns * (turns.shape[1] + 1) * gaps[:, None]

    def _stray(self, errors: np.ndarray) -> None:
        """Sample and store request locations: each prediction, moved by a distance from `errors`.

        To stay within the space, a prediction moves towards the place of a random request, if
        possible one that is at least that distance away. This also sets `trusts_predictions`, which
        is true if the mean of `errors` is at most half the mean distance between requests.
        """
        view, rng = self._view, self._rng
        lengths = rng.choice(errors, self._turns.shape)
        goals = view.best_guesses[rng.integers(view.n, size=(_DIRECTIONS, *lengths.shape))]
        room = view.space.distance(view.predictions, goals)
        reached = np.minimum(room, lengths)
        chosen = np.argmax(reached * TIED >= reached.max(axis=0), axis=0)
        goal = np.take_along_axis(goals, chosen[None, ..., None], axis=0)[0]
        self.trusts_predictions = bool(errors.mean() <= _TRUSTED_ERROR * room.mean())
        self._places = view.space.towards(view.predictions, goal, lengths)
