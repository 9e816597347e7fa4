"""An environment that simulates nothing, so that a model's wrappers can play any episode.

It shows the state of an episode that runs elsewhere, and passes each move on to that episode.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from oltsp_env import Instance, Move, Space, View
from oltsp_env.envs.options import HINDSIGHT, Options
from oltsp_env.envs.scalar import OLTSPEnv
from oltsp_env.generators.sources import Source, is_timed
from oltsp_env.simulator.episode import Episode
from oltsp_env.simulator.mirror import copy_known, padded_actions
from oltsp_env.tasks.arguments import make_source


class MirrorEnv(OLTSPEnv):
    """A stand-in for the environment that a model was trained on, inside the model's wrappers.

    Its observations show an episode that is simulated elsewhere, and its `step` hands the move to
    that episode. It has the original environment's source and options, for wrappers that read them.
    """

    # The reward that is paid in place of `reward="hindsight"`, which would give the future away.
    stand_in_reward = 0.0

    def __init__(self, source: Source, options: Options, capacity: int | None = None) -> None:
        self.source = source
        self.options = options
        self._viewer = None
        self._hindsight = None
        self.capacity = source.capacity if capacity is None else capacity
        self.is_timed = is_timed(source)
        self.action_space = options.action_space(self.capacity)
        self._action_count = int(self.action_space.n)
        self._started = self._running = False

    @cached_property
    def observation_space(self) -> gym.Space:  # type: ignore[override]
        """The observation space, built on first use since pairwise distances take n² memory."""
        return self.options.observation_space(self.capacity, self.is_timed)

    @classmethod
    def plain(cls, n: int, timed: bool, options: Options) -> "MirrorEnv":
        """Build a `MirrorEnv` for `n` requests, for a model whose training environment is unknown.

        A `MirrorEnv` only turns an episode that is simulated elsewhere into the model's
        observations. Its own instances are never played, so random ones on a line serve as
        placeholders. `timed` says whether the observations hold predicted release times, and
        `options` are the environment's options.
        """
        places = partial(_with_blank_context, options.context)
        noise = 0.0 if timed else None
        return cls(
            make_source("line", n_requests=n, locations=places, release_noise=noise), options
        )

    def identity_parts(self) -> list[object]:
        """List the environment's settings that affect a model's moves, for a policy's checksum.

        They are its options other than `score` and `step_limit`, the most requests that it has room
        for, and whether it shows predicted release times.
        """
        return [replace(self.options, score=False, step_limit=None), self.capacity, self.is_timed]

    def __deepcopy__(self, _: object) -> "MirrorEnv":
        """Return a shallow copy, which is enough since copies are only made between episodes."""
        return copy.copy(self)

    def follow(self, view: View, make_move: Callable[[Move], None]) -> None:
        """Make this environment show an episode that is simulated elsewhere, as seen in `view`.

        From now on, `step` passes each move to `make_move`, which must return only once that
        episode has made the move. This raises `ValueError` if the model observes predicted release
        times and the episode has none.
        """
        if self.is_timed and view.predicted_releases is None:
            raise ValueError("the model observes predicted times, but the instance has none")
        capacity = view.n if self.options.has_candidates else self.capacity
        self._mirror = _Mirror(capacity, self.options.pairwise, None, True, self.is_timed)
        self._mirror.follow(view, make_move)
        self._play_in(self._mirror)

    def reset(self, **_: Any) -> tuple[Any, dict[str, Any]]:
        if self._mirror.has_moved:
            raise ValueError(
                "a wrapper resets the environment in mid-episode, which a score cannot"
            )
        return self._begin(), {}

    def step(self, action: int) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, *rest = super().step(action)
        reward = self.stand_in_reward if self.options.reward == HINDSIGHT else reward
        return observation, reward, *rest  # type: ignore[return-value]

    def observe_now(self) -> Any:
        """Return the present observation of the real episode, which is simulated elsewhere."""
        self._mirror.catch_up()
        return self._observe()

    def finishing_move(self) -> Move:
        """Return the next move on a solver's route through what is left after the last release.

        That route visits all unserved requests. With `finish=True`, the environment drives it in
        place of the agent.
        """
        self._mirror.catch_up()
        return Move(self._finish(self.view).target)

    def action_masks(self, allowed: np.ndarray | None = None) -> np.ndarray:
        return super().action_masks(self.view.action_masks() if allowed is None else allowed)

    @property
    def instance(self) -> Instance:
        """A property that always raises `ValueError`, since it would reveal future requests."""
        raise ValueError("a wrapper reads `instance`, whose future a scored policy may not know")

    def _advance(self, action: int, detour: Move | None) -> tuple[float, bool]:
        return self._episode.step(action, detour)


def _with_blank_context(
    width: int, rng: np.random.Generator, space: Space, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray | None]:
    """Draw random locations in `space`, and return them with an all-zero context for each.

    `shape` is (instances, requests). A context is a request's `width` features. If `width` is 0,
    None is returned in place of the contexts.
    """
    return space.sample(rng, shape), np.zeros((*shape, width)) if width else None


class _Mirror(Episode):
    """An episode that copies its state from another episode's view, and forwards its moves."""

    def follow(self, view: View, make_move: Callable[[Move], None]) -> None:
        """Start copying the state of the episode that `view` shows, which is simulated elsewhere.

        Each later move is not simulated here, but passed to `make_move` for that episode to make.
        """
        self.space = view.space
        self.has_moved = False
        self._original, self._make_move = view, make_move
        self.state.widen(view.space.width)
        self.state.atlas = view.as_batch()[0]
        self._actions = padded_actions(view, self.state.known.requests.shape[1])
        self._allowed = np.zeros(self.state.known.reach.shape[1], bool)
        self.server["wake_time"] = math.inf
        self.catch_up()
        self._view = View(view.space, self.state.known, self._allowed, view.context)

    def move(self, move: Move | ArrayLike | None) -> None:
        self.has_moved = True
        move = move if isinstance(move, Move) else Move(move)
        self._make_move(move._replace(until=self.view.wake_time))
        self.catch_up()

    def catch_up(self) -> None:
        """Copy the present state and action masks from the real episode, which runs elsewhere.

        The wake-up time, at which the model asked to decide again, is not copied, since a shield (a
        guard that overrides unsafe moves) may have set another in the real episode. The model's own
        time is kept until it has come.
        """
        alarm = float(self.server["wake_time"])
        copy_known(self._original, self.state)
        self.server["wake_time"] = math.inf if self._original.has_come(alarm) else alarm
        self.server["space"] = 0
        theirs, ours = self._actions
        self._allowed[ours] = self._original.action_masks()[theirs]
