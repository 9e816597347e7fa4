"""A limit on the server's distance from the origin, which caps the ratio at a chosen value.

That cap, which holds however wrong the predictions are, is the *robustness*. Until the last release
the server stays within λK(t) of the origin. Here λ is the robustness less 2, and K(t) is the larger
of the time and a lower bound on the optimum from the released requests. docs/robustness.md has the
proof.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from oltsp_env import Euclidean, Move, View, checks
from oltsp_env.compiled import TIED, TOLERANCE
from oltsp_env.offline.proof.trees import new_tree_buffers, span
from oltsp_env.offline.solver import solve_by_table, solve_exactly
from oltsp_env.offline.trip import Trip

LEAST_ROBUSTNESS, FULL_ROBUSTNESS = 2.0, 3.0
# The best route through this many of the released requests is found exactly.
_SOLVED = 10


def checked_robustness(robustness: float) -> float:
    """Return `robustness`, a cap on the competitive ratio, as a float. It must be from 2 to 3.

    Any other value raises a `ValueError`.
    """
    return checks.number("robustness", robustness, LEAST_ROBUSTNESS, FULL_ROBUSTNESS)


class Schedule(NamedTuple):
    """The timetable of a trip to each of some targets, under the distance limit.

    The server drives until `stops`, stands until `starts`, drives at the speed `slow` until
    `frees`, and then drives freely again until `arrives`. A part that is not needed takes no time.
    """

    stops: np.ndarray
    starts: np.ndarray
    frees: np.ndarray
    arrives: np.ndarray
    slow: np.ndarray


class DistanceLimit:
    """A limit that slows one episode's moves, to keep the server near enough to the origin."""

    def __init__(self, view: View, robustness: float) -> None:
        self._view = view
        self.share = robustness - LEAST_ROBUSTNESS  # λ
        self._lower_bound = 0.0
        self._bounded_at = 0  # How many requests were released when that bound was computed.

    def applied(self, move: Move) -> Move:
        """Return a move, slowed or halted as far as needed to keep the server near the origin.

        The allowed distance is `robustness` - 2 times the larger of the time and a lower bound on
        the offline optimum. That keeps the competitive ratio at most `robustness`. The result is up
        to four moves linked by `Move.then`, which together take one step. A wait, and any move
        after the last release, is returned unchanged.
        """
        view = self._view
        if view.all_released or move.target is None or not move.speed or view.is_at(move.target):
            return move
        target = view.space.point(move.target, "target")
        plan = Schedule(*(one.item() for one in self.schedule(target[None], move.speed)))
        until = math.inf if move.until is None or view.has_come(move.until) else move.until
        if plan.stops >= min(plan.arrives, until):
            return Move(target, until, move.speed)
        parts: list[Any] = [(plan.stops, move.speed), (plan.starts, 0.0), (plan.frees, plan.slow)]
        # The slow part ends by itself if it reaches the target.
        parts = parts if plan.frees * TIED < plan.arrives else [*parts[:2], (math.inf, plan.slow)]
        chain = Move(target, until, move.speed)
        begins = [view.time, plan.stops, plan.starts]
        for begin, (end, speed) in reversed(list(zip(begins, parts, strict=True))):
            if end > begin * TIED:
                is_last = end * TIED**2 >= until
                chain = Move(target, until, speed) if is_last else Move(target, end, speed, chain)
        return chain

    def schedule(self, targets: np.ndarray, speed: float = 1.0) -> Schedule:
        """Return the times at which the server would halt, drive on and arrive, for each target.

        The server drives at up to `speed`, and must stay within an allowed distance from the
        origin. That distance grows with the time and with a stored lower bound on the offline
        optimum. If the limit would delay any trip, the lower bound is first updated for the
        requests released since it was computed, which may allow a greater distance.
        """
        plan = self._schedule(targets, speed)
        released = int(np.count_nonzero(self._view.released))
        if released > self._bounded_at and (plan.stops < plan.arrives).any():
            self._lower_bound = max(self._lower_bound, lower_bound(self._view))
            self._bounded_at = released
            plan = self._schedule(targets, speed)
        return plan

    def _schedule(self, targets: np.ndarray, speed: float) -> Schedule:
        """Compute when the server would halt, drive on and arrive, on its way to each target.

        It drives at up to `speed`, and keeps within the allowed distance from the origin:
        `robustness` - 2 times the larger of the time and the stored lower bound on the optimum.
        Unlike `schedule`, this does not update that bound.

        The timetable may be more cautious than needed, since it limits an upper bound on the
        server's distance. That bound rises linearly from the present distance over the first part
        of the way, and then stays level.
        """
        view, share, space = self._view, self.share, self._view.space
        now = view.time
        level = max(self._lower_bound, view.time)
        here, there = view.distance_to(space.origin), space.distance(space.origin, targets)
        lengths = space.distance(view.position, targets)
        with np.errstate(divide="ignore", invalid="ignore"):
            if isinstance(space, Euclidean):  # Along a straight way, the distance is convex.
                slope = np.clip(np.nan_to_num((there - here) / lengths), TOLERANCE, 1.0)
                outwards = lengths * (there > here * TIED)
            else:  # Whatever the way, it must come back in time to end at that distance.
                slope, outwards = np.ones(len(targets)), (there - here + lengths) / 2
                outwards = np.minimum(outwards, lengths) * (outwards > TOLERANCE * lengths)
            free = np.maximum(share * level - here, 0.0) / slope
            # Once the clock has passed the lower bound, the limit moves outwards too.
            gain = slope - share / speed
            chased = np.where(gain > 0, np.maximum(share * now - here, 0.0) / gain, np.inf)
            free = np.where(now + free / speed >= level, np.maximum(free, chased), free)
            is_held = free * TIED < outwards
            free = np.where(is_held, free, lengths)
            slow = np.minimum(share / slope, speed)
            stops = now + free / speed
            starts = np.where(is_held, np.maximum(stops, level) if share else np.inf, stops)
            frees = np.where(is_held, starts + (outwards - free) / slow, stops)
            arrives = np.where(is_held, frees + (lengths - outwards) / speed, stops)
        return Schedule(stops, starts, frees, arrives, slow)


