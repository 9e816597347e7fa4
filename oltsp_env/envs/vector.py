"""The environment behind `gym.make_vec`."""

from collections.abc import Sequence
from typing import Any, Unpack

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from oltsp_env import checks
from oltsp_env.candidates.interface import Candidates
from oltsp_env.compiled import lean_kernel
from oltsp_env.envs.description import Description
from oltsp_env.envs.finish import finish_all
from oltsp_env.envs.hindsight import Hindsight
from oltsp_env.envs.in_advance import InAdvance, scales_of
from oltsp_env.envs.options import HINDSIGHT, RATIO, WAITING, last_info
from oltsp_env.envs.space_notes import note_scales
from oltsp_env.envs.spec import HasSpec
from oltsp_env.envs.waiting import mean_waits
from oltsp_env.generators.adversary import Adversary
from oltsp_env.generators.batch import Batch
from oltsp_env.generators.sources import InstanceStream, Listed, Source, is_timed, stream_for
from oltsp_env.instance import Instance
from oltsp_env.simulator.actions import action_masks
from oltsp_env.simulator.batch_step import NO_COPIES, NOTHING_TO_LOAD, step_all
from oltsp_env.simulator.episodes import Episodes, Loading
from oltsp_env.simulator.threads import Crew, Job
from oltsp_env.tasks.arguments import as_instance
from oltsp_env.tasks.keywords import EnvironmentArguments, spelled_out

_MODES = {mode.value: mode for mode in AutoresetMode}


