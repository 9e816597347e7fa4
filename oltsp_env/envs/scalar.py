"""The environment behind `gym.make`."""

from typing import Any

import gymnasium as gym
import numpy as np

from oltsp_env import checks
from oltsp_env.envs.options import Options, last_info
from oltsp_env.envs.spec import HasSpec
from oltsp_env.generators.adversary import Adversary
from oltsp_env.generators.arguments import as_instance, make_source
from oltsp_env.generators.batch import Batch
from oltsp_env.generators.sources import InstanceStream, Source, is_timed, stream_for
from oltsp_env.instance import Instance
from oltsp_env.simulator.actions import action_masks
from oltsp_env.simulator.episode import Episode
from oltsp_env.simulator.observation import Observation, observation_space
from oltsp_env.simulator.state import FIRST_PREDICTION, WAIT
from oltsp_env.simulator.view import Move, View
from oltsp_env.simulator.watched import WatchedEpisode


class OLTSPEnv(HasSpec, gym.Env):
    """The online travelling salesman problem with predictions.

    Actions
        `Discrete(2n + 2)`: wait, go to the origin, go to prediction i, go to location i.
    Observations
        Flags, times and distances, as float32 vectors. See docs/environment.md.
    Rewards
        Minus the time that passed; with `reward="ratio"`, minus the ratio at the end.
    End
        When every request is served and, if closed, the server is home.

    Parameters
    ----------
    kind
        The kind of space, or "instances".
    score
        Whether the last `info` has the optimum, the ratio and η.
    pairwise
        Whether observations hold the distances between requests.
    step_limit
        The step at which the environment finishes the route itself. By default 20n + 100.
    **arguments
        What to draw instances from: `space`, `n_requests`, `closed`, `locations`, `releases`,
        `predictor`, `release_noise` and their parameters, or `instances`.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        kind: str | Source = "flower",
        *,
        reward: str = "time",
        score: bool = True,
        pairwise: bool = True,
        step_limit: int | None = None,
        render_mode: str | None = None,
        **arguments: Any,
    ) -> None:
        self.options = Options(reward, score, pairwise, step_limit)
        self.source = make_source(kind, **arguments)
        self.render_mode = render_mode
        if render_mode is not None:
            checks.choice("render_mode", render_mode, dict.fromkeys(self.metadata["render_modes"]))
        self._viewer: Any = None
        capacity, timed = self.source.capacity, is_timed(self.source)
        self._action_count = FIRST_PREDICTION + 2 * capacity
        self.action_space = gym.spaces.Discrete(self._action_count)
        self.observation_space = observation_space(capacity, pairwise, timed)
        self._episode = Episode(
            capacity, pairwise, self.options.step_limit, bool(render_mode), timed
        )
        if isinstance(self.source, Adversary):
            self._episode = WatchedEpisode(self.source, pairwise, self.options.step_limit)
        self._stream: InstanceStream | None = None
        self._started = self._running = False
        self._detour: np.ndarray | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start on the next instance, or on `options["instance"]`."""
        super().reset(seed=seed)
        given = checks.fields("options", options, (), ["instance"]) if options else {}
        if given:
            self._episode.start(Batch.of(as_instance(given["instance"])))
        else:
            self._stream = stream_for(self.source, self.np_random, self._stream)
            [(batch, row, _)] = self._stream.take(1)
            self._episode.start(batch, row)
        self._started = self._running = True
        self._detour = None
        if self.render_mode == "human":
            self.render()
        return self._episode.observe(), {}

    def step(self, action: int) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        action, detour = self._checked(action)
        if detour is not None:
            observation, elapsed, done = self._episode.step_to(detour)
        else:
            observation, elapsed, done = self._episode.step(action)
        if self.render_mode == "human":
            self.render()
        if not done:
            return observation, 0.0 if self.options.pays_ratio else -elapsed, False, False, {}
        self._running = False
        info = last_info(self._episode.server, self.instance if self.options.score else None)
        reward = -info["ratio"] if self.options.pays_ratio else -elapsed
        return observation, reward, True, False, info

    def render(self) -> Any:
        """The episode so far, showing only what is known: an RGB array, or a window's update."""
        if self.render_mode is None:
            gym.logger.warn("render() draws nothing unless gym.make is given a render_mode")
            return None
        from oltsp_env.rendering.story import Story
        from oltsp_env.rendering.viewer import Viewer

        in_window = self.render_mode == "human"
        self._viewer = self._viewer or Viewer(in_window, self.metadata["render_fps"])
        return self._viewer.draw(Story.of(self._current))

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()

    def move_for(self, action: int) -> Move:
        """Use up an action and any `head_for`, and return the move that they stand for."""
        action, detour = self._checked(action)
        target = self.view.move_for(action).target if detour is None else detour
        return Move(target, self.view.wake_time)

    def _checked(self, action: Any) -> tuple[int, np.ndarray | None]:
        if not self._running:
            raise gym.error.ResetNeeded("call reset() before step(), and after an episode ends")
        if type(action) is not int:
            action = checks.whole("action", np.asarray(action).item())
        if not 0 <= action < self._action_count:
            checks.whole("action", action, 0, self._action_count - 1)
        detour, self._detour = self._detour, None
        return action, detour if action == WAIT else None

    def action_masks(self) -> np.ndarray:
        """Which actions do something."""
        return action_masks(self._current.state.known)[0]

    def wake_at(self, time: float | None) -> None:
        """End whichever step is under way at `time`. It stands until then; None clears it."""
        self._current.wake_at(time)

    def head_for(self, point: Any) -> None:
        """Make the next step, if its action is to wait, head for any point instead."""
        self._detour = self._current.space.point(point, "target")

    @property
    def view(self) -> View:
        """What is known so far, as a policy sees it."""
        return self._current.view

    @property
    def instance(self) -> Instance:
        """The ground truth of the current episode, for evaluation only."""
        return self._current.instance

    @property
    def _current(self) -> Episode:
        if not self._started:
            raise gym.error.ResetNeeded("there is no episode yet: call reset() first")
        return self._episode
