"""A training reward that blames each step for the time it really lost.

An episode's makespan depends mostly on its luck. Paying each step the change in the best finish
that hindsight allows removes that luck, and as potential-based shaping it leaves the best policy
as it was. It reads the hidden future, so it feeds the reward and never the observation.
"""

import numpy as np

from oltsp_env.envs.hindsight_routes import new_plans, replan
from oltsp_env.simulator.episodes import Episodes

# Brings the return at ten requests to about 1, where the value and the policy loss weigh alike.
_SCALE = 10.0
# A step among many requests decides a smaller share of the makespan, but has as much to teach.
_SIZE_POWER = 0.75
# Moves between close points lose next to no time, so dithering needs a price of its own.
_STEP_COST = 0.002


class Hindsight:
    def __init__(self, state: Episodes) -> None:
        self._state = state
        self._routes = new_plans(*state.known.requests.shape)
        self._worth = np.zeros(len(state.known.servers))  # of a unit of time

    def start(self, episodes: np.ndarray) -> None:
        finishes = self._finishes(episodes, are_new=True)
        counts = self._state.known.servers["count"][episodes]
        scales = _SCALE * np.maximum(counts / 10, 1) ** _SIZE_POWER
        self._worth[episodes] = scales / np.where(finishes > 0, finishes, np.inf)

    def rewards(self, episodes: np.ndarray) -> np.ndarray:
        """For the step that these episodes have just taken."""
        before = self._routes.states["finish"][episodes]
        lost = self._finishes(episodes, are_new=False) - before
        return -self._worth[episodes] * lost - _STEP_COST

    def _finishes(self, episodes: np.ndarray, are_new: bool) -> np.ndarray:
        state = self._state
        replan(state.atlas, state.known, state.hidden, self._routes, episodes, are_new)
        return self._routes.states["finish"][episodes]
