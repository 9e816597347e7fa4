"""The environment behind `gym.make_vec`."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from oltsp_env import checks
from oltsp_env.envs.options import Options, last_info
from oltsp_env.generators.adversary import Adversary
from oltsp_env.generators.arguments import as_instance, make_source
from oltsp_env.generators.batch import Batch
from oltsp_env.generators.sources import InstanceStream, Source
from oltsp_env.instance import Instance
from oltsp_env.simulator.actions import action_masks
from oltsp_env.simulator.episodes import Episodes, step_all
from oltsp_env.simulator.observation import Observation, as_dict, observation_space
from oltsp_env.simulator.state import FIRST_PREDICTION

_MODES = {mode.value: mode for mode in (AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP)}


class OLTSPVectorEnv(VectorEnv):
    """Many episodes of `OLTSPEnv`, stepped in one compiled loop.

    It takes the same arguments, except that `score` is off by default, and these.

    Parameters
    ----------
    autoreset_mode
        Whether a finished episode restarts in the next step or in the same one.
    max_episode_steps
        The step at which an episode is truncated, if any.
    copy
        If false, every step overwrites the observation that the last one returned.
    """

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": [],
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        kind: str | Source = "flower",
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        copy: bool = True,
        reward: str = "time",
        score: bool = False,
        pairwise: bool = True,
        step_limit: int | None = None,
        render_mode: str | None = None,
        **arguments: Any,
    ) -> None:
        self.num_envs = checks.whole("num_envs", num_envs, 1)
        name = getattr(autoreset_mode, "value", autoreset_mode)
        mode = checks.choice("autoreset_mode", name, _MODES)
        self.metadata = {**self.metadata, "autoreset_mode": mode}
        self._same_step = mode == AutoresetMode.SAME_STEP
        if max_episode_steps is not None:
            checks.whole("max_episode_steps", max_episode_steps, 1)
        if render_mode is not None:
            raise ValueError(f"render_mode={render_mode!r} needs vectorization_mode='sync'")
        self.max_episode_steps = max_episode_steps
        self._options = Options(reward, score, pairwise, step_limit)
        self.source = make_source(kind, **arguments)
        if isinstance(self.source, Adversary):
            raise ValueError("an adversary as releases needs vectorization_mode='sync'")

        capacity = self.source.capacity
        self._action_count = FIRST_PREDICTION + 2 * capacity
        self.single_action_space = gym.spaces.Discrete(self._action_count)
        self.single_observation_space = observation_space(capacity, pairwise)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

        self.episodes = Episodes(num_envs, capacity, pairwise, self._options.step_limit)
        self._copy = checks.flag("copy", copy)
        self._stream: InstanceStream | None = None
        self._ended = np.zeros(num_envs, bool)
        self._batches = np.empty(num_envs, object)
        self._rows = np.zeros(num_envs, int)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start every episode on the next instance, or on one of `options["instances"]`."""
        super().reset(seed=seed)
        if seed is not None or self._stream is None:
            self._stream = InstanceStream(self.source, self.np_random)
        everyone = np.arange(self.num_envs)
        if options:
            given = checks.fields("options", options, ["instances"])["instances"]
            for index, item in enumerate(checks.sequence("instances", given, self.num_envs)):
                self._load(everyone[index : index + 1], Batch.of(as_instance(item)), 0)
        else:
            self._restart(everyone)
        self._ended[:] = False
        return self._observe(), {}

    def step(
        self, actions: Any
    ) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if self._stream is None:
            raise gym.error.ResetNeeded("call reset() before step()")
        actions = self._checked(actions)
        self._restart(np.flatnonzero(self._ended))
        state = self.episodes
        rewards, terminated = np.empty(self.num_envs), np.empty(self.num_envs, bool)
        step_all(state.atlas, state.known, state.hidden, actions, self._ended, rewards, terminated)
        truncated = np.zeros(self.num_envs, bool)
        if self.max_episode_steps is not None:
            truncated = state.known.servers["steps"] >= self.max_episode_steps
        info = self._last_infos(terminated)
        if self._options.pays_ratio:
            rewards = -info.get("ratio", np.zeros(self.num_envs))
        ended = terminated | truncated
        if not self._same_step:
            self._ended = ended
        elif ended.any():
            info = self._restart_now(ended, info)
        return self._observe(), rewards, terminated, truncated, info

    def action_masks(self) -> np.ndarray:
        """[episode, action]: which actions do something."""
        return action_masks(self.episodes.known)

    def instance(self, episode: int) -> Instance:
        """The ground truth of one running episode, for evaluation only."""
        return self._batches[episode].instance(self._rows[episode])

    def _checked(self, given: Any) -> np.ndarray:
        actions = np.asarray(given)
        if actions.shape != (self.num_envs,) or actions.dtype.kind not in "iu":
            raise ValueError(
                f"actions must be {self.num_envs} integers, got {checks.shown(actions)}"
            )
        actions = np.ascontiguousarray(actions, np.int64)
        if actions.view(np.uint64).max() >= self._action_count:
            for extreme in (actions.min(), actions.max()):
                checks.whole("action", extreme, 0, self._action_count - 1)
        return actions

    def _observe(self) -> Observation:
        rows = self.episodes.known.observations
        return as_dict(rows.copy() if self._copy else rows, self.episodes.columns)

    def _load(self, episodes: np.ndarray, batch: Batch, first_row: int) -> None:
        self.episodes.load(episodes, batch, first_row)
        holder = np.empty((), object)  # NumPy would unpack a bare tuple.
        holder[()] = batch
        self._batches[episodes] = holder
        self._rows[episodes] = np.arange(first_row, first_row + len(episodes))

    def _restart(self, episodes: np.ndarray) -> None:
        assert self._stream is not None
        for batch, first_row, count in self._stream.take(len(episodes)):
            self._load(episodes[:count], batch, first_row)
            episodes = episodes[count:]

    def _last_infos(self, terminated: np.ndarray) -> dict[str, Any]:
        servers = self.episodes.known.servers
        info: dict[str, Any] = {}
        if self._options.score:
            for episode in np.flatnonzero(terminated).tolist():
                self._add_info(info, last_info(servers[episode], self.instance(episode)), episode)
        elif terminated.any():
            info["makespan"], info["_makespan"] = servers["time"] * terminated, terminated.copy()
            info["forced_finish"] = servers["forced"].copy()
            info["_forced_finish"] = terminated.copy()
        return info

    def _restart_now(self, ended: np.ndarray, info: dict[str, Any]) -> dict[str, Any]:
        episodes, final = np.flatnonzero(ended), np.full(self.num_envs, None)
        for episode, row in zip(episodes, self.episodes.known.observations[episodes], strict=True):
            final[episode] = as_dict(row, self.episodes.columns)
        self._restart(episodes)
        return {"final_obs": final, "_final_obs": ended, "final_info": info, "_final_info": ended}
