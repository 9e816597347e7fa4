"""An environment that simulates nothing: it shows another episode, and hands its moves over."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from oltsp_env import Move, View
from oltsp_env.envs.scalar import OLTSPEnv
from oltsp_env.generators.sources import is_timed
from oltsp_env.simulator.episode import Episode
from oltsp_env.simulator.mirror import copy_known, padded_actions


class Shape(NamedTuple):
    """The arguments of an environment that a model's inputs and episodes depend on."""

    n_requests: int
    pairwise: bool = True
    step_limit: int | None = None
    is_timed: bool = False

    @classmethod
    def of(cls, base: Any) -> "Shape":
        return cls(
            base.source.capacity,
            base.options.pairwise,
            base.options.step_limit,
            is_timed(base.source),
        )


class Puppet(OLTSPEnv):
    """Stands at the bottom of a model's wrappers, in place of the environment it was trained on."""

    def __init__(self, shape: Shape) -> None:
        n, pairwise, step_limit, timed = shape
        sizes: dict[str, Any] = {"n_requests": n, "release_noise": 0.0 if timed else None}
        super().__init__("line", score=False, pairwise=pairwise, step_limit=step_limit, **sizes)
        self._episode = self._mirror = _Mirror(n, pairwise, step_limit, True, timed)
        self.step_limit = self._episode.state.step_limit

    def follow(self, view: View, make_move: Callable[[Move], None]) -> None:
        """`make_move` returns once the episode that `view` shows has made the move."""
        self._mirror.follow(view, make_move)

    def reset(self, **_: Any) -> tuple[Any, dict[str, Any]]:
        self._started = self._running = True
        self._detour = None
        return self._episode.observe(), {}

    def action_masks(self) -> np.ndarray:
        return self.view.action_masks()


class _Mirror(Episode):
    def follow(self, view: View, make_move: Callable[[Move], None]) -> None:
        if self.state.is_timed and view.predicted_releases is None:
            raise ValueError("the model observes predicted times, but the instance has none")
        self.space = view.space
        self._original, self._make_move = view, make_move
        self.state.widen(view.space.width)
        capacity = self.state.known.requests.shape[1]
        self._actions = padded_actions(view, capacity)
        self._allowed = np.zeros(self.state.known.reach.shape[1], bool)
        self._catch_up()
        self._view = View(view.space, self.state.known, self._allowed)

    def move(self, target: Any) -> None:
        self._make_move(Move(target, self.view.wake_time))
        self._catch_up()

    def _catch_up(self) -> None:
        copy_known(self._original, self.state)
        theirs, ours = self._actions
        self._allowed[ours] = self._original.action_masks()[theirs]
