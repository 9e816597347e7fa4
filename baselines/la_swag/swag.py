"""SWAG and LA-SWAG: Algorithms 1 and 2 of the paper."""

import numpy as np

from baselines.la_swag import bounds
from baselines.la_swag.oracles.choice import ORACLES, has_exact_oracle, make_oracle
from baselines.la_swag.oracles.own import OracleMaker, OwnOracle
from baselines.la_swag.start_rule import StartRule
from baselines.policy import Policy, proven
from baselines.routes.distance_limit import DistanceLimit, checked_robustness
from baselines.routes.following import Follower
from baselines.routes.tour import FreshTour
from oltsp_env import Instance, Move, View, checks
from oltsp_env.compiled import TIED


class Swag(Policy):
    """Strategically Wait And Go (Algorithm 1), planned on the predictions.

    It waits at the origin until T, then takes the chosen order: to each prediction, where it waits
    for the release, and on to the location.

    Parameters
    ----------
    oracle
        "auto", "general", "all" or "search", as in `make_oracle`; or a function of your own that
        takes that one's first three arguments, and returns an object with `permutations(released)`.
    shortcut
        Go straight to a location that is known, and skip what was served in passing. The paper
        remarks on this, but Algorithm 2 does not do it.
    theta
        Stands for the one half in Algorithm 1. It starts once some order has t ≥ θℓ and α ≥ θ, and
        takes the one with the least (1 - min(α, θ))ℓ. Only one half has a proof.

    Attributes
    ----------
    start_time
        T, once it has come. None before that, and if the breaking rule came first.
    order
        The chosen order σ₁, likewise.
    """

    def __init__(
        self, oracle: str | OracleMaker = "auto", shortcut: bool = False, theta: float = 0.5
    ) -> None:
        if not callable(oracle):
            checks.choice("oracle", oracle, ORACLES)
        self.oracle, self.theta = oracle, checks.number("theta", theta, 0, 1)
        self.shortcut = checks.flag("shortcut", shortcut)
        self.start_time: float | None = None
        self.order: list[int] | None = None

    def reset(self, view: View) -> None:
        self.start_time = self.order = None
        known, oracle = (view.space, view.predictions, view.closed), self.oracle
        made = OwnOracle(oracle, *known) if callable(oracle) else make_oracle(*known, oracle)
        self._rule = StartRule(made, self.theta)
        self._heard_until = -np.inf

    def decide(self, view: View) -> Move:
        if view.served.all():
            return Move()
        if self.order is None:
            self._listen(view)
            if not view.has_come(self._rule.start_time):
                return Move(view.space.origin, until=self._rule.start_time)
            self.start_time = float(self._rule.start_time)
            self.order = order = self._rule.chosen_order().tolist()
            self._follower = Follower(order, self.shortcut)
        return self._follower.move(view)

    @proven
    def guarantee(self, instance: Instance, eta: float) -> float | None:
        is_proven = self._is_the_papers() and not self.rests_on_search(instance)
        return bounds.smoothness(eta) if is_proven else None

    def carrying_on(self) -> Policy:
        raise ValueError("it plans once, from the origin and for exactly the predicted requests")

    def rests_on_search(self, instance: Instance) -> bool:
        known = instance.space, instance.predictions, instance.closed
        return self._is_the_papers() and (self.oracle == "search" or not has_exact_oracle(*known))

    def _is_the_papers(self) -> bool:
        return self.theta == 0.5 and not callable(self.oracle)

    def _listen(self, view: View) -> None:
        """Tell the start rule of time 0 and of each release up to T, in order."""
        releases = view.releases
        for time in sorted({0.0, *releases[releases > self._heard_until].tolist()}):
            if self._heard_until < time <= self._rule.start_time * TIED:
                self._heard_until = time * TIED
                self._rule.update(time, releases <= self._heard_until)


class LASwag(Swag):
    """Learning-Augmented SWAG (Algorithm 2): SWAG, with an optimal finish once all is released.

    Its ratio is at most 3/2 + 5η, and never above 17/6, with the paper's θ and an exact oracle.
    It takes the parameters of `Swag`, and this one.

    Parameters
    ----------
    robustness
        A number r from 2 to 3. The server then keeps near the origin until the last release, for a
        ratio of at most min(max(3/2 + 5η, 4 - r + 4η), r). That is not the paper's algorithm.
    """

    def __init__(
        self,
        oracle: str | OracleMaker = "auto",
        shortcut: bool = False,
        theta: float = 0.5,
        robustness: float | None = None,
    ) -> None:
        super().__init__(oracle, shortcut, theta)
        self.robustness = None if robustness is None else checked_robustness(robustness)

    def reset(self, view: View) -> None:
        super().reset(view)
        self._clean_up: FreshTour | None = None
        self._limit = self.robustness and DistanceLimit(view, self.robustness)

    def decide(self, view: View) -> Move:
        if not view.all_released:
            move = super().decide(view)
            return self._limit.applied(move) if self._limit else move
        self._clean_up = self._clean_up or FreshTour(self.order or ())
        return self._clean_up.move(view)

    @proven
    def guarantee(self, instance: Instance, eta: float) -> float | None:
        if super().guarantee(instance, eta) is None:
            return None
        if self.robustness is not None:
            return bounds.with_distance_limit(eta, self.robustness)
        return min(bounds.smoothness(eta), bounds.robustness(instance.space, instance.closed))
