"""Letting the solver drive the rest of a policy's route once all requests are released."""

import copy
from typing import Final, Literal

import numpy as np

from baselines.policy import (
    Policy,
    Wrapper,
    begin,
    forget_episode,
    proven,
)
from baselines.routes.tour import FreshTour
from oltsp_env import Instance, Move, View, checks
from oltsp_env.envs.finish import Finish, is_shortest
from oltsp_env.offline.solver import has_exact_tours

EXACT: Final = "exact"
FinishRule = bool | Literal["exact"]


class Finishing(Policy):
    """A policy that can let the solver drive the rest once all requests are released.

    Attributes
    ----------
    finish
        With False, the policy drives to the end. True uses the environment's finish. "exact" takes
        a shortest route, as LA-SWAG's breaking rule does. Where no exact method can cope, that
        route comes from a search as thorough as Replan's.
    """

    finish: FinishRule = False

    def reset(self, view: View) -> None:
        self._tour = FreshTour()
        self._quick = Finish()

    def finishing_move(self, view: View) -> Move | None:
        """Return the routing solver's next move, or None if the policy should choose the move.

        The solver chooses the moves once all requests are released, provided that `self.finish` is
        True or "exact". Once all requests are served, the result is a move that waits, whatever
        `self.finish` is.
        """
        if view.served.all():
            return Move()
        if not (self.finish and view.all_released):
            return None
        return self._tour.move(view) if self.finish == EXACT else self._quick(view)


class Finished(Finishing, Wrapper):
    """A wrapper that lets the solver finish the route of a policy that has no `finish` switch.

    A shortest finish is no worse than the policy's own, so it keeps the policy's proven bound.
    """

    def reset(self, view: View) -> None:
        super().reset(view)
        begin(self.policy, view)

    def decide(self, view: View) -> Move:
        return self.finishing_move(view) or self.policy.act(view)

    @proven
    def guarantee(self, instance: Instance, eta: float) -> float | None:
        return None if self.drops_claim(instance) else self.policy.guarantee(instance, eta)

    def rests_on_search(self, instance: Instance) -> bool:
        return self.drops_claim(instance) or self.policy.rests_on_search(instance)

    def drops_claim(self, instance: Instance) -> bool:
        is_exact = has_exact_tours if self.finish == EXACT else is_shortest
        return not is_exact(instance.space, instance.n) and super().drops_claim(instance)

    def carrying_on(self) -> Policy:
        return with_finish(self.policy.carrying_on(), self.finish)


def with_finish(policy: Policy, finish: FinishRule) -> Policy:
    """Return a version of `policy` in which `finish` says who steers after the last release.

    With False, the policy keeps choosing the moves. With True, a routing solver takes over and
    follows a short route, the same as under the environment's option `finish=True`. With "exact",
    the solver follows a shortest route. The given policy is not modified.
    """
    if not (finish == EXACT or isinstance(finish, bool | np.bool_)):
        raise ValueError(f"finish must be true, false or {EXACT!r}, got {checks.shown(finish)}")
    if isinstance(policy, Finished):
        policy = policy.policy
    if not (finish or isinstance(policy, Finishing)):
        return policy
    twin = copy.copy(policy) if isinstance(policy, Finishing) else Finished(policy)
    twin.finish = EXACT if finish == EXACT else bool(finish)
    forget_episode(twin)
    return twin
