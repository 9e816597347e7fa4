"""A simulator for a single episode, which takes discrete actions or moves to any point."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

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
    """One part of the server's recorded route, in which it headed from `source` for `target`.

    The leg began at the time `start` and lasted until the next leg began. If the server reached the
    target before then, it waited there.
    """

    start: float
    source: np.ndarray
    target: np.ndarray
    speed: float = 1.0


class Episode:
    """A simulator that plays one episode at a time.

    A step is one decision of the policy. It consists of one or more legs, in each of which the
    server heads for one point.

    Parameters
    ----------
    capacity
        The most requests that an episode may have.
    pairwise
        Whether observations include the distances between all pairs of requests.
    step_limit
        After how many steps the simulator finishes the route itself. The default grows with
        `capacity`.
    record
        Whether to keep the server's route in `legs`.
    is_timed
        Whether observations include predicted release times.
    """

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
        """Start a new episode on the instance in the given row of a batch."""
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
        """The instance that is being played, including the requests that are not yet released."""
        if self._instance is None:
            self._instance = self._batch.instance(self._row)
        return self._instance

    @property
    def view(self) -> View:
        """The live view of what a policy may know about the episode.

        It is the same object for the whole episode, and a new object for the next episode.
        """
        if self._view is None:
            context = self._batch.context
            if context is not None:  # Copy it, since a slice would expose other episodes' context.
                context = context[self._row, : self.server["count"]].copy()
            self._view = View(self.space, self.state.known, None, context)
        return self._view

    @property
    def server(self) -> np.void:
        """The writable NumPy record (dtype `SERVER`) of the episode's clock, counters and flags."""
        return self.state.known.servers[0]

    @property
    def served_at(self) -> np.ndarray:
        """The time at which each request was served, or NaN if it is not yet served."""
        requests = self.state.known.requests[0, : self.server["count"]]
        return np.where(requests["served"], requests["served_at"], np.nan)

    def wake_at(self, time: float | None) -> None:
        """Set the wake-up time, at which a step ends so that the policy can decide again.

        None, or a time that has already come, clears the wake-up time.
        """
        if time is None or time == math.inf or self.view.has_come(checks.number("until", time)):
            time = math.inf
        self.server["wake_time"] = time

    def observe(self) -> Observation:
        """Return a copy of the current observation."""
        return self.state.observe(0)

    def step(self, action: int, detour: Move | None = None) -> tuple[float, bool]:
        """Take one step with a discrete action, or with the move `detour` if that is given.

        Return the time that passed, and whether the episode is over. Unlike `make`, this does not
        set the time at which to decide again from `detour.until`. The caller does that with
        `wake_at`.
        """
        state = self.state
        if detour is None and not self.record:
            return _step(state.atlas, state.known, state.hidden, action)
        before = self.view.time
        self.move(self.view.move_for(action) if detour is None else detour)
        return self.view.time - before, bool(self.server["done"])

    def make(self, move: Move) -> None:
        """Take one step with a `Move`, which ends on arrival, at a release, or at `move.until`.

        The move's `until` replaces any time that was set with `wake_at`. If `move.then` holds a
        follow-up move, and the time `until` comes before any arrival or release, the same step goes
        on with that follow-up move.
        """
        self.wake_at(move.until)
        self.move(move)

    def move(self, move: Any) -> None:
        """Move the server until it arrives, a request is released, or the wake-up time comes.

        `move` is a `Move`, a point to head for at full speed, or None for waiting. The wake-up time
        is the one last set with `wake_at`. To have it set from the end time of a `Move`,
        `move.until`, call `make` instead.
        """
        point: np.ndarray | None = self.first_leg(move)
        while point is not None:
            point = self.drive_leg(point)

    def first_leg(self, move: Move | ArrayLike | None) -> np.ndarray:
        """Begin a step without moving yet, and return the point that the server will head for.

        That is the move's target, unless the move asks to wait or to go where the server already
        is. The point is then the server's own position if a release or a time set with `wake_at` is
        still to come, or if all requests are served. Failing that, it is the nearest released,
        unserved request. If the move's `until` has already come, its follow-up move `then`, if any,
        is used in its place.

        Pass the point to `drive_leg`, which moves the server.
        """
        self.server["steps"] += 1
        self.speed = 1.0
        self._chained = None
        if not isinstance(move, Move):
            return self._real_target(move)
        return self._real_target(move.target) if move.is_plain else self._begin_part(move)

    def drive_leg(self, point: np.ndarray) -> np.ndarray | None:
        """Move the server towards `point` until arrival, a release, or the time set with `wake_at`.

        Return None if the step is over, and otherwise the point to pass to the next call. A step
        goes on in two cases. One is that the `Move` given to `first_leg` has reached its time
        `until`, with no arrival or release, and names a follow-up move in `then`. The other is that
        the simulator is ending the episode by itself, because all requests are served or the step
        limit is reached.
        """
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
        """Set the server's speed for the move that applies now, and return the point to head for.

        That move is `move`, unless its time `until` has come and it names a next move in `then`.
        Such expired moves are skipped. If the move that applies would not move the server, the
        point is the server's own position, or the nearest released, unserved request if there is
        one and no release or time set with `wake_at` is still to come.
        """
        while move.then is not None and self.view.has_come(move.until):
            move = move.then
            self.wake_at(move.until)
        is_driving = move.speed and move.target is not None and not self.view.is_at(move.target)
        self.speed = move.speed if is_driving else 1.0
        self._chained = move if move.then else None
        return self._real_target(move.target if is_driving else None)

    def _real_target(self, target: ArrayLike | None) -> np.ndarray:
        """Return `target` as a point, or a replacement if it is None or the server is there.

        The replacement is the server's own position, which means waiting, if a release or a time
        set with `wake_at` is still to come, or if all requests are served. Otherwise it is the
        nearest released, unserved request.
        """
        view = self.view
        if target is None or view.distance_to(target, "target") <= TOLERANCE * view.time:
            return self._target_of(idle_action(self.state.known, 0, False))
        return np.array(target, float, ndmin=1)

    def _target_of(self, action: int) -> np.ndarray:
        """Return a copy of the point that an action heads for."""
        return self.state.known.targets[0, action, : self.space.width].copy()

    def _drive(self, target: np.ndarray) -> int:
        """Move towards `target` until arrival, a release, or the time set with `wake_at`.

        If `record` is set, add this movement to `legs`. Return `STEP_IS_OVER`, or the action that
        the simulator takes next without asking the policy, as it does once all requests are served
        or the step limit is reached.
        """
        if self.record:
            self.legs.append(Leg(self.view.time, self._target_of(WAIT), target, self.speed))
        state = self.state
        if missing := state.known.targets.shape[-1] - target.size:
            target = np.pad(target, (0, missing))
        return drive(self.space.geometry, state.known, state.hidden, 0, target, self.speed)


@lean_kernel
def _step(atlas: Atlas, known: Known, hidden: Hidden, action: int) -> tuple[float, bool]:
    """Take an action, and return the time that passed and whether the episode is over.

    The episode is the one at index 0 of the simulator's arrays. `atlas` holds the spaces' distance
    tables, `known` the state that a policy may see, and `hidden` the state that it may not.
    """
    server = known.servers[0]
    before = server.time
    step(geometry_of(atlas, known, 0), known, hidden, 0, action)
    return server.time - before, server.done
