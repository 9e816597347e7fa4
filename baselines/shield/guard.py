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
    """Build the `Outlook`, the shield's test of which moves keep its proven competitive ratio.

    Up to 18 requests it is the `ExactOutlook`. Past that it is the `ProvenOutlook` on trees, rings
    and flowers, and elsewhere the `WitnessedOutlook`, which rests on a heuristic search.
    """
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

        A safe action is one that keeps the shield's bound on the competitive ratio. After the last
        release, or when at most 3n + 3 steps are left for n requests, only the shield's own move is
        allowed.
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
        """Check a policy's proposed move, and return (move to make, whether it was overridden).

        A proposal that keeps the shield's bound on the competitive ratio is accepted, though a wait
        may be cut short and a drive slowed. Otherwise the shield's own move is returned. The shield
        also makes every move itself after the last release, and when at most 3n + 3 steps are left
        for n requests. The flag is True if the shield's own move is returned, unless the policy
        proposed that same action at full speed.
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
        """Return a wait at `here` that ends at `until` or the last safe time, or None to refuse it.

        A wait is safe while it keeps the shield's bound on the competitive ratio. It is refused if
        it is not safe at all, or if it would have to be cut to at most 1% of the estimated optimal
        makespan, since it would then only use up steps.
        """
        deadline = float(np.max(self._deadlines(here[None])))
        if until > deadline and deadline <= self._earliest_end_of_wait():
            return None
        until = min(until, deadline)
        return Move(until=until) if self._adopt_reason(here, until) else None

    def _admit_move(self, wish: Move) -> Move | None:
        """Return the proposal `wish` if it keeps the bound on the competitive ratio, else None.

        The move keeps the bound if it ends early enough for the server either to serve the
        remaining requests in time or to get to the origin in time, as `_deadlines` defines. If
        `robustness`, the shield's bound for arbitrarily bad predictions, is below 3, the move is
        first slowed as needed to keep the server near the origin.
        """
        move = self._limit.applied(wish) if self._limit else wish
        end = min(self._arrivals(wish.target[None], wish.speed).item(), wish.until)
        point = wish.target if end < wish.until else position_at(self._view, move, end)
        return move if self._adopt_reason(point, end) else None

    def _arrivals(self, targets: np.ndarray, speed: float = 1.0) -> np.ndarray:
        """Return the time at which the server would reach each target, driving at up to `speed`.

        If `robustness`, the shield's bound on the competitive ratio for arbitrarily bad
        predictions, is below 3, the shield slows the server to keep it near the origin. The times
        include those delays.
        """
        if self._limit is not None:
            return self._limit.schedule(targets, speed).arrives
        return self._view.time + self._view.space.distance(self._view.position, targets) / speed

    def _deadlines(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return two arrays of the latest times at which the server may safely be at each point.

        Meeting either time keeps the shield's bound on the competitive ratio. Let L be the
        estimated optimal makespan. A server at the point by the first time can still serve the
        remaining requests in some order and finish by 3L/2. A server there by the second time can
        get to the origin by L/2.

        Let r be `robustness`, the shield's bound for arbitrarily bad predictions. If r < 3, the
        first time is minus infinity where these lengths sum to more than max(1, r - 3/2) × L:
        origin to server, server to point, and the route from the point through that order.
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
        """Say whether being at `point` at `time` is safe, and if so store a plan for going on.

        Safe means that the shield's bound on the competitive ratio is kept. The shield follows the
        stored plan when it has to replace a move. With L the estimated optimal makespan, two plans
        are tried in turn:

        - Serve the remaining requests in an order that ends by 3L/2. After each unreleased request,
          at most L/2 may be left to drive, plus that request's distance to the origin if the route
          is closed. The order is stored in `_order`.
        - Reach the origin by L/2. `_order` is then set to None.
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
        """Mark in `allowed` each action that arrives early enough to keep the shield's bound.

        That is the bound on the competitive ratio, and `_deadlines` gives the latest safe arrival
        at each action's target. Waiting is allowed only if it stays safe for more than 1% of the
        estimated optimal makespan.
        """
        view = self._view
        actions = np.flatnonzero(view.action_masks())
        targets = view.action_targets[actions]
        deadlines = np.maximum(*self._deadlines(targets))
        self.allowed[actions] = self._in_time(self._arrivals(targets), deadlines)
        self.allowed[WAIT] = deadlines[WAIT] > self._earliest_end_of_wait()

    def _follow_reason(self) -> Move:
        """Return the shield's own next move, for use when the policy's move is unsafe.

        A move is unsafe if it endangers the bound on the competitive ratio. If the check of the
        last accepted move stored an order for serving the requests, the server follows that order.
        Otherwise it goes to the origin, waits until the time that `Outlook.departure` gives, and
        then takes the best route. Unreleased requests are taken to be at their predictions.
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
        """Return the next move of a shortest route through the unserved requests, all now released.

        If finding that route needs a heuristic search, the search starts from the order of requests
        that the shield had planned to follow. The route is thus no worse than that plan, which
        keeps the shield's bound on the competitive ratio. The argument is ignored.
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
        """Return the present time plus 1% of the estimated optimal makespan.

        The shield refuses a wait that it would have to cut off by then, since ever shorter waits
        would only use up steps.
        """
        return (self._view.time + _SHORTEST_WAIT * self.outlook.level) * TIED
