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
    """Lets a policy or a model drive while that is safe, for a ratio of at most min(3/2 + 5η, 3).

    The policy's view has masks that show which actions are allowed. Past 18 requests the bound
    is proven on trees, rings and flowers. Elsewhere it loosens by the error of a search.

    Parameters
    ----------
    robustness
        A number r from 2 to 3. Below 3, the server also keeps near the origin until the last
        release, for a ratio of at most min(max(3/2 + 5η, 4 - r + 4η), r).

    Attributes
    ----------
    replacements
        How many of the policy's moves were replaced in the current episode.
    """

    def __init__(self, policy: Policy | Model, robustness: float = FULL_ROBUSTNESS) -> None:
        super().__init__(as_policy(policy))
        self.robustness = checked_robustness(robustness)
        self.replacements = 0

    def reset(self, view: View) -> None:
        self._guard = Guard(view, self.robustness)
        self._restricted = view.restricted(self._guard.allowed)
        self.replacements = 0
        self._guard.review()
        self._is_reviewed = True
        begin(self.policy, self._restricted)  # Its refusals come at the start too.

    def decide(self, view: View) -> Move:
        if not self._is_reviewed:
            self._guard.review()
        self._is_reviewed = False
        move, replaced = self._guard.admit(self.policy.act(self._restricted))
        self.replacements += replaced
        return move

    @proven
    def guarantee(self, instance: Instance, eta: float) -> float | None:
        is_proven = not self.rests_on_search(instance)
        return bounds.with_distance_limit(eta, self.robustness) if is_proven else None

    def carrying_on(self) -> Policy:
        """The proof is gone, so the policy drives alone."""
        return self.policy.carrying_on()

    def rests_on_search(self, instance: Instance) -> bool:
        return instance.n > MAX_EXACT and not is_provable(instance)


class ShieldWrapper(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Keeps any agent's ratio at most min(3/2 + 5η, 3).

    `action_masks()` gives the allowed actions. Any other is replaced, and
    `info["shield_replaced"]` says so. An allowed wait may end early, at its deadline.
    The bound is proven where that of `Shield` is, and `robustness` is as there. A move that the
    shield slows down is still one step.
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
        self.abandoned_masks: Any = None

    def reset(self, **kwargs: Any) -> tuple[Any, dict[str, Any]]:
        self.abandoned_masks = self.action_masks() if self._guard and self._base._running else None
        observation, info = self.env.reset(**kwargs)
        view = self.env.get_wrapper_attr("view")
        self._guard = Guard(view, self.robustness)
        self.view = view.restricted(self._guard.allowed)
        self._base.finish_with(self._guard.finish)  # The proof needs the shield's own.
        self._guard.review()
        return observation, info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        move, replaced = self._running.admit(self._base.move_for(action))
        observation, reward, terminated, truncated, info = step_with(self.env, move)
        self._running.review()
        return observation, reward, terminated, truncated, {**info, "shield_replaced": replaced}

    def action_masks(self) -> np.ndarray:
        return self._base.action_masks(self._running.allowed)

    @property
    def _running(self) -> Guard:
        if self._guard is None:
            raise gym.error.ResetNeeded("call reset() first")
        return self._guard
