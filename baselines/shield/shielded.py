"""The shield around a policy, and around an environment."""

from typing import Any, cast

import gymnasium as gym
import numpy as np

from baselines.la_swag import bounds
from baselines.models.model import as_policy
from baselines.models.types import Model
from baselines.policy import (
    Policy,
    Wrapper,
    begin,
    proven,
    step_with,
)
from baselines.routes.distance_limit import FULL_ROBUSTNESS, checked_robustness
from baselines.shield.exact import MAX_EXACT
from baselines.shield.guard import Guard
from baselines.shield.proven import is_provable
from oltsp_env import Instance, Move, View
from oltsp_env.envs.scalar import OLTSPEnv


class Shield(Wrapper):
    """A wrapper that keeps any policy's competitive ratio at most min(3/2 + 5η, 3).

    η is the prediction error. A move that would endanger the bound is replaced by a safe one, and
    the inner policy's view has masks that show which actions are allowed. Up to 18 requests the
    bound is proven in every space, and past that on trees, rings and flowers. Elsewhere it loosens
    by the error of a search.

    Parameters
    ----------
    policy
        The policy that proposes the moves, or a model as for `as_policy`.
    robustness
        A number r from 2 to 3. Below 3, the server also keeps near the origin until the last
        release, for a ratio of at most min(max(3/2 + 5η, 4 - r + 4η), r).

    Attributes
    ----------
    policy
        The inner policy.
    robustness
        The parameter as given.
    replacements
        How many of the inner policy's moves were replaced in the current episode.

    Examples
    --------
    "nearest" waits for a release before it moves. The shield makes it set out in time.

    >>> instance = oltsp_env.Instance(oltsp_env.Line(), [1.0], [1.0], closed=False)
    >>> nearest = baselines.make_policy("nearest")
    >>> baselines.run(nearest, instance).ratio
    2.0
    >>> round(baselines.run(baselines.Shield(nearest), instance).ratio, 6)
    1.5
    """

    def __init__(self, policy: Policy | Model, robustness: float = FULL_ROBUSTNESS) -> None:
        super().__init__(as_policy(policy))
        self.robustness = checked_robustness(robustness)
        self.replacements = 0

    def reset(self, view: View) -> None:
        """Start guarding a new episode, and reset the inner policy."""
        self._guard = Guard(view, self.robustness)
        self._restricted = view.restricted(self._guard.allowed)
        self.replacements = 0
        self._guard.review()
        self._is_reviewed = True
        begin(self.policy, self._restricted)  # So it refuses an unfit instance at the start too.

    def decide(self, view: View) -> Move:
        """Return the inner policy's move if it keeps the shield's bound, or else a safe move.

        The bound is that on the competitive ratio. A move that is kept may be slowed, and a wait
        cut short. After the last release, or when at most 3n + 3 steps are left for n requests, the
        shield always makes its own move.
        """
        if not self._is_reviewed:
            self._guard.review()
        self._is_reviewed = False
        move, replaced = self._guard.admit(self.policy.act(self._restricted))
        self.replacements += replaced
        return move

    @proven
    def guarantee(self, instance: Instance, eta: float) -> float | None:
        """Return the proven bound on the competitive ratio at the prediction error `eta`.

        With r for `robustness`, it is min(max(3/2 + 5η, 4 - r + 4η), r). It is None if the instance
        is too large for the exact answers that the proof needs, which never happens up to 18
        requests, or if a subclass has changed how the shield decides.
        """
        is_proven = not self.rests_on_search(instance)
        return bounds.with_distance_limit(eta, self.robustness) if is_proven else None

    def carrying_on(self) -> Policy:
        """Return the unshielded policy that takes over after an unplanned event in a live run.

        A `Dispatcher` calls this after an event that the standard online TSP does not allow, such
        as an added or cancelled request. The shield's proven bound no longer holds then, so the
        result is the inner policy's own `carrying_on()`.
        """
        return self.policy.carrying_on()

    def rests_on_search(self, instance: Instance) -> bool:
        """Say whether the shield's bound on the competitive ratio is unproven on this instance.

        That is so past 18 requests, unless the space is a tree, ring or flower on which the exact
        solver can handle the instance. A heuristic search then stands in for the exact answers that
        the proof needs.
        """
        return instance.n > MAX_EXACT and not is_provable(instance)


