"""The environment behind `gym.make`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Unpack

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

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

if TYPE_CHECKING:
    from oltsp_env.rendering.viewer import Viewer


class OLTSPEnv(HasSpec, gym.Env):
    """The Gymnasium environment of the online travelling salesman problem with predictions.

    A server of unit speed starts at the origin, and must visit n requests, none before its release
    time. The agent knows a predicted location for each request from the start, and learns the true
    one at the release. Make the environment with `gym.make` and an id such as "OLTSP-Flower-v0",
    and reach the methods below through `env.unwrapped`.

    - **Actions** are `Discrete(2n + 2)`: 0 waits, 1 goes to the origin, 2 + i to prediction i, and
      2 + n + i to location i. A step lasts until the server arrives, a request appears, or a
      wake-up time comes.
    - **Observations** are a dict of flags, times and distances, as float32 vectors.
    - **Rewards** are minus the time that passed, so a return is minus the makespan.
    - **An episode ends** when every request is served and, if `closed`, the server is home.

    The defaults below are those of a plain kind of space. A benchmark task has its own.

    Parameters
    ----------
    kind
        A kind of space such as "ring", a task's name such as "euclidean50", "mixture", "instances",
        or a source of instances. The id sets it.
    render_mode
        "rgb_array" for frames as arrays, "human" for a window, or None to draw nothing.
    **arguments
        Any of the keywords below. One that would have no effect is refused.

    Other Parameters
    ----------------
    n_requests : int or pair of int
        The number of requests, 10 by default, or the range from which it is drawn.
    closed : bool
        Whether the server must end at the origin, as it must by default.
    space : Space, dict, path or callable
        The metric space, its fields, an instance's file that has it, a function that draws one from
        a random generator, or "random" for a fresh one in each episode.
    petals : sequence of float
        The lengths of a flower's loops.
    stem : float or None
        The length of a flower's stem.
    rays : sequence of float
        The lengths of a star's rays.
    circumference : float
        The length of a ring.
    dim : int
        The dimension of Euclidean space.
    edges : sequence of (u, v, length)
        The edges of a tree or a graph, whose vertex 0 is the origin.
    extent : float
        How much of an unbounded edge or axis requests are drawn from, 1 by default.
    locations : str or callable
        Where requests appear: "uniform" (the default), "clustered", "habits", "field", or a
        function `(rng, space, shape)`.
    clusters : int
        The number of clusters of "clustered" locations, 3 by default.
    spread : float
        The standard deviation of locations around their cluster's centre or their usual place.
    releases : str, callable or Adversary
        When requests appear: "uniform" (the default), "poisson", "bursts", "all-at-once", "habits",
        a function `(rng, shape)`, or an adversary that reacts to the server.
    horizon : float
        The length of the period in which requests appear, 3 by default.
    bursts : int
        The number of moments at which requests appear with "bursts", 3 by default.
    customers : int
        The number of customers with "habits", 20 by default.
    days : int
        The number of kinds of day with "habits", 3 by default.
    world : int
        The seed of what stays the same in all episodes with "habits" or "field", 0 by default.
    requests : str or callable
        What draws places and times together, in place of `locations` and `releases`: "wave",
        "districts", "orders", or a function `(rng, space, shape)`.
    grid : float
        On a graph, round places and predictions to multiples of this, and releases up to one.
    predictor : str, path or callable
        What predicts the locations: "noisy" (the default), "perfect", "random", "scaled", a
        checkpoint's path, or a function `(rng, batch)`.
    noise : float
        The standard deviation of the errors of "noisy" predictions, 0.05 by default.
    share : float
        The chance that a "random" prediction is a uniform point, and not the true location.
    eta : float
        The exact prediction error η of each instance with "scaled" predictions.
    release_noise : float
        If given, release times are predicted too, with errors of this standard deviation.
    instances : Instance, Log, path, or a list of them
        What "OLTSP-Instances-v0" plays.
    in_turn : bool
        Whether `instances` are played in order. By default they are drawn at random.
    focus : str
        For the mixture, a kind of space that gets two thirds of the small instances.
    large : bool
        For the mixture, whether there are instances of 15 to 130 requests too.
    tasks : bool
        For the mixture, whether the benchmark's tasks get most of the steps.
    timed : bool
        For the mixture, whether every instance has predicted release times.
    interface : str
        "requests" by default. With "candidates", an action is one of 14 moves and an observation is
        one flat vector, for every space and n. This is what stock learners learn from.
    plans : int
        With candidates, how many sampled futures, each with a route, rate the moves. 0 by default.
    timed_plans : bool
        Whether the plans and the choice of candidates follow predicted times, where there are any.
    coordinates : bool
        Whether to observe the coordinates of places.
    context : bool
        Whether to observe each request's context, a row of numbers that is known from the start.
    reward : str
        "time" by default. "ratio" pays minus the ratio to the offline optimum at the end, and the
        return of "wait" is minus the requests' mean wait. "hindsight" charges each step the time
        that it lost. That reads the future, so it is for training.
    finish : bool
        Whether the solver drives the rest of the route once all requests are released. By default
        it does so with candidates, unless the reward is "wait".
    masks : str
        "all", or "useful", with which `action_masks()` also drops served requests and the
        predictions of released ones. With candidates it is always "useful".
    score : bool
        Whether the last `info` has the optimum, the ratio and η, as it has by default.
    pairwise : bool
        Whether dict observations hold the distances between requests, as they do by default.
    step_limit : int
        The step at which the environment finishes the route itself. By default 20n + 100.

    Raises
    ------
    ValueError
        If an argument has a bad value, or would have no effect.

    Examples
    --------
    The server goes to the prediction, waits there for the release, and returns.

    >>> instance = oltsp_env.Instance(oltsp_env.Line(), locations=[1.0], releases=[5.0])
    >>> env = gym.make("OLTSP-Instances-v0", instances=[instance])
    >>> observation, info = env.reset(seed=0)
    >>> env.step(2)[1]
    -1.0
    >>> observation, reward, terminated, truncated, info = env.step(0)
    >>> terminated, info["makespan"], info["ratio"]
    (True, 6.0, 1.0)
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
        self.source = task.source
        self.options = task.options
        reward = task.options.reward
        self.render_mode = render_mode
        if render_mode is not None:
            checks.choice("render_mode", render_mode, dict.fromkeys(self.metadata["render_modes"]))
        self._viewer: Viewer | None = None
        capacity = self.source.capacity
        timed = is_timed(self.source)
        options = self.options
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
        """Make `episode` the simulator that this environment steps, and mark it as not yet started.

        The objects that compute candidate moves, coordinates and context are made anew for it, if
        the options ask for those.
        """
        self._episode = episode
        state = episode.state
        options = self.options
        self._candidates = None
        self._in_advance = None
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
        """Start an episode on the next instance, or on a given one.

        Parameters
        ----------
        seed
            If given, the sequence of instances starts again from this seed.
        options
            `{"instance": instance}` plays that `Instance`, or the dict of its `to_dict`.

        Returns
        -------
        observation : dict or numpy.ndarray
            The first observation, which is a flat vector with `interface="candidates"`.
        info : dict
            An empty dict.
        """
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
        """Reset what this environment keeps for each episode, and return the first observation.

        The simulator must already hold the new instance. Whatever `head_for` and `finish_with` set
        in the last episode is cleared, as is the memory behind the candidate moves.
        """
        self._started = self._running = True
        self._detour: Move | None = None
        self._finish: Callable[[View], Move] = Finish()
        if self._candidates is not None:
            self._candidates.restart(ONLY_ROW)
        if self._in_advance is not None:
            self._in_advance.load_view(self.view)
        return self._observe()

    def step(self, action: int) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Carry out an action until the server arrives, a request appears or a wake-up time comes.

        A wake-up time is one that the agent has set with `wake_at`. With the option `finish=True`,
        once all requests are released, the same step goes on to serve the remaining ones, and ends
        the episode.

        Parameters
        ----------
        action
            An element of `action_space`. An action that would do nothing waits instead, or goes to
            the nearest unserved request if all requests are released.

        Returns
        -------
        observation : dict or numpy.ndarray
            What is known after the move.
        reward : float
            Minus the time that passed, unless the argument `reward` chose another reward.
        terminated : bool
            Whether the episode is over.
        truncated : bool
            Always False. At the step limit the environment finishes the route and terminates.
        info : dict
            Empty until the last step, which gives "makespan" and "forced_finish". With `score` it
            also gives "optimum", "ratio", "eta" and "exact", and with the reward "wait" it gives
            "mean_wait".

        Raises
        ------
        gymnasium.error.ResetNeeded
            If no episode is running.
        ValueError
            If the action is not in the action space.
        """
        move = self._checked(action)
        pays_waiting = self.options.reward == WAITING
        waited = mean_waits(self._episode.state.known).item() if pays_waiting else 0.0
        elapsed, done = self._advance(*move)
        info = {}
        if done:
            self._running = False
            info = last_info(self._episode.server, self.instance if self.options.score else None)
        reward = -info.get("ratio", 0.0) if self.options.reward == RATIO else -elapsed
        if pays_waiting:
            wait = mean_waits(self._episode.state.known).item()
            reward = waited - wait
            info = info | ({"mean_wait": wait} if done else {})
        if self._hindsight is not None:
            self._hindsight.paying(ONLY_ROW, rewards := np.empty(1)).run()
            reward = rewards.item()
        return self._observe(), reward, done, False, info

    def _advance(self, action: int, detour: Move | None) -> tuple[float, bool]:
        """Make one move in the simulator, and return the time taken and whether the episode ended.

        `detour`, if given, is a move to any point, which is made in place of `action`. With the
        option `finish=True`, once all requests are released, the same call goes on to serve the
        remaining ones on the solver's route (or as `finish_with` has set), which ends the episode.
        """
        episode = self._episode
        if not self.options.finish:
            return episode.step(action, detour)
        view = episode.view
        before = episode.view.time
        if not view.all_released:
            episode.step(action, detour)
        while view.all_released and not episode.server["done"]:
            episode.wake_at(None)
            episode.move(self._finish(view).target)
        return view.time - before, view.all_released

    def _observe(self) -> Any:
        """Return the current observation, and redraw the window if the render mode is "human"."""
        if self.render_mode == "human":
            self.render()
        state = self._episode.state
        candidates = self._candidates
        added = self._in_advance
        if candidates is None:
            keys = {} if added is None else added.of_requests(state.known, ONLY_ROW)
            return self._episode.observe() | {key: rows[0] for key, rows in keys.items()}
        seen = candidates.observe(state.atlas, state.known)[0]
        if added is None:
            return seen.copy()
        return np.append(seen, added.of_slots(state.known, ONLY_ROW, candidates.actions))

    def render(self) -> np.ndarray | None:
        """Draw the episode so far, showing only what the agent knows.

        Returns
        -------
        numpy.ndarray or None
            With the render mode "rgb_array", an image of the shape (560, 480, 3). With "human" the
            window is updated instead, and without a render mode there is only a warning.
        """
        if self.render_mode is None:
            gym.logger.warn("render() draws nothing unless gym.make is given a render_mode")
            return None
        from oltsp_env.rendering.trace import Trace
        from oltsp_env.rendering.viewer import Viewer

        in_window = self.render_mode == "human"
        self._viewer = self._viewer or Viewer(in_window, self.metadata["render_fps"])
        return self._viewer.draw(Trace.of(self._current))

    def close(self) -> None:
        """Close the window that `render` opened, if there is one."""
        if self._viewer is not None:
            self._viewer.close()

    def move_for(self, action: int) -> Move:
        """Return the move that `step` would make for an action, without moving the server.

        The call still has two of the side effects of `step`. First, it clears any target that was
        set with `head_for`. Second, with `interface="candidates"` it records the action as taken,
        unless a wake-up time is set (see `wake_at`). Until a request is next released or served,
        repeating a recorded action makes the server wait.

        Parameters
        ----------
        action
            An element of `action_space`.

        Returns
        -------
        Move
            The point to head for, which is None for waiting, and the wake-up time.
        """
        action, detour = self._checked(action)
        return detour or Move(self.view.move_for(action).target, self.view.wake_time)

    def action_for(self, target: np.ndarray | None) -> int | None:
        """Find the action that sends the server towards a point.

        Parameters
        ----------
        target
            A point of the space, or None for waiting.

        Returns
        -------
        int or None
            The action, which is 0 if the server is there already, or None if no action leads there.
        """
        action = self.view.action_for(target)
        if self._candidates is None or action is None or action == WAIT:
            return action
        [outcomes] = self._candidates.outcomes(self._episode.state.known)
        targets = self.view.action_targets
        slots = np.flatnonzero((targets[outcomes] == targets[action]).all(axis=1))
        return int(slots[0]) if slots.size else None

    def finish_with(self, finish: Callable[[View], Move]) -> None:
        """Set the function that steers the server after this episode's last release.

        With the option `finish=True`, the environment serves the remaining requests itself once all
        are released, by default on the solver's route. This function replaces the solver until the
        next reset. Without that option it is never called.

        Parameters
        ----------
        finish
            A function that gets the current `View`, and returns the next `Move`.
        """
        self._finish = finish

    def _checked(self, action: int | np.integer | np.ndarray) -> tuple[int, Move | None]:
        """Check an agent's action, and translate it to the simulator's action.

        With `interface="candidates"`, the action is the index of a candidate move. It becomes
        waiting if it would do nothing, or was already taken (with no wake-up time set) since a
        request was last released or served. With the other interface it is unchanged.

        The second result is the move that `head_for` has set, if the agent's action is 0 (wait), or
        else None. That move is cleared either way. It is an error if no episode is running, or if
        the action is not in the action space.
        """
        if not self._running:
            raise gym.error.ResetNeeded("call reset() before step(), and after an episode ends")
        if type(action) is not int:
            action = checks.whole("action", np.asarray(action).item())
        if not 0 <= action < self._action_count:
            checks.whole("action", action, 0, self._action_count - 1)
        detour = self._detour if action == WAIT else None
        self._detour = None
        detour = detour and detour._replace(until=self.view.wake_time)
        if self._candidates is not None:
            [action] = self._candidates.take(self._episode.state.known, np.array([action])).tolist()
        return action, detour

    def action_masks(self, allowed: np.ndarray | None = None) -> np.ndarray:
        """Say for each action whether it would do something now.

        Parameters
        ----------
        allowed
            A mask to start from in place of the simulator's, such as the actions that a shield
            allows. Like `View.action_masks`, it has 2n + 2 entries with either interface.

        Returns
        -------
        numpy.ndarray
            One boolean for each action of `action_space`.
        """
        known = self._current.state.known
        masks = action_masks(known) if allowed is None else allowed[None].copy()
        return self.options.narrowed(masks, known, self._candidates)[0]

    def wake_at(self, time: float | None) -> None:
        """Set a time at which the step under way ends early, so that the agent can decide again.

        Parameters
        ----------
        time
            The time, counted from the episode's start. It stays set until it comes. None clears it.
        """
        self._current.wake_at(time)

    def head_for(
        self, point: ArrayLike | None, speed: float = 1.0, then: Move | None = None
    ) -> None:
        """Make the next step head for any point of the space, if that step's action is 0 (wait).

        Parameters
        ----------
        point
            The point to head for. It may be None, for standing still, if `then` is given.
        speed
            From 0, at which the server stands, to the full speed of 1.
        then
            A move to go on with at the wake-up time, within the same step, as in `Move`.
        """
        target = None
        if point is not None or not then:  # The space refuses a None that nothing follows.
            target = self._current.space.point(point, "target")  # type: ignore[arg-type]
        self._detour = Move(target, speed=speed, then=then)

    @property
    def view(self) -> View:
        """The `View` of the current episode: all that is known so far, as a policy sees it."""
        return self._current.view

    @property
    def instance(self) -> Instance:
        """The current episode's `Instance`, with its hidden future. It is for evaluation only."""
        return self._current.instance

    @property
    def _current(self) -> Episode:
        """The simulator of the current episode. Before the first reset, reading it is an error."""
        if not self._started:
            raise gym.error.ResetNeeded("there is no episode yet: call reset() first")
        return self._episode
