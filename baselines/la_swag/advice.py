"""LA-SWAG as an adviser inside the environment."""

from typing import Any

import gymnasium as gym

from baselines.la_swag.swag import LASwag
from baselines.policy import step_with
from oltsp_env import Move


class LASwagWrapper(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Puts LA-SWAG's next action in `info["la_swag_action"]`.

    An agent that always takes it gets LA-SWAG's makespan. After any other action, the advice
    carries on LA-SWAG's plan from where the server is.
    """

    def __init__(self, env: gym.Env, oracle: str = "auto") -> None:
        gym.utils.RecordConstructorArgs.__init__(self, oracle=oracle)
        gym.Wrapper.__init__(self, env)
        if not isinstance(env.action_space, gym.spaces.Discrete):
            raise ValueError("put TimedActions outside LASwagWrapper, not inside it")
        self.policy = LASwag(oracle)
        self._move = Move()
        self._advice: int | None = None

    def reset(self, **kwargs: Any) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(**kwargs)
        return observation, self._advised(info)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        if action == self._advice:
            # LA-SWAG's alarm rings only in a step that takes its advice.
            until = min(self._move.until, self.get_wrapper_attr("view").wake_time)
            result = step_with(self.env, Move(self._move.target, until))
        else:
            result = self.env.step(action)
        observation, reward, terminated, truncated, info = result
        return observation, reward, terminated, truncated, self._advised(info)

    def _advised(self, info: dict[str, Any]) -> dict[str, Any]:
        view = self.get_wrapper_attr("view")
        self._move = self.policy.act(view)
        self._advice = view.action_for(self._move.target)
        return {**info, "la_swag_action": self._advice}
