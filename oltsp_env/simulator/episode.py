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
    def service_times(self) -> np.ndarray:
        requests = self.state.known.requests[0, : self.server["count"]]
        return np.where(requests["served"], requests["service_time"], np.nan)

    def wake_at(self, time: float | None) -> None:
        """Set the wake-up time. One that has come, or None, clears it."""
        if time is None or time == math.inf or self.view.has_come(checks.number("until", time)):
            time = math.inf
        self.server["wake_time"] = time

    def observe(self) -> Observation:
        return self.state.observe(0)

    def step(self, action: int, detour: np.ndarray | None = None) -> tuple[float, bool]:
        """Take an action, or head for `detour`. Returns the time that passed, and if it is over."""
        state = self.state
        if detour is None and not self.record:
            return _step(state.atlas, state.known, state.hidden, action)
        before = self.view.time
        self.move(self.view.move_for(action).target if detour is None else detour)
        return self.view.time - before, bool(self.server["done"])

    def move(self, target: Any) -> None:
        """Take one step towards a point, leg by leg. None waits."""
        point: np.ndarray | None = self.first_leg(target)
        while point is not None:
            point = self.drive_leg(point)

    def first_leg(self, target: Any) -> np.ndarray:
        """Begin a step, and return the point that it really heads for."""
        view = self.view
        if target is None or view.distance_to(target, "target") <= TOLERANCE * view.time:
            point = self._target_of(idle_action(self.state.known, 0, False))
        else:
            point = np.array(target, float, ndmin=1)
        self.server["steps"] += 1
        return point

    def drive_leg(self, point: np.ndarray) -> np.ndarray | None:
        """Returns the point of the step's next leg, if the simulator goes on by itself."""
        action = self._drive(point)
        return None if action == STEP_IS_OVER else self._target_of(action)

    def _target_of(self, action: int) -> np.ndarray:
        return self.state.known.targets[0, action, : self.space.width].copy()

    def _drive(self, target: np.ndarray) -> int:
        if self.record:
            self.legs.append(Leg(self.view.time, self._target_of(WAIT), target))
        state = self.state
        if missing := state.known.targets.shape[-1] - target.size:
            target = np.pad(target, (0, missing))
        return drive(self.space.geometry, state.known, state.hidden, 0, target)


@lean_kernel
def _step(atlas: Atlas, known: Known, hidden: Hidden, action: int) -> tuple[float, bool]:
    server = known.servers[0]
    before = server.time
    step(geometry_of(atlas, known, 0), known, hidden, 0, action)
    return server.time - before, server.done
