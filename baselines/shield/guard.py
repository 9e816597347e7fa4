"""Deciding which moves the shield allows, during one episode.

The level L and the conditions A and B are explained in `outlook.py`. The *reason* is the condition
that made the last move safe, and the *fallback* is the move that carries that reason out.
"""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from baselines.routes.distance_limit import FULL_ROBUSTNESS, DistanceLimit, position_at
from baselines.routes.tour import MAX_SEARCHED, FreshTour
from baselines.shield.exact import MAX_EXACT, ExactOutlook
from baselines.shield.outlook import Outlook
from baselines.shield.proven import ProvenOutlook
from baselines.shield.witnessed import WitnessedOutlook
from oltsp_env import Move, View, checks
from oltsp_env.compiled import TIED
from oltsp_env.simulator.state import WAIT

# A wait must be able to last this share of the level. Ever shorter waits would only use up steps.
_SHORTEST_WAIT = 0.01


def _outlook_for(view: View) -> Outlook:
    """Build the shield's test of safe moves: the most exact `Outlook` that size and space allow."""
    if view.n <= MAX_EXACT:
        return ExactOutlook(view)
    return (WitnessedOutlook if view.space.skeleton is None else ProvenOutlook)(view)


class Guard:
    """The shield's judge for one episode, which allows safe moves and replaces all others.

    Call `review` before each step, and then `admit` with the move that the policy proposes.

    Attributes
    ----------
    allowed
        For each action, whether the shield allows it now. `review` updates this array in place.
    outlook
        What knows the level, and until when each place is safe.
    """

    def __init__(self, view: View, robustness: float = FULL_ROBUSTNESS) -> None:
        checks.size(view.n, "the shield", MAX_SEARCHED)
        # The fallback spends three steps on a request: its prediction, release and location.
        self._steps_needed = 3 * view.n + 3
        if view.steps_left <= self._steps_needed:
            raise ValueError(
                f"the shield needs a step_limit above {self._steps_needed}, got {view.steps_left}"
            )
        self._view = view
        self.outlook = _outlook_for(view)
        # At full speed from time 0, no server gets beyond the limit of the full robustness.
        self._limit = DistanceLimit(view, robustness) if robustness < FULL_ROBUSTNESS else None
        self._order: deque[int] | None = None  # the reason: an order (A), or none (B)
        self._clean_up: FreshTour | None = None
        self.allowed = np.zeros_like(view.action_masks())

    def review(self) -> None:
        """Work out which actions are safe now (`allowed`), and the move that replaces unsafe ones.

        A safe action is one that keeps the shield's bound on the ratio. After the last release, or
        when few steps are left, only the shield's own move is allowed.
        """
        view = self._view
        self._takes_proposals = not view.all_released and view.steps_left > self._steps_needed
        self.allowed[:] = False
        if view.all_released:
            self._fallback = self.finish()
        else:
            self.outlook.review(self._order)
            self._fallback = self._follow_reason()
        if self._takes_proposals:
            self._allow_safe_actions()
        action = view.action_for(self._fallback.target)
        same_point = (view.action_targets == view.action_targets[action]).all(axis=1)
        self.allowed |= same_point & view.action_masks()
        self.allowed[action] = True

    def admit(self, move: Move) -> tuple[Move, bool]:
        """Return the move to make for a proposed move, and whether the proposal was replaced.

        A proposal that keeps the shield's bound on the ratio is kept, though a wait may be cut
        short and a move slowed. Any other gives way to the shield's own move, as does every
        proposal after the last release or when few steps are left. That does not count as a
        replacement if the proposal was the same action at full speed.
        """
        view = self._view
        is_wait = move.target is None or not move.speed or view.is_at(move.target)
        if self._takes_proposals:
            target = view.position if is_wait else view.space.point(move.target, "target")
            until = math.inf if view.has_come(move.until) else move.until
            wish = Move(target, until, move.speed)
            safe = self._admit_wait(target, until) if is_wait else self._admit_move(wish)
            if safe:
                return safe, False
        agrees = view.action_for(move.target) == view.action_for(self._fallback.target)
        fallback = self._limit.applied(self._fallback) if self._limit else self._fallback
        return fallback, not (agrees and move.speed == 1)

    def _admit_wait(self, here: np.ndarray, until: float) -> Move | None:
        """Return a wait that ends at `until` or the last safe time, or None if none is safe.

        A wait is safe while it keeps the shield's bound on the ratio. A wait that the shield would
        have to cut very short is refused too, since it would only use up steps.
        """
        deadline = float(np.max(self._deadlines(here[None])))
        if until > deadline and deadline <= self._earliest_end_of_wait():
            return None
        until = min(until, deadline)
        return Move(until=until) if self._adopt_reason(here, until) else None

    def _admit_move(self, wish: Move) -> Move | None:
        """Return the proposed move `wish`, or None if it would endanger the bound on the ratio.

        With `robustness` below 3, the move is first slowed as needed to keep the server near the
        origin. It is judged by where and when it then ends.
        """
        move = self._limit.applied(wish) if self._limit else wish
        end = min(self._arrivals(wish.target[None], wish.speed).item(), wish.until)
        point = wish.target if end < wish.until else position_at(self._view, move, end)
        return move if self._adopt_reason(point, end) else None

    def _arrivals(self, targets: np.ndarray, speed: float = 1.0) -> np.ndarray:
        """Return the time at which the server would reach each target, driving at up to `speed`.

        With `robustness` below 3, this includes the delays that keep the server near the origin.
        """
        if self._limit is not None:
            return self._limit.schedule(targets, speed).arrives
        return self._view.time + self._view.space.distance(self._view.position, targets) / speed

    def _deadlines(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return two arrays of the latest times at which the server may safely be at each point.

        Meeting either time keeps the shield's bound on the ratio. By the first, the server can
        still finish in time along some order of the requests. By the second, it can get to the
        origin in time. With `robustness` below 3, the first is minus infinity if the way from the
        origin, by the server and the point, to the order's end is too long.
        """
        by_order, by_home = self.outlook.deadlines(points)
        if self._limit is None:
            return by_order, by_home
        view = self._view
        level = self.outlook.level
        ways = view.distance_to(view.space.origin) + view.space.distance(view.position, points)
        witnesses = 1.5 * level - by_order
        longest = max(1.0, 0.5 + self._limit.share) * level
        return np.where(ways + witnesses <= longest * TIED**4, by_order, -np.inf), by_home

    def _adopt_reason(self, point: np.ndarray, time: float) -> bool:
        """Say whether being at `point` at `time` keeps the bound on the ratio, and if so store why.

        What is stored is an order in which the server can serve the rest in time, or else None, for
        going back to the origin. The shield follows it when it has to replace a move.
        """
        [by_order], [by_home] = self._deadlines(point[None])
        if self._in_time(time, by_order):
            self._order = deque(self.outlook.order_from(point).tolist())
        elif self._in_time(time, by_home):
            self._order = None
        else:
            return False
        return True

    def _allow_safe_actions(self) -> None:
        """Mark in `allowed` each action that arrives early enough to keep the bound on the ratio.

        Waiting is allowed only if it can go on for more than a very short time.
        """
        view = self._view
        actions = np.flatnonzero(view.action_masks())
        targets = view.action_targets[actions]
        deadlines = np.maximum(*self._deadlines(targets))
        self.allowed[actions] = self._in_time(self._arrivals(targets), deadlines)
        self.allowed[WAIT] = deadlines[WAIT] > self._earliest_end_of_wait()

    def _follow_reason(self) -> Move:
        """Return the shield's own next move, which replaces a move that would endanger its bound.

        It follows the order of requests that showed the last move to be safe. Without such an
        order, the server goes to the origin, waits until `Outlook.departure`, and then takes the
        best route, with unreleased requests taken to be at their predictions.
        """
        view = self._view
        if self._order is None:
            if not view.is_at(view.space.origin):
                return Move(view.space.origin)
            has_spare_step = view.steps_left > self._steps_needed + 1
            if not view.has_come(departure := self.outlook.departure(has_spare_step)):
                return Move(until=departure)
            self._order = deque(self.outlook.whole_order.tolist())
        while view.served[self._order[0]]:
            self._order.popleft()
        return Move(view.best_guesses[self._order[0]].copy())

    def finish(self, _: View | None = None) -> Move:
        """Return the next move of a shortest route through the rest, once all is released.

        If the route takes a heuristic search, the search starts from the order of requests on which
        the shield's bound rests, so that the result is no worse than that order.
        """
        if self._clean_up is None:
            order: Iterable[int] = self._order or ()
            if self._order is None and isinstance(self.outlook, WitnessedOutlook):
                self.outlook.review(None)
                order = self.outlook.whole_order
            self._clean_up = FreshTour(order)
        return self._clean_up.move(self._view)

    def _in_time(self, time: float | np.ndarray, deadline: np.ndarray) -> np.ndarray:
        """Say whether each time is no later than its deadline, allowing for rounding."""
        return time <= deadline + self.outlook.level * (TIED - 1)

    def _earliest_end_of_wait(self) -> float:
        """Return the time until which waiting must be safe, or the shield refuses a longer wait.

        That is now plus a small share of the estimated optimal makespan. Ever shorter waits would
        only use up steps.
        """
        return (self._view.time + _SHORTEST_WAIT * self.outlook.level) * TIED
