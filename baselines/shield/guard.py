"""Deciding which moves the shield allows, during one episode."""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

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

    def __init__(self, view: View) -> None:
        checks.size(view.n, "the shield", MAX_SEARCHED)
        # The fallback spends three steps on a request: its prediction, release and location.
        self._steps_needed = 3 * view.n + 3
        if view.steps_left <= self._steps_needed:
            raise ValueError(
                f"the shield needs a step_limit above {self._steps_needed}, got {view.steps_left}"
            )
        self._view = view
        self.outlook = _outlook_for(view)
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
        is_wait = move.target is None or view.is_at(move.target)
        if self._takes_proposals:
            target = view.position if is_wait else view.space.point(move.target, "target")
            until = math.inf if view.has_come(move.until) else move.until
            admitted = self._admit_wait if is_wait else self._admit_move
            if safe := admitted(target, until):
                return safe, False
        agrees = view.action_for(move.target) == view.action_for(self._fallback.target)
        return self._fallback, not agrees

    def _admit_wait(self, here: np.ndarray, until: float) -> Move | None:
        deadline = float(np.max(self.outlook.deadlines(here[None])))
        if until > deadline and deadline <= self._earliest_end_of_wait():
            return None
        until = min(until, deadline)
        return Move(until=until) if self._adopt_reason(here, until) else None

    def _admit_move(self, target: np.ndarray, until: float) -> Move | None:
        view = self._view
        end = min(view.time + view.distance_to(target), until)
        point = (
            target if end < until else view.space.towards(view.position, target, end - view.time)
        )
        return Move(target, until) if self._adopt_reason(point, end) else None

    def _adopt_reason(self, point: np.ndarray, time: float) -> bool:
        [by_order], [by_home] = self.outlook.deadlines(point[None])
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
        deadlines = np.maximum(*self.outlook.deadlines(targets))
        arrivals = view.time + view.space.distance(view.position, targets)
        self.allowed[actions] = self._in_time(arrivals, deadlines)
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
