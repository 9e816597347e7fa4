"""The view through which a policy sees an episode."""

import numpy as np
from numpy.typing import ArrayLike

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
    """All that a policy may know about an episode so far, as a live, read-only object.

    A policy is handed a view at each decision, and an environment has one as `env.unwrapped.view`,
    so there is no need to build one. The view and its arrays change as the episode goes on. Copy an
    array to keep its present values.

    Parameters
    ----------
    space
        The metric space.
    known
        The simulator's arrays of what is known. The view shows the first episode in them.
    allowed
        An action mask to report in place of the simulator's own mask, or None.
    context
        The features of each request that are known in advance, or None.

    Attributes
    ----------
    space
        The metric space.
    closed
        Whether the server must end at the origin.
    n
        The number of requests, including those that are not yet released.
    position
        The point at which the server is.
    predictions
        The predicted point of each request.
    predicted_releases
        The predicted release time of each request, or None if times are not predicted.
    context
        A row of numbers for each request, with whatever else is known of it in advance, or None.
    best_guesses
        Each request's location if it is released, and otherwise its prediction.
    released
        Whether each request has appeared.
    served
        Whether each request has been served.
    action_targets
        The point that each action heads for. Only the points of actions that `action_masks` marks
        mean anything.
    reach
        The distance from the server to each of `best_guesses`.

    Examples
    --------
    The second request is predicted at -2. Its true location is hidden until time 4.

    >>> instance = oltsp_env.Instance(oltsp_env.Line(), [3, -1], [0, 4], predictions=[3, -2])
    >>> env = gym.make("OLTSP-Line-v0", n_requests=2)
    >>> _ = env.reset(options={"instance": instance})
    >>> view: oltsp_env.View = env.unwrapped.view
    >>> view.pending.tolist(), view.best_guesses.tolist()
    ([0], [[3.0], [-2.0]])
    >>> _ = env.step(view.action_towards(0))
    >>> view.time, view.served.tolist()
    (3.0, [True, False])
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

    def __reduce__(self) -> tuple[object, ...]:
        # Build the copy anew, since copied slices would not change with the copied episode.
        return type(self), (self.space, self._known, self._allowed, self.context)

    @property
    def time(self) -> float:
        """The present time on the episode's clock, which starts at 0."""
        return self._times.item(0)

    @property
    def wake_time(self) -> float:
        """The time at which the policy has asked to decide again, or else infinity."""
        return float(self._server["wake_time"])

    @property
    def steps_left(self) -> int:
        """The number of steps that remain before the simulator finishes the route itself."""
        return int(self._server["step_limit"] - self._server["steps"])

    @property
    def all_released(self) -> bool:
        """Whether every request has appeared."""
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
        """The release time of each request, or NaN until it is released."""
        return np.where(self.released, self._requests["release_time"], np.nan)

    def distance_to(self, point: ArrayLike, field: str = "point") -> float:
        """Return the distance from the server to a point.

        A point that is not on the space raises a `ValueError`, whose message calls it `field`.
        """
        geometry, position = self.space.geometry, self._position
        if type(point) is np.ndarray and point.shape == position.shape and point.dtype == float:
            length = distance_if_held(geometry, position, point.copy())
            if length >= 0:
                return length
        return distance_if_held(geometry, position, self.space.point(point, field))

    def is_at(self, point: ArrayLike) -> bool:
        """Return whether the server is at a point, allowing for rounding."""
        if type(point) is np.ndarray and point.tolist() == self._position.tolist():
            return True
        return self.distance_to(point) <= TOLERANCE * self.time

    def has_come(self, time: float) -> bool:
        """Return whether the episode's clock has reached `time`, allowing for rounding."""
        return time <= self.time * TIED

    def action_masks(self) -> np.ndarray:
        """Return a boolean array that marks the actions which would have an effect now.

        A view that was given a mask of its own, as by `restricted`, returns a copy of that mask
        instead. A shield (a guard that overrides unsafe moves) hands its policy such a view.
        """
        if self._allowed is not None:
            return self._allowed.copy()
        return action_masks(self._known)[0]

    def restricted(self, allowed: np.ndarray) -> "View":
        """Return a view of the same episode whose `action_masks` returns `allowed`."""
        return View(self.space, self._known, allowed, self.context)

    def observation(self, pairwise: bool = True) -> Observation:
        """Return a copy of the present observation, as a dictionary of float32 vectors.

        It holds the time, whether the route must end at the origin, the server's distance to the
        origin, and each request's distances and status. With `pairwise`, it includes the distances
        between all pairs of requests. If the instance predicts release times, it includes those
        too.
        """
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
        """Return the space's distance tables and the visible state, as a batch of one episode.

        This is the form that compiled functions over many episodes take.
        """
        return Atlas(*(np.asarray(field)[None] for field in self.space.geometry)), self._known

    def action_towards(self, request: int) -> int:
        """Return the action that heads for a request's location or, until known, its prediction."""
        return int(request + (self._first_location if self.released[request] else FIRST_PREDICTION))

    def actions_towards(self) -> np.ndarray:
        """Return an array with the action that heads for each request.

        Each action heads for the request's location if it is released, and otherwise for its
        prediction.
        """
        return np.arange(self.n) + np.where(self.released, self._first_location, FIRST_PREDICTION)

    def move_for(self, action: int) -> Move:
        """Convert a discrete action to a `Move`, which waits if the action would have no effect."""
        if action == WAIT or not does_something(self._known, 0, int(action)):
            return Move()
        return Move(self.action_targets[action].copy())

    def action_for(self, target: ArrayLike | None) -> int | None:
        """Return the discrete action that heads for the point `target`, or None if no action does.

        A target of None, or the server's own position, gives the action that waits. Apart from
        waiting, only actions that would have an effect now are considered. If several of them head
        for exactly that point, the action for the origin wins, and otherwise the highest-numbered
        action.
        """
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
