"""A Gymnasium wrapper that tells an agent what LA-SWAG would do next."""

from typing import Any

import gymnasium as gym
import numpy as np

from baselines.la_swag.swag import LASwag
from baselines.policy import step_with
from oltsp_env import Move, checks
from oltsp_env.simulator.state import WAIT

KEY = "la_swag_action"


class LASwagWrapper(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """A wrapper that puts LA-SWAG's next action in `info["la_swag_action"]`, as advice.

    An agent that always takes the advised action gets LA-SWAG's makespan. After any other action,
    the advice carries on LA-SWAG's plan from where the server then is.

    Parameters
    ----------
    env
        A single OLTSP environment with discrete actions. With `interface="candidates"`, the advice
        is 0 whenever LA-SWAG heads for a point that is no candidate.
    oracle
        The domination oracle that LA-SWAG uses: "auto", "general", "all" or "search", as in
        `make_oracle`.
    observe
        Whether the observation holds the advice too, one-hot, under the key "la_swag_action". With
        `interface="candidates"` the advice is appended to the observation's vector.

    Attributes
    ----------
    policy
        The `LASwag` that gives the advice.
    advised_action
        The action advised for the next step, or None before the first reset.

    Raises
    ------
    ValueError
        If `env` is inside `TimedActions`, or if `observe` is true and a wrapper has already
        flattened the observation. Put those wrappers outside this one.

    Examples
    --------
    >>> instance = oltsp_env.Instance(oltsp_env.Line(), [1.0])
    >>> env = baselines.LASwagWrapper(gym.make("OLTSP-Instances-v0", instances=[instance]))
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, done, _, info = env.step(info["la_swag_action"])
    >>> while not done:
    ...     observation, reward, done, _, info = env.step(info["la_swag_action"])
    >>> float(info["makespan"])
    2.0
    """

    def __init__(self, env: gym.Env, oracle: str = "auto", observe: bool = False) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, oracle=oracle, observe=observe)
        gym.Wrapper.__init__(self, env)
        if not isinstance(env.action_space, gym.spaces.Discrete):
            raise ValueError("put TimedActions outside LASwagWrapper, not inside it")
        self._actions = np.arange(env.action_space.n) if checks.flag("observe", observe) else None
        if self._actions is not None:
            self.observation_space = _with_advice(env, len(self._actions))
        self.policy = LASwag(oracle)
        self._move = Move()
        self.advised_action: int | None = None

    def reset(self, **kwargs: Any) -> tuple[Any, dict[str, Any]]:
        """Start an episode, and put LA-SWAG's first action in `info["la_swag_action"]`.

        With `observe=True`, the observation holds that action too.
        """
        return self._advised(*self.env.reset(**kwargs))

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Take an action, and put LA-SWAG's next action in `info["la_swag_action"]`.

        With `observe=True`, the observation holds that action too. If `action` is the one that was
        advised, the step ends no later than the time at which LA-SWAG wants to decide again.
        """
        if action == self.advised_action:
            # The time at which LA-SWAG wants to stop waiting applies only to a step that takes its
            # advice.
            until = min(self._move.until, self.get_wrapper_attr("view").wake_time)
            result = step_with(self.env, Move(self._move.target, until))
        else:
            result = self.env.step(action)
        observation, reward, terminated, truncated, info = result
        observation, info = self._advised(observation, info)
        return observation, reward, terminated, truncated, info

    def _advised(self, observation: Any, info: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """Ask LA-SWAG for its next action, and return the observation and the info that holds it.

        The info always gets the action, under "la_swag_action". The observation gets it, one-hot,
        only with `observe=True`, and is otherwise unchanged. If no action leads to LA-SWAG's
        target, the advice is to wait.
        """
        view = self.get_wrapper_attr("view")
        self._move = self.policy.act(view)
        base: Any = self.unwrapped
        self.advised_action = base.action_for(self._move.target) or WAIT
        if self._actions is not None:
            one_hot = (self._actions == self.advised_action).astype(np.float32)
            is_flat = isinstance(observation, np.ndarray)
            observation = (
                np.append(observation, one_hot) if is_flat else {**observation, KEY: one_hot}
            )
        return observation, {**info, KEY: self.advised_action}


def _with_advice(env: Any, actions: int) -> gym.Space:
    """Return the observation space of `env`, extended by a one-hot vector over the actions."""
    seen, advice = env.observation_space, gym.spaces.Box(0, 1, (actions,), np.float32)
    if isinstance(seen, gym.spaces.Dict):
        return gym.spaces.Dict({**seen.spaces, KEY: advice})
    if not env.unwrapped.options.has_candidates or len(seen.shape) > 1:
        raise ValueError("put LASwagWrapper(observe=True) inside any wrapper that flattens")
    return gym.spaces.flatten_space(gym.spaces.Tuple([seen, advice]))
