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
    """Strategically Wait And Go (Algorithm 1 of the paper), planned on the predictions.

    The server waits at the origin until a start time T, and then follows one order of the requests.
    For each request it goes to the prediction, waits there for the release, and goes on to the true
    location.

    Parameters
    ----------
    oracle
        What lists the orders to choose from: "auto", "general", "all" or "search", as in
        `make_oracle`. It may also be a function of your own that takes `space`, `predictions` and
        `closed`, and returns an object with a method `permutations(released)`.
    shortcut
        Go straight to a location that is known, and skip what was served in passing. The paper
        remarks on this, but Algorithm 2 does not do it.
    theta
        θ, which stands for the one half in Algorithm 1. Let ℓ be an order's length, and α the share
        of it before the first unreleased request. The server starts once some order has t ≥ θℓ and
        α ≥ θ, and takes the order with the least (1 - min(α, θ))ℓ. Only one half has a proof.

    Attributes
    ----------
    start_time
        The time T at which the server left the origin, or None before that.
    order
        The chosen order σ₁, or None before T.
    """

    def __init__(
        self, oracle: str | OracleMaker = "auto", shortcut: bool = False, theta: float = 0.5
    ) -> None:
        if not callable(oracle):
            checks.choice("oracle", oracle, ORACLES)
        self.oracle = oracle
        self.theta = checks.number("theta", theta, 0, 1)
        self.shortcut = checks.flag("shortcut", shortcut)
        self.start_time: float | None = None
        self.order: list[int] | None = None

    def reset(self, view: View) -> None:
        """Forget the last episode, and build the oracle that proposes visiting orders."""
        self.start_time = self.order = None
        known = view.space, view.predictions, view.closed
        oracle = self.oracle
        made = OwnOracle(oracle, *known) if callable(oracle) else make_oracle(*known, oracle)
        self._rule = StartRule(made, self.theta)
        self._heard_until = -np.inf

    def decide(self, view: View) -> Move:
        """Wait at the origin until SWAG's start time, and then follow the order that it chose."""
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
        """Return the bound 3/2 + 5η on the competitive ratio at the prediction error η (`eta`).

        It is None unless `theta` is one half and the oracle (which proposes the visiting orders) is
        built in and exact on this instance, as the proof needs. It is also None if a subclass has
        changed how the policy moves.
        """
        is_proven = self._is_the_papers() and not self.rests_on_search(instance)
        return bounds.smoothness(eta) if is_proven else None

    def carrying_on(self) -> Policy:
        """Raise `ValueError`, since SWAG cannot go on after a `Dispatcher`'s requests change.

        It plans once, from the origin and for exactly the predicted requests.
        """
        raise ValueError("it plans once, from the origin and for exactly the predicted requests")

    def rests_on_search(self, instance: Instance) -> bool:
        """Say whether the proven bound is lost because the visiting orders come from a heuristic.

        The bound is that on the competitive ratio. It is lost with `oracle="search"`, and on
        instances too large for an exact oracle. With a `theta` other than one half or a user's own
        oracle there is no bound to lose, so this is False.
        """
        known = instance.space, instance.predictions, instance.closed
        return self._is_the_papers() and (self.oracle == "search" or not has_exact_oracle(*known))

    def _is_the_papers(self) -> bool:
        """Say whether the policy has the settings for which the paper proves its competitive ratio.

        They are a `theta` of one half, and a built-in oracle (the source of visiting orders).
        """
        return self.theta == 0.5 and not callable(self.oracle)

    def _listen(self, view: View) -> None:
        """Pass each new release, in order, to the rule that decides when to leave the origin.

        The first call passes time 0 too. Releases after the rule's start time are left out.
        """
        releases = view.releases
        for time in sorted({0.0, *releases[releases > self._heard_until].tolist()}):
            if self._heard_until < time <= self._rule.start_time * TIED:
                self._heard_until = time * TIED
                self._rule.update(time, releases <= self._heard_until)


class LASwag(Swag):
    """Learning-Augmented SWAG, the paper's online algorithm with predictions (Algorithm 2).

    The server waits at the origin until a start time T, and then follows one order of the requests.
    For each request it goes to the prediction, waits there for the release, and goes on to the true
    location. Once all requests are released it breaks off, and finishes by a shortest route.

    With the default `theta` and an exact oracle, its competitive ratio is at most 3/2 + 5η at the
    prediction error η, and never above 17/6.

    Parameters
    ----------
    oracle
        What lists the orders to choose from: "auto", "general", "all" or "search", as in
        `make_oracle`. It may also be a function of your own that takes `space`, `predictions` and
        `closed`, and returns an object with a method `permutations(released)`.
    shortcut
        Go straight to a location that is known, and skip what was served in passing. The paper
        remarks on this, but Algorithm 2 does not do it.
    theta
        θ, from 0 to 1, which stands for the one half in the paper's start rule. Let ℓ be an order's
        length, and α the share of it before the first unreleased request. The server starts once
        some order has t ≥ θℓ and α ≥ θ, and takes the order with the least (1 - min(α, θ))ℓ. Only
        one half has a proof.
    robustness
        None, or a number r from 2 to 3. With a number, the server keeps near the origin until the
        last release, for a ratio of at most min(max(3/2 + 5η, 4 - r + 4η), r). That is not the
        paper's algorithm.

    Attributes
    ----------
    start_time
        The time T at which the server set out on its order in the current episode. It is None
        before T, and stays None if all requests were released first.
    order
        The chosen order σ₁, as a list of request indices. It is None whenever `start_time` is.
    oracle, shortcut, theta, robustness
        The parameters as given.

    Examples
    --------
    One request is predicted at -1, but appears at 1.5 at time 1.5.

    >>> line = oltsp_env.Line()
    >>> instance = oltsp_env.Instance(line, [1.5], [1.5], predictions=[-1.0], closed=False)
    >>> policy = baselines.LASwag()
    >>> baselines.run(policy, instance).makespan
    4.0
    >>> policy.start_time, policy.order
    (0.5, [0])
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
        """Forget the last episode, and build the oracle that proposes visiting orders."""
        super().reset(view)
        self._clean_up: FreshTour | None = None
        self._limit = self.robustness and DistanceLimit(view, self.robustness)

    def decide(self, view: View) -> Move:
        """Return SWAG's move, or the next move of a shortest route once all requests are released.

        With `robustness` set, SWAG's move is slowed as needed to keep the server near the origin.
        """
        if not view.all_released:
            move = super().decide(view)
            return self._limit.applied(move) if self._limit else move
        self._clean_up = self._clean_up or FreshTour(self.order or ())
        return self._clean_up.move(view)

    @proven
    def guarantee(self, instance: Instance, eta: float) -> float | None:
        """Return the proven bound on the competitive ratio here, at the prediction error `eta`.

        It is 3/2 + 5η, capped at a constant that depends on the space and the variant. With
        `robustness` set to r, it is min(max(3/2 + 5η, 4 - r + 4η), r). It is None if `theta` is not
        one half, if the visiting orders come from an oracle of your own or from a heuristic search,
        or if a subclass has changed how the policy moves.
        """
        if super().guarantee(instance, eta) is None:
            return None
        if self.robustness is not None:
            return bounds.with_distance_limit(eta, self.robustness)
        return min(bounds.smoothness(eta), bounds.robustness(instance.space, instance.closed))
