"""A training reward that blames each step for the time it really lost.

An episode's makespan depends mostly on its luck. Paying each step the change in the best finish
that hindsight allows removes that luck, and as potential-based shaping it leaves the best policy
as it was. It reads the hidden future, so it feeds the reward and never the observation.
"""

import numpy as np

from oltsp_env.compiled import kernel
from oltsp_env.envs.hindsight_routes import (
    HindsightRoutes,
    begin_route,
    follow_route,
    new_routes,
    solve_route,
)
from oltsp_env.offline.search.walk import new_walk
from oltsp_env.simulator.episodes import Episodes
from oltsp_env.simulator.state import Atlas, Hidden, Known
from oltsp_env.simulator.threads import Job, claim

# Brings the return at ten requests to about 1, where the value and the policy loss weigh alike.
_SCALE = 10.0
# A step among many requests decides a smaller share of the makespan, but has as much to teach.
_SIZE_POWER = 0.75
# Moves between close points lose next to no time, so dithering needs a price of its own.
_STEP_COST = 0.002
_NO_REWARDS = np.empty(0)


class Hindsight:
    """Computes the reward "hindsight" for some episodes.

    For each episode it keeps the best route that is still possible with the future known. A step is
    charged for how much later that route ends than before the step.
    """

    def __init__(self, state: Episodes) -> None:
        self._state = state
        count, self._capacity = state.known.requests.shape
        self._routes = new_routes(count, self._capacity)
        # For each number of requests, the charge for a delay as long as the first route in all.
        self._scales = _SCALE * np.maximum(np.arange(self._capacity + 1) / 10, 1) ** _SIZE_POWER

    def starting(self, episodes: np.ndarray) -> Job:
        """Return a job that prepares `reward="hindsight"` for episodes that have just begun.

        When run, it plans each episode's offline route, with all true locations and release times
        known. Later steps are charged for how much they delay the end of that route.
        """
        return self._job(episodes, _NO_REWARDS, 10 + self._capacity**2 / 20)

    def paying(self, episodes: np.ndarray, rewards: np.ndarray) -> Job:
        """Return a job that computes the reward for the latest step of each of the `episodes`.

        When run, the job writes each reward into `rewards[episode]`. The reward is -(scale × delay)
        minus a small fixed cost for the step. The delay is how much the step postponed the finish
        of the best known offline route, which is planned with the whole future known. The scale is
        a factor that is fixed when the episode begins.
        """
        return self._job(episodes, rewards, 1 + self._capacity / 10)

    def _job(self, episodes: np.ndarray, rewards: np.ndarray, microseconds: float) -> Job:
        state = self._state
        arguments = state.atlas, state.known, state.hidden, self._routes, self._scales
        return Job(_follow, (*arguments, episodes, rewards), len(episodes), microseconds)


@kernel
def _follow(
    atlas: Atlas,
    known: Known,
    hidden: Hidden,
    routes: HindsightRoutes,
    scales: np.ndarray,
    episodes: np.ndarray,
    rewards: np.ndarray,
    tally: np.ndarray,
    share: int,
) -> None:
    """Update each episode's offline route, and write its `reward="hindsight"` into `rewards`.

    The offline route is the best known way to serve the remaining requests with the whole future
    known. The reward is minus the scaled time by which the last step delayed that route's end, less
    a small fixed cost. If `rewards` is empty, the episodes have just begun and no reward is
    written. Each then gets its first route, and the factor by which its delays will be scaled:
    `scales[n]`, for its n requests, divided by that route's makespan. Several threads may run this
    at once, each claiming `share` episodes at a time from the counter `tally`.
    """
    room = new_walk(np.arange(routes.releases.shape[1]))
    are_new = not len(rewards)
    first, last = claim(tally, share, len(episodes))
    while first < last:
        for k in range(first, last):
            episode = episodes[k]
            state = routes.states[episode]
            before = state.finish
            if are_new:
                begin_route(atlas, known, hidden, routes, episode)
            if follow_route(atlas, known, hidden, routes, episode, are_new, room):
                solve_route(atlas, known, hidden, routes, episode)
            if are_new:
                scale = scales[known.servers[episode].count]
                state.worth = scale / state.finish if state.finish > 0 else 0.0
            else:
                rewards[episode] = -state.worth * (state.finish - before) - _STEP_COST
        first, last = claim(tally, share, len(episodes))
