"""A wrapper whose actions also say when the agent wants to decide again."""

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike


class TimedActions(gym.ActionWrapper, gym.utils.RecordConstructorArgs):
    """A wrapper that lets the agent say with each action when it wants to decide again.

    An action becomes a pair: the wrapped environment's action, and the time at which the step ends
    at the latest. The time is absolute. A time that has already come, such as 0, sets no limit.

    Parameters
    ----------
    env
        The environment to wrap, from `gym.make`.

    Examples
    --------
    The only request appears at time 5, but the agent waits (action 0) only until time 2.

    >>> instance = oltsp_env.Instance(oltsp_env.Line(), locations=[1.0], releases=[5.0])
    >>> env = oltsp_env.TimedActions(gym.make("OLTSP-Instances-v0", instances=[instance]))
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, *_ = env.step((0, np.array([2.0])))
    >>> observation["time"].tolist(), reward
    ([2.0], -2.0)
    """

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ActionWrapper.__init__(self, env)
        until = gym.spaces.Box(0.0, np.inf, (1,), np.float64)
        self.action_space = gym.spaces.Tuple([env.action_space, until])

    def action(self, action: tuple[int, ArrayLike]) -> int:
        """Set the deadline from an (action, deadline) pair, and return the action alone.

        The deadline is a time, counted from the episode's start, at which the next step ends if it
        is still under way. A deadline that has already been reached has no effect.
        """
        choice, until = action
        self.env.get_wrapper_attr("wake_at")(np.asarray(until, float).item())
        return choice
