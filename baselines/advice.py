"""LA-SWAG as an adviser inside the environment."""

from typing import Any

import gymnasium as gym

from baselines.policy import prepare
from baselines.swag import LASwag
from oltsp_env import Move


class LASwagWrapper(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Puts LA-SWAG's next action in `info["la_swag_action"]`.

    An agent that always takes it gets LA-SWAG's makespan. After any other action, the advice
    carries on LA-SWAG's plan from where the server is.
    """

    def __init__(self, env: gym.Env, oracle: str = "auto") -> None:
        gym.utils.RecordConstructorArgs.__init__(self, oracle=oracle)
        gym.Wrapper.__init__(self, env)
        self.policy = LASwag(oracle)
        self._move = Move()
        self._advice: int | None = None

    def reset(self, **kwargs: Any) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(**kwargs)
        return observation, self._advised(info)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        base: Any = self.unwrapped
        # LA-SWAG's alarm rings only in a step that takes its advice, and an earlier one stands.
        follows = not isinstance(action, tuple) and action == self._advice
        if follows:
            own_alarm = base.view.wake_time
            prepare(base, self._move._replace(until=min(self._move.until, own_alarm)))
        observation, reward, terminated, truncated, info = self.env.step(action)
        if follows:
            base.wake_at(own_alarm)
        return observation, reward, terminated, truncated, self._advised(info)

    def _advised(self, info: dict[str, Any]) -> dict[str, Any]:
        view = self.get_wrapper_attr("view")
        self._move = self.policy.act(view)
        self._advice = view.action_for(self._move.target)
        return {**info, "la_swag_action": self._advice}
