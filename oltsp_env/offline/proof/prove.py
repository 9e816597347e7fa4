"""Proving a lower bound on the finish time, which meets a given route's finish if that is optimal.

Leaving requests out never delays a route, so a bound for the few requests that are released last
holds for the whole trip. Those requests decide most of the finish time, and are far quicker to
solve.
"""

import math

import numpy as np

from oltsp_env.compiled import TOLERANCE
from oltsp_env.offline.legs import Legs, finish_time
from oltsp_env.offline.proof.endings import MAX_REQUESTS, Thresholds, grow
from oltsp_env.offline.proof.trees import tune_tolls
from oltsp_env.offline.search.iterate import search
from oltsp_env.offline.search.walk import problem_of

_THRESHOLDS = 16
_TOLL_ROUNDS = 200
_QUICK_TOLL_ROUNDS = 40
_MOST_TOLL_WORK = 10**8
# The first attempt takes this many of the latest requests, and each further attempt a few more.
_FEWEST, _MORE = 12, 4
_SEARCH_ROUNDS = 500
# Most attempts get this share of the states. A last one gets all, if it has few requests or the
# gap is small.
_USUAL_SHARE = 1 / 32
_ALWAYS_TRIED = 32
_SMALL_GAP = 0.03
_ATTEMPTS = 8
# Rounding moves a sum of a thousand lengths by less than this share.
_ROUNDING = TOLERANCE / 2


def prove(
    legs: Legs, releases: np.ndarray, order: np.ndarray, states: int
) -> tuple[float, np.ndarray]:
    """Try to prove that `order` finishes soonest, and return a lower bound and the best order.

    The bound is on the makespan of every route through the requests. The returned order is no worse
    than the given order, and the bound equals its makespan if the proof succeeds. `states` limits
    how many partial routes of each size the proof may hold.
    """
    earliest = np.maximum(legs.first, releases)
    by_time = np.argsort(earliest, kind="stable")
    waits = bool((releases > legs.first).any())
    proof = _Proof(legs._replace(first=earliest).among(by_time), np.argsort(by_time)[order], waits)
    n = len(order)
    counts = [*range(_FEWEST, min(n, MAX_REQUESTS), _MORE)] * waits + [n] * (n <= MAX_REQUESTS)
    for count in counts:
        helped = proof.is_done or proof.tighten(count, math.ceil(states * _USUAL_SHARE), False)
        if not helped and count >= proof.decisive:
            break
    for count in counts:
        is_hopeful = count <= _ALWAYS_TRIED or proof.bound >= (1 - _SMALL_GAP) * proof.finish
        if proof.is_done or not is_hopeful or not proof.tighten(count, states, True):
            break
    return proof.safe_bound(), by_time[proof.order]


def tied_tour(legs: Legs, upper: float, states: int) -> np.ndarray | None:
    """Return the same shortest route as the Held-Karp dynamic program, by a faster pruned search.

    Ties between equally short routes are broken as that program breaks them, so the two methods are
    interchangeable. `legs` holds the distances, and release times are ignored. `upper` is the
    length of a known route. Return None if the search would have to keep more than `states` partial
    routes with the same number of requests.
    """
    backwards, target = Legs(legs.last, legs.between, legs.first), upper * (1 + 1000 * TOLERANCE)
    thresholds = _tuned(backwards, target, 1, _QUICK_TOLL_ROUNDS)[1]
    order = grow(backwards, thresholds, target, states, math.nextafter(target, 0))[1]
    return None if order is None else order[::-1]


