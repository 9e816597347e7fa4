"""Deciding which moves the shield allows, during one episode."""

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

# A wait must be able to last this share of L. Ever shorter ones would only use up steps.
_SHORTEST_WAIT = 0.01


def _outlook_for(view: View) -> Outlook:
    if view.n <= MAX_EXACT:
        return ExactOutlook(view)
    return (WitnessedOutlook if view.space.skeleton is None else ProvenOutlook)(view)


class Guard:
    """Call `review` before each step, and `admit` with the move that is proposed."""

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
        """Work out the fallback, and in `allowed` the actions that are safe."""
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
        """The move to make, and whether it replaces the one proposed."""
        view = self._view
        is_wait = move.target is None or not move.speed or view.is_at(move.target)
        if self._takes_proposals:
            target = view.position if is_wait else view.space.point(move.target, "target")
            until = math.inf if view.has_come(move.until) else move.until
            wish = Move(target, until, move.speed)
            if safe := self._admit_wait(target, until) if is_wait else self._admit_move(wish):
                return safe, False
        agrees = view.action_for(move.target) == view.action_for(self._fallback.target)
        fallback = self._limit.applied(self._fallback) if self._limit else self._fallback
        return fallback, not (agrees and move.speed == 1)

    def _admit_wait(self, here: np.ndarray, until: float) -> Move | None:
        deadline = float(np.max(self._deadlines(here[None])))
        if until > deadline and deadline <= self._earliest_end_of_wait():
            return None
        until = min(until, deadline)
        return Move(until=until) if self._adopt_reason(here, until) else None

    def _admit_move(self, wish: Move) -> Move | None:
        """A move is judged by where and when it really ends, once it has been slowed."""
        move = self._limit.applied(wish) if self._limit else wish
        end = min(self._arrivals(wish.target[None], wish.speed).item(), wish.until)
        point = wish.target if end < wish.until else position_at(self._view, move, end)
        return move if self._adopt_reason(point, end) else None

    def _arrivals(self, targets: np.ndarray, speed: float = 1.0) -> np.ndarray:
        if self._limit is not None:
            return self._limit.schedule(targets, speed).arrives
        return self._view.time + self._view.space.distance(self._view.position, targets) / speed

    def _deadlines(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the last times for A and B. Under the limit, A also bounds the length in all."""
        by_order, by_home = self.outlook.deadlines(points)
        if self._limit is None:
            return by_order, by_home
        view, level = self._view, self.outlook.level
        ways = view.distance_to(view.space.origin) + view.space.distance(view.position, points)
        witnesses, longest = 1.5 * level - by_order, max(1.0, 0.5 + self._limit.share) * level
        return np.where(ways + witnesses <= longest * TIED**4, by_order, -np.inf), by_home

    def _adopt_reason(self, point: np.ndarray, time: float) -> bool:
        [by_order], [by_home] = self._deadlines(point[None])
        if self._in_time(time, by_order):
            self._order = deque(self.outlook.order_from(point).tolist())
        elif self._in_time(time, by_home):
            self._order = None
        else:
            return False
        return True

    def _allow_safe_actions(self) -> None:
        view = self._view
        actions = np.flatnonzero(view.action_masks())
        targets = view.action_targets[actions]
        deadlines = np.maximum(*self._deadlines(targets))
        self.allowed[actions] = self._in_time(self._arrivals(targets), deadlines)
        self.allowed[WAIT] = deadlines[WAIT] > self._earliest_end_of_wait()

    def _follow_reason(self) -> Move:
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
        """A shortest route. If that takes a search, it starts from the reason, to be no worse."""
        if self._clean_up is None:
            order: Iterable[int] = self._order or ()
            if self._order is None and isinstance(self.outlook, WitnessedOutlook):
                self.outlook.review(None)
                order = self.outlook.whole_order
            self._clean_up = FreshTour(order)
        return self._clean_up.move(self._view)

    def _in_time(self, time: float | np.ndarray, deadline: np.ndarray) -> np.ndarray:
        return time <= deadline + self.outlook.level * (TIED - 1)

    def _earliest_end_of_wait(self) -> float:
        return (self._view.time + _SHORTEST_WAIT * self.outlook.level) * TIED