class ShieldWrapper(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """A Gymnasium wrapper that keeps any agent's competitive ratio at most min(3/2 + 5η, 3).

    η is the prediction error. `action_masks()` gives the allowed actions. Any other action is
    replaced by a safe one, and `info["shield_replaced"]` says so. An allowed wait may end early, at
    the last safe time. The bound is proven wherever that of `Shield` is.

    Parameters
    ----------
    env
        A single OLTSP environment with discrete actions.
    robustness
        A number r from 2 to 3. Below 3, the server also keeps near the origin until the last
        release, for a ratio of at most min(max(3/2 + 5η, 4 - r + 4η), r). A move that the shield
        slows down is still one step.

    Attributes
    ----------
    view
        The view of the running episode, with the allowed actions as its masks.
    robustness
        The parameter as given.
    abandoned_masks
        The last masks of the previous episode, if a reset cut it short. Otherwise None.

    Raises
    ------
    ValueError
        If `env` is inside `TimedActions` or, with `interface="candidates"`, inside `LASwagWrapper`.
        Put those wrappers outside this one.

    Examples
    --------
    >>> env = baselines.ShieldWrapper(gym.make("OLTSP-Line-v0", n_requests=3))
    >>> observation, info = env.reset(seed=0)
    >>> allowed_action = env.action_masks().argmax()
    >>> observation, reward, terminated, truncated, info = env.step(allowed_action)
    >>> info["shield_replaced"]
    False
    """

    def __init__(self, env: gym.Env, robustness: float = FULL_ROBUSTNESS) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, robustness=robustness)
        self.robustness = checked_robustness(robustness)
        gym.Wrapper.__init__(self, env)
        if not isinstance(env.action_space, gym.spaces.Discrete):
            raise ValueError("put TimedActions outside ShieldWrapper, not inside it")
        self._base = base = cast(OLTSPEnv, env.unwrapped)
        if base.options.has_candidates and env.has_wrapper_attr("advised_action"):
            raise ValueError("with candidates, put LASwagWrapper outside ShieldWrapper")
        self._guard: Guard | None = None
        self.abandoned_masks: np.ndarray | None = None

    def reset(self, **kwargs: Any) -> tuple[Any, dict[str, Any]]:
        """Start an episode, and work out which of its first actions are safe."""
        self.abandoned_masks = self.action_masks() if self._guard and self._base._running else None
        observation, info = self.env.reset(**kwargs)
        view = self.env.get_wrapper_attr("view")
        self._guard = Guard(view, self.robustness)
        self.view = view.restricted(self._guard.allowed)
        self._base.finish_with(self._guard.finish)  # The proof needs the shield's own finish.
        self._guard.review()
        return observation, info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Take the action if it keeps the shield's bound, and otherwise the shield's own move.

        The bound is that on the competitive ratio. `info["shield_replaced"]` says whether the
        action was replaced. An action that is kept may be slowed, and a wait cut short.
        """
        move, replaced = self._running.admit(self._base.move_for(action))
        observation, reward, terminated, truncated, info = step_with(self.env, move)
        self._running.review()
        return observation, reward, terminated, truncated, {**info, "shield_replaced": replaced}

    def action_masks(self) -> np.ndarray:
        """Return one boolean for each action, which is true if the shield allows it now."""
        return self._base.action_masks(self._running.allowed)

    @property
    def _running(self) -> Guard:
        """The `Guard` that judges this episode's moves. It raises an error before any reset."""
        if self._guard is None:
            raise gym.error.ResetNeeded("call reset() first")
        return self._guard