def position_at(view: View, move: Move, time: float) -> np.ndarray:
    """Return where a move with a target takes the server by a time, if nothing interrupts it."""
    driven, now = 0.0, view.time
    part: Move | None = move
    while part is not None and now < time:
        end = min(part.until, time)
        driven += (end - now) * part.speed if part.speed else 0.0
        now, part = end, part.then
    return view.space.towards(view.position, move.target, driven)


def lower_bound(view: View) -> float:
    """Return a lower bound on the offline optimum, from the released requests alone.

    It holds whatever the predictions say. For up to 10 released requests it is their own optimum.
    For more, it is the optimum of 10 that lie far apart or, if larger, a length that any route
    through them all must cover even without release times. That length is the shortest route on
    trees, rings and flowers, and a minimum spanning tree elsewhere.
    """
    space, closed = view.space, view.closed
    places, times = view.best_guesses[view.released], view.releases[view.released]
    if len(places) <= _SOLVED:
        return solve_by_table(Trip(space, space.origin, places, closed, times)).finish
    between = space.distances(np.vstack([space.origin, places]))
    chosen = []
    gaps = between[0].copy()
    for _ in range(_SOLVED):
        chosen.append(int(gaps[1:].argmax()))
        gaps = np.minimum(gaps, between[chosen[-1] + 1])
    some = solve_by_table(Trip(space, space.origin, places[chosen], closed, times[chosen])).finish
    if space.skeleton is not None:
        return max(some, solve_exactly(Trip(space, space.origin, places, closed)).finish)
    buffers = new_tree_buffers(len(between))
    buffers.members[:] = np.arange(len(between))
    return max(some, span(between, np.zeros(len(between)), buffers, len(between)))
