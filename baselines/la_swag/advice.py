"""LA-SWAG as an adviser inside the environment."""

from typing import Any

import gymnasium as gym
import numpy as np

from baselines.la_swag.swag import LASwag
from baselines.policy import step_with
from oltsp_env import Move, checks

KEY = "la_swag_action"


class LASwagWrapper(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Puts LA-SWAG's next action in `info["la_swag_action"]`.

    An agent that always takes it gets LA-SWAG's makespan. After any other action, the advice
    carries on LA-SWAG's plan from where the server is.

    With `observe`, the observation has the advice too, one-hot, under the same key.
    """

    def __init__(self, env: gym.Env, oracle: str = "auto", observe: bool = False) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, oracle=oracle, observe=observe)
        gym.Wrapper.__init__(self, env)
        if not isinstance(env.action_space, gym.spaces.Discrete):
            raise ValueError("put TimedActions outside LASwagWrapper, not inside it")
        self._actions = np.arange(env.action_space.n) if checks.flag("observe", observe) else None
        if self._actions is not None:
            if not isinstance(env.observation_space, gym.spaces.Dict):
                raise ValueError("put LASwagWrapper(observe=True) inside any wrapper that flattens")
            advice = gym.spaces.Box(0, 1, self._actions.shape, np.float32)
            self.observation_space = gym.spaces.Dict({**env.observation_space.spaces, KEY: advice})
        self.policy = LASwag(oracle)
        self._move = Move()
        self._advice: int | None = None

    def reset(self, **kwargs: Any) -> tuple[Any, dict[str, Any]]:
        return self._advised(*self.env.reset(**kwargs))

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        if action == self._advice:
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
        self._advice = view.action_for(self._move.target)
        if self._actions is not None:
            observation = {**observation, KEY: (self._actions == self._advice).astype(np.float32)}
        return observation, {**info, KEY: self._advice}
