"""The environment behind `gym.make`."""

from collections.abc import Callable
from typing import Any, Unpack

import gymnasium as gym
import numpy as np

from oltsp_env import checks
from oltsp_env.candidates.interface import Candidates
from oltsp_env.envs.description import Description
from oltsp_env.envs.finish import Finish
from oltsp_env.envs.hindsight import Hindsight
from oltsp_env.envs.in_advance import InAdvance, scales_of
from oltsp_env.envs.options import HINDSIGHT, RATIO, WAITING, last_info
from oltsp_env.envs.space_notes import note_scales
from oltsp_env.envs.spec import HasSpec
from oltsp_env.envs.waiting import mean_waits
from oltsp_env.generators.adversary import Adversary
from oltsp_env.generators.batch import Batch
from oltsp_env.generators.sources import InstanceStream, Source, is_timed, stream_for
from oltsp_env.instance import Instance
from oltsp_env.simulator.actions import action_masks
from oltsp_env.simulator.episode import ONLY_ROW, Episode
from oltsp_env.simulator.move import Move
from oltsp_env.simulator.state import WAIT
from oltsp_env.simulator.view import View
from oltsp_env.simulator.watched import WatchedEpisode
from oltsp_env.tasks.arguments import as_instance
from oltsp_env.tasks.keywords import EnvironmentArguments, named_in, spelled_out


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
    interface
        With "candidates", an action is one of 14 moves and an observation is one flat vector, for
        every space and n. This is what stock learners learn from. See docs/candidates.md.
    plans
        How many sampled futures, each with a route, add their opinion of the candidates.
    timed_plans
        Whether the plans and the choice of candidates follow predicted times, where there are any.
    coordinates, context
        Whether to observe the coordinates of places, and each request's context.
    reward
        "time", "ratio", "wait" for the requests' mean wait, or "hindsight", which charges each step
        the time that it lost. That reads the future, so it is for training.
    finish
        Whether the solver drives the rest once all requests are out. It does with candidates.
    masks
        With "useful", `action_masks()` drops served requests and the predictions of released ones.
    score
        Whether the last `info` has the optimum, the ratio and η.
    pairwise
        Whether observations hold the distances between requests.
    step_limit
        The step at which the environment finishes the route itself. By default 20n + 100.
    **arguments
        What to draw instances from: `space`, `n_requests`, `closed`, `locations`, `releases`,
        `requests`, `predictor`, `release_noise` and their parameters, and `grid`; or
        `instances`.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 4}  # noqa: RUF012

    # The last masks of an episode that a reset has cut short, for a truncated `final_obs`.
    abandoned_masks: np.ndarray | None = None

    @spelled_out
    def __init__(
        self,
        kind: str | Source = "flower",
        *,
        render_mode: str | None = None,
        **arguments: Unpack[EnvironmentArguments],
    ) -> None:
        task = Description.of(kind, {"score": True} | named_in(arguments), OLTSPEnv)
        self.source, self.options, reward = task.source, task.options, task.options.reward
        self.render_mode = render_mode
        if render_mode is not None:
            checks.choice("render_mode", render_mode, dict.fromkeys(self.metadata["render_modes"]))
        self._viewer: Any = None
        capacity, timed, options = self.source.capacity, is_timed(self.source), self.options
        self.action_space = options.action_space(capacity)
        self.observation_space = options.observation_space(capacity, timed)
        self._action_count = int(self.action_space.n)
        if any(options.widths):
            note_scales(self.action_space, scales_of(self.source, options.widths))
        episode = Episode(capacity, options.pairwise, options.step_limit, bool(render_mode), timed)
        if isinstance(self.source, Adversary):
            if reward == HINDSIGHT:
                raise ValueError(f"{reward=} needs the future, which an adversary leaves open")
            episode = WatchedEpisode(self.source, options.pairwise, options.step_limit)
        self._play_in(episode)
        self._hindsight = Hindsight(episode.state) if reward == HINDSIGHT else None
        self._stream: InstanceStream | None = None

    def _play_in(self, episode: Episode) -> None:
        self._episode, state = episode, episode.state
        options, self._candidates, self._in_advance = self.options, None, None
        if options.has_candidates:
            self._candidates = Candidates(
                state.known, state.is_timed, options.plans, options.timed_plans
            )
        if any(options.widths):
            self._in_advance = InAdvance(options.widths, 1, state.known.requests.shape[1])
        self._started = self._running = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start on the next instance, or on `options["instance"]`."""
        super().reset(seed=seed)
        self.abandoned_masks = self.action_masks() if self._running else None
        given = checks.fields("options", options, (), ["instance"]) if options else {}
        if given:
            self._episode.start(Batch.of(as_instance(given["instance"])))
        else:
            self._stream = stream_for(self.source, self.np_random, self._stream)
            [(batch, row, _)] = self._stream.take(1)
            self._episode.start(batch, row)
        if self._hindsight is not None:
            self._hindsight.starting(ONLY_ROW).run()
        return self._begin(), {}

    def _begin(self) -> Any:
        self._started = self._running = True
        self._detour: Move | None = None
        self._finish: Callable[[View], Move] = Finish()
        if self._candidates is not None:
            self._candidates.restart(ONLY_ROW)
        if self._in_advance is not None:
            self._in_advance.load_view(self.view)
        return self._observe()

    def step(self, action: int) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        move, pays_waiting = self._checked(action), self.options.reward == WAITING
        waited = mean_waits(self._episode.state.known).item() if pays_waiting else 0.0
        elapsed, done = self._advance(*move)
        info = {}
        if done:
            self._running = False
            info = last_info(self._episode.server, self.instance if self.options.score else None)
        reward = -info.get("ratio", 0.0) if self.options.reward == RATIO else -elapsed
        if pays_waiting:
            wait = mean_waits(self._episode.state.known).item()
            reward, info = waited - wait, info | ({"mean_wait": wait} if done else {})
        if self._hindsight is not None:
            self._hindsight.paying(ONLY_ROW, rewards := np.empty(1)).run()
            reward = rewards.item()
        return self._observe(), reward, done, False, info

    def _advance(self, action: int, detour: Move | None) -> tuple[float, bool]:
        """Returns the time that passed, and whether the episode is over."""
        episode = self._episode
        if not self.options.finish:
            return episode.step(action, detour)
        view, before = episode.view, episode.view.time
        if not view.all_released:
            episode.step(action, detour)
        while view.all_released and not episode.server["done"]:
            episode.wake_at(None)
            episode.move(self._finish(view).target)
        return view.time - before, view.all_released

    def _observe(self) -> Any:
        if self.render_mode == "human":
            self.render()
        state, candidates, added = self._episode.state, self._candidates, self._in_advance
        if candidates is None:
            keys = {} if added is None else added.of_requests(state.known, ONLY_ROW)
            return self._episode.observe() | {key: rows[0] for key, rows in keys.items()}
        seen = candidates.observe(state.atlas, state.known)[0]
        if added is None:
            return seen.copy()
        return np.append(seen, added.of_slots(state.known, ONLY_ROW, candidates.actions))

    def render(self) -> Any:
        """The episode so far, showing only what is known: an RGB array, or a window's update."""
        if self.render_mode is None:
            gym.logger.warn("render() draws nothing unless gym.make is given a render_mode")
            return None
        from oltsp_env.rendering.trace import Trace
        from oltsp_env.rendering.viewer import Viewer

        in_window = self.render_mode == "human"
        self._viewer = self._viewer or Viewer(in_window, self.metadata["render_fps"])
        return self._viewer.draw(Trace.of(self._current))

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()

    def move_for(self, action: int) -> Move:
        """Use up an action and any `head_for`, and return the move that they stand for."""
        action, detour = self._checked(action)
        return detour or Move(self.view.move_for(action).target, self.view.wake_time)

    def action_for(self, target: Any) -> int | None:
        """The action that heads for a point, or None if there is none."""
        action = self.view.action_for(target)
        if self._candidates is None or action is None or action == WAIT:
            return action
        [outcomes] = self._candidates.outcomes(self._episode.state.known)
        targets = self.view.action_targets
        slots = np.flatnonzero((targets[outcomes] == targets[action]).all(axis=1))
        return int(slots[0]) if slots.size else None

    def finish_with(self, finish: Callable[[View], Move]) -> None:
        """Let a function give the moves of this episode's finish, in place of the solver."""
        self._finish = finish

    def _checked(self, action: Any) -> tuple[int, Move | None]:
        """The simulator's action for the agent's, and any point to head for instead."""
        if not self._running:
            raise gym.error.ResetNeeded("call reset() before step(), and after an episode ends")
        if type(action) is not int:
            action = checks.whole("action", np.asarray(action).item())
        if not 0 <= action < self._action_count:
            checks.whole("action", action, 0, self._action_count - 1)
        detour, self._detour = self._detour if action == WAIT else None, None
        detour = detour and detour._replace(until=self.view.wake_time)
        if self._candidates is not None:
            [action] = self._candidates.take(self._episode.state.known, np.array([action])).tolist()
        return action, detour

    def action_masks(self, allowed: np.ndarray | None = None) -> np.ndarray:
        """Which actions do something. `allowed` is a shield's mask, as in `View.action_masks`."""
        known = self._current.state.known
        masks = action_masks(known) if allowed is None else allowed[None].copy()
        return self.options.narrowed(masks, known, self._candidates)[0]

    def wake_at(self, time: float | None) -> None:
        """End whichever step is under way at `time`. It stands until then; None clears it."""
        self._current.wake_at(time)

    def head_for(self, point: Any, speed: float = 1.0, then: Move | None = None) -> None:
        """Make the next step, if its action is to wait, head for any point instead.

        `speed` and `then` are those of a `Move` that lasts until the wake-up time.
        """
        target = None if point is None and then else self._current.space.point(point, "target")
        self._detour = Move(target, speed=speed, then=then)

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
