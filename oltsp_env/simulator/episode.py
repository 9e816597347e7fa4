"""One episode, stepped by actions or by moves to any point."""

import math
from typing import Any, NamedTuple

import numpy as np

from oltsp_env import checks
from oltsp_env.compiled import TOLERANCE, lean_kernel
from oltsp_env.generators.batch import Batch
from oltsp_env.instance import Instance
from oltsp_env.simulator.actions import idle_action
from oltsp_env.simulator.episodes import Episodes
from oltsp_env.simulator.move import Move
from oltsp_env.simulator.observation import Observation
from oltsp_env.simulator.rules import STEP_IS_OVER, drive, step
from oltsp_env.simulator.state import WAIT, Atlas, Hidden, Known, geometry_of
from oltsp_env.simulator.view import View

ONLY_ROW = np.zeros(1, np.int64)


class Leg(NamedTuple):
    """From `start` on, the server headed for `target` and stayed once there, until the next leg."""

    start: float
    source: np.ndarray
    target: np.ndarray
    speed: float = 1.0


class Episode:
    """A simulator for one episode at a time. With `record`, it keeps the route in `legs`."""

    def __init__(
        self,
        capacity: int,
        pairwise: bool = False,
        step_limit: int | None = None,
        record: bool = False,
        is_timed: bool = False,
    ) -> None:
        self.record = record
        self.state = Episodes(1, capacity, pairwise, step_limit, is_timed)

    def start(self, batch: Batch, row: int = 0) -> None:
        self.state.load(ONLY_ROW, batch, row)
        self.space = batch.space
        self.legs: list[Leg] = []
        self._batch, self._row = batch, row
        self.speed = 1.0  # of the leg that is under way
        self._chained: Move | None = None  # the move under way, if another follows it
        self._view: View | None = None
        self._instance: Instance | None = None

    @property
    def instance(self) -> Instance:
        if self._instance is None:
            self._instance = self._batch.instance(self._row)
        return self._instance

    @property
    def view(self) -> View:
        """One object for the whole episode, and a new one for the next."""
        if self._view is None:
            context = self._batch.context
            if context is not None:  # A copy, since a slice would lead to other episodes' context.
                context = context[self._row, : self.server["count"]].copy()
            self._view = View(self.space, self.state.known, None, context)
        return self._view

    @property
    def server(self) -> Any:
        return self.state.known.servers[0]

    @property
    def served_at(self) -> np.ndarray:
        requests = self.state.known.requests[0, : self.server["count"]]
        return np.where(requests["served"], requests["served_at"], np.nan)

    def wake_at(self, time: float | None) -> None:
        """Set the wake-up time. One that has come, or None, clears it."""
        if time is None or time == math.inf or self.view.has_come(checks.number("until", time)):
            time = math.inf
        self.server["wake_time"] = time

    def observe(self) -> Observation:
        return self.state.observe(0)

    def step(self, action: int, detour: Move | None = None) -> tuple[float, bool]:
        """Take an action, or head for `detour`. Returns the time that passed, and if it is over."""
        state = self.state
        if detour is None and not self.record:
            return _step(state.atlas, state.known, state.hidden, action)
        before = self.view.time
        self.move(self.view.move_for(action) if detour is None else detour)
        return self.view.time - before, bool(self.server["done"])

    def make(self, move: Move) -> None:
        """Set the wake-up time that a move asks for, and take its step."""
        self.wake_at(move.until)
        self.move(move)

    def move(self, move: Any) -> None:
        """Take one step, leg by leg, until the wake-up time that is set.

        `move` is a `Move`, a point to head for at full speed, or None for waiting.
        """
        point: np.ndarray | None = self.first_leg(move)
        while point is not None:
            point = self.drive_leg(point)

    def first_leg(self, move: Any) -> np.ndarray:
        """Begin a step, and return the point that it really heads for."""
        self.server["steps"] += 1
        self.speed = 1.0
        self._chained = None
        if not isinstance(move, Move):
            return self._real_target(move)
        return self._real_target(move.target) if move.is_plain else self._begin_part(move)

    def drive_leg(self, point: np.ndarray) -> np.ndarray | None:
        """Drive a leg, and return the point of the step's next one if there is any."""
        chained, self._chained = self._chained, None
        awaited = self.server["unreleased"] if chained else 0
        action = self._drive(point)
        self.speed = 1.0
        if action != STEP_IS_OVER:
            return self._target_of(action)
        if chained is None or chained.then is None or self.server["done"]:
            return None
        view = self.view
        has_news = self.server["unreleased"] != awaited
        has_arrived = chained.target is not None and view.is_at(chained.target)
        if has_news or has_arrived or not view.has_come(chained.until):
            return None
        self.wake_at(chained.then.until)
        return self._begin_part(chained.then)

    def _begin_part(self, move: Move) -> np.ndarray:
        while move.then is not None and self.view.has_come(move.until):
            move = move.then
            self.wake_at(move.until)
        is_driving = move.speed and move.target is not None and not self.view.is_at(move.target)
        self.speed = move.speed if is_driving else 1.0
        self._chained = move if move.then else None
        return self._real_target(move.target if is_driving else None)

    def _real_target(self, target: Any) -> np.ndarray:
        view = self.view
        if target is None or view.distance_to(target, "target") <= TOLERANCE * view.time:
            return self._target_of(idle_action(self.state.known, 0, False))
        return np.array(target, float, ndmin=1)

    def _target_of(self, action: int) -> np.ndarray:
        return self.state.known.targets[0, action, : self.space.width].copy()

    def _drive(self, target: np.ndarray) -> int:
        if self.record:
            self.legs.append(Leg(self.view.time, self._target_of(WAIT), target, self.speed))
        state = self.state
        if missing := state.known.targets.shape[-1] - target.size:
            target = np.pad(target, (0, missing))
        return drive(self.space.geometry, state.known, state.hidden, 0, target, self.speed)


@lean_kernel
def _step(atlas: Atlas, known: Known, hidden: Hidden, action: int) -> tuple[float, bool]:
    server = known.servers[0]
    before = server.time
    step(geometry_of(atlas, known, 0), known, hidden, 0, action)
    return server.time - before, server.done
