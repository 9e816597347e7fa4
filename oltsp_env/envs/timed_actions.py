"""Actions that say when to decide again."""

from typing import Any

import gymnasium as gym
import numpy as np


class TimedActions(gym.ActionWrapper, gym.utils.RecordConstructorArgs):
    """An action is a pair: the environment's action, and the time at which the step ends at latest.

    The time is absolute. One that has already come, such as 0, sets no limit.
    """

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ActionWrapper.__init__(self, env)
        until = gym.spaces.Box(0.0, np.inf, (1,), np.float64)
        self.action_space = gym.spaces.Tuple([env.action_space, until])

    def action(self, action: Any) -> Any:
        choice, until = action
        self.env.get_wrapper_attr("wake_at")(np.asarray(until, float).item())
        return choice
