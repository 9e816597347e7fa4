"""What a policy sees."""

from typing import Any

import numpy as np

from oltsp_env.compiled import TIED, TOLERANCE
from oltsp_env.simulator.actions import action_masks, does_something
from oltsp_env.simulator.move import Move
from oltsp_env.simulator.observation import (
    PREDICTED_RELEASE,
    Observation,
    as_dict,
    columns,
    predicted_times,
)
from oltsp_env.simulator.state import FIRST_PREDICTION, ORIGIN, WAIT, Atlas, Known
from oltsp_env.spaces.geometry import distance_if_held
from oltsp_env.spaces.space import Space


class View:
    """What is known of an episode so far. It follows the episode, and its arrays are read-only.

    Attributes
    ----------
    space, closed, n
        The space, the variant and the number of requests.
    position
        The server's point.
    predictions
        The predicted point of each request.
    predicted_releases
        The predicted release time of each request, or None if times are not predicted.
    context
        [request, number]: what else is known of each request in advance, or None.
    best_guesses
        Each request's location if it is released, and otherwise its prediction.
    released, served
        A flag for each request.
    action_targets
        The point that each action heads for. Only those that the masks mark mean anything.
    reach
        The distance from the server to each of `best_guesses`.
    """

    def __init__(
        self,
        space: Space,
        known: Known,
        allowed: np.ndarray | None = None,
        context: np.ndarray | None = None,
    ) -> None:
        self.space = space
        self.context = None if context is None else _read_only(context)
        self._known = known
        self._allowed = allowed
        self._server = known.servers[0]
        # A column is read several times as fast as a field of the record.
        self._times, self._unreleased = known.servers["time"], known.servers["unreleased"]
        self.n = int(self._server["count"])
        self.closed = bool(self._server["closed"])
        self._first_location = FIRST_PREDICTION + known.requests.shape[1]
        self.action_targets = _read_only(known.targets[0, :, : space.width])
        self._requests = _read_only(known.requests[0, : self.n])
        locations = slice(self._first_location, self._first_location + self.n)
        self.position = self.action_targets[WAIT]
        self._position = known.targets[0, WAIT, : space.width]  # Kernels take it writable.
        self.predictions = self.action_targets[FIRST_PREDICTION : FIRST_PREDICTION + self.n]
        self.best_guesses = self.action_targets[locations]
        self.reach = _read_only(known.reach[0, locations])
        self.released = self._requests["released"]
        self.served = self._requests["served"]
        is_timed = self._server["is_timed"]
        self.predicted_releases = self._requests[PREDICTED_RELEASE] if is_timed else None

    def __reduce__(self) -> tuple[Any, ...]:
        # Copied slices would no longer follow the copied episode.
        return type(self), (self.space, self._known, self._allowed, self.context)

    @property
    def time(self) -> float:
        return self._times.item(0)

    @property
    def wake_time(self) -> float:
        """The wake-up time that is set, or infinity."""
        return float(self._server["wake_time"])

    @property
    def steps_left(self) -> int:
        """How many steps remain before the simulator finishes the route itself."""
        return int(self._server["step_limit"] - self._server["steps"])

    @property
    def all_released(self) -> bool:
        return self._unreleased.item(0) == 0

    @property
    def pending(self) -> np.ndarray:
        """The indices of the requests that are released and not yet served."""
        return (self.released > self.served).nonzero()[0]

    @property
    def locations(self) -> np.ndarray:
        """The location of each request, or NaN until it is released."""
        return np.where(self.released[:, None], self.best_guesses, np.nan)

    @property
    def releases(self) -> np.ndarray:
        """The release time of each request, or NaN until then."""
        return np.where(self.released, self._requests["release_time"], np.nan)

    def distance_to(self, point: np.ndarray, field: str = "point") -> float:
        """The distance from the server to a point, which an error calls `field`."""
        geometry, position = self.space.geometry, self._position
        if type(point) is np.ndarray and point.shape == position.shape and point.dtype == float:
            length = distance_if_held(geometry, position, point.copy())
            if length >= 0:
                return length
        return distance_if_held(geometry, position, self.space.point(point, field))

    def is_at(self, point: np.ndarray) -> bool:
        if type(point) is np.ndarray and point.tolist() == self._position.tolist():
            return True
        return self.distance_to(point) <= TOLERANCE * self.time

    def has_come(self, time: float) -> bool:
        """Whether it is `time` or later, within the tolerance."""
        return time <= self.time * TIED

    def action_masks(self) -> np.ndarray:
        """Which actions do something. Under a shield, which are allowed."""
        if self._allowed is not None:
            return self._allowed.copy()
        return action_masks(self._known)[0]

    def restricted(self, allowed: np.ndarray) -> "View":
        """The same view with other action masks."""
        return View(self.space, self._known, allowed, self.context)

    def observation(self, pairwise: bool = True) -> Observation:
        """The environment's observation, by default with the distances between requests."""
        capacity, row = self._known.requests.shape[1], self._known.observations[0].copy()
        observation = as_dict(row, columns(capacity, pairwise))
        if pairwise and not observation["distances"].size:
            between = np.zeros((capacity, capacity), np.float32)
            between[: self.n, : self.n] = self.space.distances(self.best_guesses)
            observation["distances"] = between.ravel()
        if self.predicted_releases is not None:
            observation |= predicted_times(self._known.requests[0])
        return observation

    def as_batch(self) -> tuple[Atlas, Known]:
        """What is known, for kernels that take any number of episodes."""
        return Atlas(*(np.asarray(field)[None] for field in self.space.geometry)), self._known

    def action_towards(self, request: int) -> int:
        """The action that heads for the best guess of a request's location."""
        return int(request + (self._first_location if self.released[request] else FIRST_PREDICTION))

    def actions_towards(self) -> np.ndarray:
        """`action_towards` for every request."""
        return np.arange(self.n) + np.where(self.released, self._first_location, FIRST_PREDICTION)

    def move_for(self, action: int) -> Move:
        """The move that an action stands for."""
        if action == WAIT or not does_something(self._known, 0, int(action)):
            return Move()
        return Move(self.action_targets[action].copy())

    def action_for(self, target: np.ndarray | None) -> int | None:
        """The action that heads for a point, or None if there is none."""
        if target is None or self.is_at(target):
            return WAIT
        same = (self.action_targets == self.space.point(target)).all(axis=1)
        matches = np.flatnonzero(same & action_masks(self._known)[0])
        if not matches.size:
            return None
        return ORIGIN if matches[0] == ORIGIN else int(matches[-1])


def _read_only(array: np.ndarray) -> np.ndarray:
    array = array.view()
    array.flags.writeable = False
    return array