class OLTSPVectorEnv(HasSpec, VectorEnv):
    """A Gymnasium vector environment that steps many episodes of `OLTSPEnv` in one compiled loop.

    Make it with `gym.make_vec` and an id such as "OLTSP-Flower-v0". Observations, rewards and masks
    have a first axis with an entry for each episode.

    Parameters
    ----------
    num_envs
        How many episodes run side by side.
    kind
        A kind of space, a task's name, "mixture", "instances", or a source of instances. The id
        sets it.
    autoreset_mode
        Whether a finished episode restarts in the next step ("NextStep"), in the same step
        ("SameStep"), or only by `reset` ("Disabled").
    max_episode_steps
        The step at which an episode is truncated, if any.
    copy
        If false, every step overwrites the observation that the last step returned.
    num_threads
        How many threads share a step. The results are the same for any number.
    render_mode
        Must be None. To render, pass `vectorization_mode="sync"` to `gym.make_vec`.
    **arguments
        The keywords of `OLTSPEnv`, except that `score` is off by default.

    Raises
    ------
    ValueError
        If an argument has a bad value or would have no effect, or if `releases` is an adversary,
        which needs `vectorization_mode="sync"`.

    Examples
    --------
    >>> envs = gym.make_vec("OLTSP-Flower-v0", num_envs=8, n_requests=5)
    >>> observations, infos = envs.reset(seed=0)
    >>> observations, rewards, terminated, truncated, infos = envs.step(np.zeros(8, int))
    >>> observations["released"].shape, rewards.shape, envs.unwrapped.action_masks().shape
    ((8, 5), (8,), (8, 12))
    """

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": [],
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    @spelled_out
    def __init__(
        self,
        num_envs: int = 1,
        kind: str | Source = "flower",
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        copy: bool = True,
        num_threads: int = 1,
        render_mode: str | None = None,
        **arguments: Unpack[EnvironmentArguments],
    ) -> None:
        self.num_envs = checks.whole("num_envs", num_envs, 1)
        name = getattr(autoreset_mode, "value", autoreset_mode)
        mode = checks.choice("autoreset_mode", name, _MODES)
        self.metadata = {**self.metadata, "autoreset_mode": mode}
        self.autoreset_mode = mode
        if max_episode_steps is not None:
            checks.whole("max_episode_steps", max_episode_steps, 1)
        if render_mode is not None:
            raise ValueError(f"render_mode={render_mode!r} needs vectorization_mode='sync'")
        self.max_episode_steps = max_episode_steps
        task = Description.of(kind, arguments, OLTSPVectorEnv)
        self.source = task.source
        self.options = task.options
        if isinstance(self.source, Adversary):
            raise ValueError("an adversary as releases needs vectorization_mode='sync'")

        capacity = self.source.capacity
        timed = is_timed(self.source)
        options = self.options
        self.single_action_space = options.action_space(capacity)
        self.single_observation_space = options.observation_space(capacity, timed)
        self._action_count = int(self.single_action_space.n)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

        self.episodes = state = Episodes(
            num_envs, capacity, options.pairwise, options.step_limit, timed
        )
        self._candidates = None
        if options.has_candidates:
            self._candidates = Candidates(state.known, timed, options.plans, options.timed_plans)
        self._in_advance = None
        if any(options.widths):
            self._in_advance = InAdvance(options.widths, num_envs, capacity)
            note_scales(self.single_action_space, scales_of(self.source, options.widths))
        self._waited = np.zeros(num_envs)  # the mean wait that the reward "wait" has charged
        self._hindsight = Hindsight(state) if options.reward == HINDSIGHT else None
        self.copy = checks.flag("copy", copy)
        self.num_threads = checks.whole("num_threads", num_threads, 1)
        self._started = False
        self._abandoned_masks = np.zeros((num_envs, self._action_count), bool)
        self._stream: InstanceStream | None = None
        self._own_streams: dict[int, InstanceStream] = {}  # for episodes that draw on their own
        self._ended = np.zeros(num_envs, bool)
        self._batches = np.empty(num_envs, object)
        self._rows = np.zeros(num_envs, int)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | np.ndarray | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Start every episode, or only the marked ones, on its next instance.

        Parameters
        ----------
        seed
            One seed for all episodes, or a list with one for each. An episode with a seed of its
            own plays the instances that a single environment would.
        options
            "instance" is an instance for all episodes to play, and "instances" a list with one for
            each. "reset_mask" is an array of booleans that marks the episodes to start.

        Returns
        -------
        observations : dict or numpy.ndarray
            The observations of all episodes, including those that were not restarted.
        infos : dict
            An empty dict.
        """
        given = checks.fields("options", options or {}, (), ["instance", "instances", "reset_mask"])
        chosen = self._chosen(given.get("reset_mask"))
        self._seed(seed, chosen)
        loading = NOTHING_TO_LOAD
        if given.keys() - {"reset_mask"}:
            listed = given.get("instances", [given.get("instance")] * self.num_envs)
            instances = checks.sequence("instances", listed, self.num_envs)
            for episode in chosen:
                batch = Batch.of(as_instance(instances[episode]))
                self.episodes.finish_loading(self._assign(np.array([episode]), batch, 0))
        else:
            loading = self._restart(chosen)
        self._ended[chosen] = False
        self._started = True
        copies = self._room_for_copies()
        self.episodes.finish_loading(loading)
        with Crew(self.num_threads) as crew:
            others = np.setdiff1d(np.arange(self.num_envs), chosen)
            crew.start(*self._observing(others, copies), *self._starting(chosen, copies))
        return self._observation(copies), {}

    def step(
        self, actions: ArrayLike
    ) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Carry out one action in each episode, as `OLTSPEnv.step` does.

        Parameters
        ----------
        actions
            One integer for each episode. With the mode "NextStep", an episode that ended in the
            last step restarts instead, and its action is ignored.

        Returns
        -------
        observations : dict or numpy.ndarray
            What is known in each episode after its move.
        rewards : numpy.ndarray
            Each episode's reward.
        terminated : numpy.ndarray
            Whether each episode is over.
        truncated : numpy.ndarray
            Whether each episode has reached `max_episode_steps`.
        infos : dict
            An array for each key of the last `info` of `OLTSPEnv`, if any episode has ended. A key
            such as "_makespan" marks the episodes that have a "makespan". With the mode "SameStep",
            these are under "final_info", and the last observations under "final_obs".

        Raises
        ------
        gymnasium.error.ResetNeeded
            Before the first reset, or if an episode has ended and the mode is "Disabled".
        ValueError
            If the actions are not one valid integer for each episode.
        """
        if not self._started:
            raise gym.error.ResetNeeded("call reset() before step()")
        actions = self._checked(actions)
        loading = NOTHING_TO_LOAD
        if (over := self._ended.nonzero()[0]).size:
            if self.autoreset_mode is AutoresetMode.DISABLED:
                raise gym.error.ResetNeeded(
                    f"episode {over[0]} has ended: call reset(options={{'reset_mask': ended}})"
                )
            loading = self._restart(over)
        state = self.episodes
        options = self.options
        servers = self.episodes.known.servers
        is_same_step = self.autoreset_mode is AutoresetMode.SAME_STEP
        is_final = not (is_same_step or options.finish or options.has_candidates)
        resting = self._ended | (servers["unreleased"] == 0) if options.finish else self._ended
        rewards, terminated, copies = step_all(
            state, actions, resting, loading, self.copy and is_final, self.num_threads
        )
        truncated = np.zeros(self.num_envs, bool)
        if self.max_episode_steps is not None:
            truncated = servers["steps"] >= self.max_episode_steps
        if is_final and self._hindsight is None:
            info = self._last_infos(terminated, rewards)
        else:
            copies = copies if is_final else self._room_for_copies()
            info = self._complete_step(over, rewards, terminated, truncated, copies)
        if not is_same_step:
            self._ended = terminated | truncated
        return self._observation(copies), rewards, terminated, truncated, info

    def _complete_step(
        self,
        started: np.ndarray,
        rewards: np.ndarray,
        terminated: np.ndarray,
        truncated: np.ndarray,
        copies: np.ndarray,
    ) -> dict[str, Any]:
        """Compute the rewards and observations after the servers have moved, and return the info.

        `rewards` and `terminated` are updated in place, and `truncated` marks the episodes that
        reached their maximum length. `started` lists the episodes that were restarted at the
        beginning of this step. Unless the array `copies` is empty, it gets a copy of the
        observations.

        With the option `finish=True`, an episode whose requests are all released is first played to
        its end. With the autoreset mode "SameStep", episodes that end are restarted.

        For speed, the worker threads are woken only once. They start on the episodes that continue,
        while this thread does the Python work for the episodes that end, and then queues the
        compiled work of those episodes for the workers.
        """
        servers = self.episodes.known.servers
        is_live = ~self._ended
        due = np.empty(0, np.int64)
        if self.options.finish:
            due = np.flatnonzero((servers["unreleased"] == 0) & ~terminated & is_live)
            terminated[due] = True
        is_ending = terminated | truncated
        before = servers["time"][due]
        ending, running = np.flatnonzero(is_ending & is_live), np.flatnonzero(~is_ending & is_live)
        with Crew(self.num_threads) as crew:
            finish = finish_all(self.episodes, due, lambda k: self._batches[k].space, crew)
            crew.start(*self._observing(running, copies), *self._paying(running, rewards))
            crew.start(*self._starting(started, copies))
            crew.finish(finish)
            rewards[due] -= servers["time"][due] - before
            crew.run(*self._paying(ending, rewards), *self._observing(ending, copies))
            info = self._last_infos(terminated, rewards)
            if self.autoreset_mode is AutoresetMode.SAME_STEP and ending.size:
                final = self._final_observations(ending, truncated > terminated)
                info = {"final_obs": final, "_final_obs": is_ending, "final_info": info}
                info["_final_info"] = is_ending
                self.episodes.finish_loading(self._restart(ending))
                crew.start(*self._starting(ending, copies))
        return info

    def action_masks(self) -> np.ndarray:
        """Say for each episode which actions would do something now.

        Returns
        -------
        numpy.ndarray
            Booleans of the shape (episodes, actions).
        """
        known = self.episodes.known
        return self.options.narrowed(action_masks(known), known, self._candidates)

    def instance(self, episode: int) -> Instance:
        """Return the instance that one episode is playing, with its hidden future.

        Parameters
        ----------
        episode
            The episode's index, from 0 to `num_envs - 1`.

        Returns
        -------
        Instance
            The ground truth, which is for evaluation only.
        """
        return self._batches[episode].instance(self._rows[episode])

    def call(self, name: str, *arguments: Any, **named: Any) -> tuple[Any, ...]:
        """Call a method or read an attribute for each episode, as Gymnasium's `SyncVectorEnv` does.

        Parameters
        ----------
        name
            "action_masks", "abandoned_masks" and "instance" give each episode's own value. Any
            other name is looked up once on the vector environment, and its value is repeated.
        *arguments
            Positional arguments for the method.
        **named
            Keyword arguments for the method.

        Returns
        -------
        tuple
            One value for each episode.

        Raises
        ------
        ValueError
            If the name is "reset" or "step".
        """
        if name == "action_masks":
            return tuple(self.action_masks())
        if name == "abandoned_masks":
            return tuple(self._abandoned_masks)
        if name == "instance":
            return tuple(map(self.instance, range(self.num_envs)))
        if name in ("reset", "step"):
            raise ValueError(f"call {name}() on the vector environment itself")
        value = getattr(self, f"single_{name}" if name.endswith("_space") else name)
        return (value(*arguments, **named) if callable(value) else value,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute for each episode, as `call` does without arguments.

        Parameters
        ----------
        name
            The attribute's name.

        Returns
        -------
        tuple
            One value for each episode.
        """
        return self.call(name)

    def _chosen(self, mask: ArrayLike | None) -> np.ndarray:
        """Check a `reset_mask`, and return the episodes that it marks, or all for None."""
        if mask is None:
            return np.arange(self.num_envs)
        flags = np.asarray(mask)
        if flags.shape != (self.num_envs,) or flags.dtype != bool:
            raise ValueError(
                f"reset_mask must be {self.num_envs} booleans, got {checks.shown(mask)}"
            )
        if not (self._started or flags.all()):
            raise gym.error.ResetNeeded("the first reset() must start every episode")
        return np.flatnonzero(flags)

    def _seed(self, seed: Any, chosen: np.ndarray) -> None:
        """Seed the random generator that all episodes share, or seed each episode from a list.

        With a list of seeds, only the `chosen` episodes whose entry is not None are seeded. A
        `seed` of None keeps the shared generator as it is.
        """
        if not np.ndim(seed):
            super().reset(seed=None if seed is None else checks.whole("seed", seed))
            return
        seeds = checks.sequence("seed", seed, self.num_envs)
        self._follow_generator()
        for episode in (k for k in chosen.tolist() if seeds[k] is not None):
            own = self._own_streams.get(episode)
            source = own.source if own else self.source
            self._own_streams[episode] = InstanceStream.seeded(source, seeds[episode])

    def _follow_generator(self) -> InstanceStream:
        """Return the stream that draws new instances, after matching it to the current `np_random`.

        All episodes share this stream, except those that have a stream of their own. If seeding has
        replaced the random generator `np_random`, a new shared stream is made and the episodes' own
        streams are discarded. If the instances are a fixed list to be played in order
        (`in_turn=True`), each episode then gets a new stream with its part of the list.
        """
        stream = stream_for(self.source, self.np_random, self._stream)
        if stream is not self._stream:
            shares = []
            if isinstance(self.source, Listed) and self.source.in_turn:
                shares = self.source.dealt(self.num_envs)
            self._own_streams = {k: InstanceStream(one, stream.rng) for k, one in enumerate(shares)}
            self._stream = stream
        return stream

    def _checked(self, given: ArrayLike) -> np.ndarray:
        """Check the agent's action for each episode, and translate it to the simulator's.

        With `interface="candidates"`, an action is the index of a candidate move. It becomes
        waiting if it would do nothing, or was already taken (with no wake-up time set) since a
        request was last released or served. With the other interface it is unchanged. Anything but
        one valid integer for each episode is a `ValueError`.
        """
        actions = np.asarray(given)
        if actions.shape != (self.num_envs,) or actions.dtype.kind not in "iu":
            raise ValueError(
                f"actions must be {self.num_envs} integers, got {checks.shown(actions)}"
            )
        actions = actions.astype(np.int64)
        if not _are_below(actions, self._action_count):
            for extreme in (actions.min(), actions.max()):
                checks.whole("action", extreme, 0, self._action_count - 1)
        if self._candidates is not None:
            return self._candidates.take(self.episodes.known, actions)
        return actions

    def _starting(self, episodes: np.ndarray, copies: np.ndarray) -> list[Job]:
        """Return the jobs that prepare episodes which have just begun, if the options need any.

        With `interface="candidates"`, what is remembered of their last episodes is cleared now, and
        a job computes their first observations, also into `copies` unless that is empty. With
        `reward="hindsight"`, a job plans the offline routes against which steps are charged.
        """
        if not episodes.size:
            return []
        if self._candidates is not None:
            self._candidates.restart(episodes)
        first_routes = [] if self._hindsight is None else [self._hindsight.starting(episodes)]
        return self._observing(episodes, copies) + first_routes

    def _paying(self, episodes: np.ndarray, rewards: np.ndarray) -> list[Job]:
        """Return the job that writes the episodes' rewards, in a list, if `reward="hindsight"`.

        For any other reward the list is empty.
        """
        return [] if self._hindsight is None else [self._hindsight.paying(episodes, rewards)]

    def _observing(self, episodes: np.ndarray, copies: np.ndarray) -> list[Job]:
        """Return the job that computes the episodes' observations, in a list, if one is needed.

        Only `interface="candidates"` needs one, since the simulator keeps the other interface's
        observations up to date. The job also writes them into `copies`, unless that is empty.
        """
        state = self.episodes
        candidates = self._candidates
        if candidates is None:  # The simulator keeps those observations up to date.
            return []
        return [candidates.observing(state.atlas, state.known, episodes, copies)]

    def _room_for_copies(self) -> np.ndarray:
        """Allocate an array into which all episodes' observations can be copied for the caller.

        The result is an empty array unless both `interface="candidates"` and `copy=True` are set.
        """
        if self._candidates is None or not self.copy:
            return NO_COPIES
        return np.empty_like(self._candidates.seen)

    def _observation(self, copies: np.ndarray) -> Any:
        """Return all episodes' observations, with any coordinates and context added.

        With `copy=True` they are taken from `copies`, which the step has filled, or are copied now
        if that is empty. Otherwise they may share memory with arrays that the next step overwrites.
        """
        everyone = np.arange(self.num_envs)
        if self._candidates is not None:
            return self._with_added(copies if self.copy else self._candidates.seen, everyone)
        if self.copy and not len(copies):
            idle = np.zeros(self.num_envs, np.int64), np.ones(self.num_envs, bool)
            copies = step_all(self.episodes, *idle, NOTHING_TO_LOAD, True, self.num_threads)[2]
        state = self.episodes
        seen = state.observe(slice(None), copies if self.copy else state.known.observations)
        return self._with_added(seen, everyone)

    def _with_added(self, seen: Any, episodes: np.ndarray) -> Any:
        """Add the coordinates and the requests' context to `seen`, the observations of `episodes`.

        Each is added only with its option, `coordinates=True` or `context=True`. With neither,
        `seen` is returned as it is. A dict observation gets more keys, and the vector of
        `interface="candidates"` gets more entries, the last of which is the time.
        """
        added = self._in_advance
        known = self.episodes.known
        if added is None:
            return seen
        if self._candidates is None:
            return seen | added.of_requests(known, episodes)
        return np.hstack([seen, added.of_slots(known, episodes, self._candidates.actions)])

    def _assign(self, episodes: np.ndarray, batch: Batch, first_row: int) -> Loading:
        """Give `episodes` consecutive instances of a batch, starting at the index `first_row`.

        The instances are not yet copied into the simulator's arrays. The result describes that
        copying, and the caller must pass it to `Episodes.finish_loading` or `step_all`.
        """
        loading = self.episodes.make_room(episodes, batch, first_row)
        self._waited[episodes] = 0.0
        if self._in_advance is not None:
            rows = slice(first_row, first_row + len(episodes))
            context = None if batch.context is None else batch.context[rows]
            self._in_advance.load(episodes, batch.space, batch.counts[rows], context)
        holder = np.empty((), object)  # NumPy would unpack a bare tuple.
        holder[()] = batch
        self._batches[episodes] = holder
        self._rows[episodes] = np.arange(first_row, first_row + len(episodes))
        return loading

    def _restart(self, episodes: np.ndarray) -> Loading:
        """Draw the next instance for each of the given episodes.

        The instances may come in several batches. All but the last are copied into the simulator's
        arrays now. The last is left so that a step can copy it in its compiled loop. The result
        describes that copying, and the caller must pass it to `Episodes.finish_loading` or
        `step_all`.
        """
        shared = self._follow_generator()
        loading = NOTHING_TO_LOAD
        runs = shared.take(len(episodes))
        if self._own_streams:
            streams = [self._own_streams.get(episode, shared) for episode in episodes.tolist()]
            runs = (run for stream in streams for run in stream.take(1))
        for batch, first_row, count in runs:
            if loading is not NOTHING_TO_LOAD:
                self.episodes.finish_loading(loading)
            loading = self._assign(episodes[:count], batch, first_row)
            episodes = episodes[count:]
        return loading

    def _last_infos(self, terminated: np.ndarray, rewards: np.ndarray) -> dict[str, Any]:
        """Return the info of the episodes that `terminated` marks, in Gymnasium's vector format.

        It has "makespan" and "forced_finish" (whether the step limit ended the episode). With
        `score=True` it also has the offline optimum, the makespan's ratio to it, and the prediction
        error "eta".

        With `reward="ratio"`, all of `rewards` is overwritten: with minus that ratio where an
        episode has ended, and 0 elsewhere. With `reward="wait"`, it is overwritten with minus this
        step's growth in the requests' mean wait, and the info gets "mean_wait".
        """
        servers = self.episodes.known.servers
        info: dict[str, Any] = {}
        if self.options.score:
            for episode in np.flatnonzero(terminated).tolist():
                self._add_info(info, last_info(servers[episode], self.instance(episode)), episode)
        elif np.count_nonzero(terminated):
            info["makespan"], info["_makespan"] = servers["time"] * terminated, terminated.copy()
            info["forced_finish"] = servers["forced"].copy()
            info["_forced_finish"] = terminated.copy()
        if self.options.reward == RATIO:
            rewards[:] = -info.get("ratio", np.zeros(self.num_envs))
        if self.options.reward == WAITING:
            waits = mean_waits(self.episodes.known)
            rewards[:] = self._waited - waits
            self._waited = waits
            if info:
                info["mean_wait"], info["_mean_wait"] = waits * terminated, terminated.copy()
        return info

    def _final_observations(self, episodes: np.ndarray, is_cut_short: np.ndarray) -> np.ndarray:
        """Return `info["final_obs"]` for episodes that are about to restart within the same step.

        If `is_cut_short` marks any episode as truncated, the last action masks of all of `episodes`
        are stored too, so that the `ActionMask` wrapper can add them to these observations.
        """
        if is_cut_short.any():
            self._abandoned_masks[episodes] = self.action_masks()[episodes]
        final = np.full(self.num_envs, None)
        candidates = self._candidates
        seen = self.episodes.observe(episodes) if candidates is None else candidates.seen[episodes]
        seen = self._with_added(seen, episodes)
        for row, episode in enumerate(episodes.tolist()):
            final[episode] = seen[row] if candidates else {key: seen[key][row] for key in seen}
        return final


@lean_kernel
def _are_below(actions: np.ndarray, count: int) -> bool:
    """Say whether every action is at least 0 and less than `count`."""
    misses = 0
    for action in actions:
        misses += not 0 <= action < count
    return misses == 0