class _Proof:
    """The best order and the best lower bound so far, in an attempt to prove a route optimal.

    Requests are numbered by the earliest time at which they can be served, which `legs.first`
    holds. `waits` says whether any release can make the server wait.
    """

    def __init__(self, legs: Legs, order: np.ndarray, waits: bool) -> None:
        self._legs = legs
        self._is_whole = legs.are_whole()
        self._thresholds = _THRESHOLDS if waits else 1
        self.order, self.finish = order, finish_time(legs, legs.first, order)
        by_trees, thresholds = _tuned(legs, self.finish, self._thresholds, _TOLL_ROUNDS)
        self.bound = max(by_trees, float((legs.first + legs.last).max()))
        # How many of the latest requests give the highest spanning-tree bound.
        self.decisive = len(order) - thresholds.firsts[0]

    @property
    def is_done(self) -> bool:
        """Whether the lower bound has reached the best route's makespan, proving it optimal."""
        return self.bound >= self._just_before(self.finish)

    def safe_bound(self) -> float:
        """Return the lower bound on the makespan, lowered a little to allow for rounding errors.

        If all distances and times are whole numbers, the bound is then rounded up to a whole
        number. If the best route is proven optimal, return its makespan instead.
        """
        if self.is_done:
            return self.finish
        bound = self.bound * (1 - _ROUNDING)
        return float(math.ceil(bound)) if self._is_whole else bound

    def tighten(self, count: int, states: int, all_or_nothing: bool) -> bool:
        """Try to raise the lower bound on the makespan, by routing only `count` of the requests.

        The requests used are those whose earliest possible service times are the latest. Leaving
        requests out never delays a route, so a bound for this subset holds for the whole problem.
        If the subset is all the requests, a better route may also be found and kept.

        `states` is the most partial routes with the same number of requests that the search may
        keep. If `all_or_nothing` is true, the search seeks only a bound that proves the best known
        route optimal, and no smaller gain.

        Return whether another call with a larger `count` may help. The result is True if the bound
        rose, or if the subset can be served too quickly to give the bound that is sought. It is
        False if the search ran out of states or attempts without raising the bound.
        """
        dropped = len(self.order) - count
        legs = self._legs.among(np.arange(dropped, len(self.order)))
        order = self.order[self.order >= dropped] - dropped
        for _ in range(_ATTEMPTS):
            order = search(
                problem_of(legs, legs.first, 0.0, False), order, _SEARCH_ROUNDS, 0, count
            )
            finish = finish_time(legs, legs.first, order)
            if not dropped and finish < self.finish:
                self.order, self.finish = order, finish
            target = self._just_before(min(finish, self.finish))
            if target <= self.bound or (all_or_nothing and finish < self._just_before(self.finish)):
                return True
            known = math.nextafter(target, 0) if all_or_nothing else self.bound
            thresholds = _tuned(legs, finish, self._thresholds, _TOLL_ROUNDS)[1]
            bound, found = grow(legs, thresholds, target, states, known)
            if found is None:
                self.bound = bound if bound > known else self.bound
                return bound > known
            order = found
        return False

    def _just_before(self, finish: float) -> float:
        """Return a time just below `finish`, such that a lower bound there proves `finish` optimal.

        If all distances and times are whole numbers and `finish` is below 10^8, the time is 0.999
        less, since every makespan is then a whole number. Otherwise it is less only by a tiny
        margin for rounding errors.
        """
        if self._is_whole and finish < 1e8:
            return finish - 0.999
        return finish * (1 - _ROUNDING)


def _tuned(legs: Legs, upper: float, count: int, rounds: int) -> tuple[float, Thresholds]:
    """Compute Held-Karp lower bounds on the makespan from up to `count` groups of the requests.

    The requests are numbered by the earliest time at which they can be served, and a group is all
    requests from some number on. The groups' first numbers are evenly spaced from 0. A group's
    bound is a spanning tree with node penalties (tolls). Up to `rounds` subgradient steps tune the
    penalties, guided by `upper`, the makespan of a known route. Return the highest bound, and the
    groups with their penalties, ordered from the highest bound down.
    """
    n = len(legs.first)
    firsts = np.unique(np.arange(count) * n // count)
    tolls = np.zeros((len(firsts), n))
    rounds = max(min(rounds, _MOST_TOLL_WORK // n**2), 1)
    bounds = np.array(
        [tune_tolls(legs, at, upper, rounds, tolls[k]) for k, at in enumerate(firsts)]
    )
    ranks = np.argsort(-bounds, kind="stable")
    return float(bounds.max()), Thresholds(firsts[ranks], tolls[ranks])
