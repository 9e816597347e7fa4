"""LA-SWAG as an adviser inside the environment."""

from typing import Any

import gymnasium as gym
import numpy as np

from baselines.la_swag.swag import LASwag
from baselines.policy import step_with
from oltsp_env import Move, checks
from oltsp_env.simulator.state import WAIT

KEY = "la_swag_action"


class LASwagWrapper(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Puts LA-SWAG's next action in `info["la_swag_action"]`.

    An agent that always takes it gets LA-SWAG's makespan. After any other action, the advice
    carries on LA-SWAG's plan from where the server is.

    With `observe`, the observation has the advice too, one-hot, under the same key.
    With candidates it is at the vector's end, and the advice is 0 for a move to no candidate.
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
        return self._advised(*self.env.reset(**kwargs))

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        if action == self.advised_action:
            # LA-SWAG's alarm rings only in a step that takes its advice.
            until = min(self._move.until, self.get_wrapper_attr("view").wake_time)
            result = step_with(self.env, Move(self._move.target, until))
        else:
            result = self.env.step(action)
        observation, reward, terminated, truncated, info = result
        observation, info = self._advised(observation, info)
        return observation, reward, terminated, truncated, info

    def _advised(self, observation: Any, info: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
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
    seen, advice = env.observation_space, gym.spaces.Box(0, 1, (actions,), np.float32)
    if isinstance(seen, gym.spaces.Dict):
        return gym.spaces.Dict({**seen.spaces, KEY: advice})
    if not env.unwrapped.options.has_candidates or len(seen.shape) > 1:
        raise ValueError("put LASwagWrapper(observe=True) inside any wrapper that flattens")
    return gym.spaces.flatten_space(gym.spaces.Tuple([seen, advice]))
