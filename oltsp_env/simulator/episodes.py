"""The arrays and spaces of many episodes that run side by side, and how new episodes are loaded."""

from typing import NamedTuple

import numpy as np

from oltsp_env import checks
from oltsp_env.compiled import inlined, lean_kernel
from oltsp_env.generators.batch import Batch
from oltsp_env.simulator.observation import (
    PREDICTED_RELEASE,
    Observation,
    as_dict,
    columns,
    predicted_times,
)
from oltsp_env.simulator.rules import begin
from oltsp_env.simulator.state import (
    FIRST_PREDICTION,
    ORIGIN,
    Atlas,
    Hidden,
    Known,
    allocate,
    geometry_of,
)
from oltsp_env.spaces.geometry import copy_point
from oltsp_env.spaces.space import Space

# Several times what any route needs, so that only stalling reaches the limit.
_STEPS_PER_REQUEST = 20
_SPARE_STEPS = 100


def usual_step_limit(capacity: int) -> int:
    """Return the default limit on the steps of an episode with up to `capacity` requests.

    It is 20 steps for each request, plus 100. At the limit, the simulator finishes the route
    itself.
    """
    return _STEPS_PER_REQUEST * capacity + _SPARE_STEPS


class Loading(NamedTuple):
    """All that compiled code needs to start some episodes on consecutive instances of a batch."""

    episodes: np.ndarray  # the indices of the episodes to start, in rising order
    first_row: int  # the row of the batch that the first of them plays
    # The batch's counts, locations, releases and predictions.
    rows: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
    origin: np.ndarray
    settings: tuple[int, bool, int]  # the space's index in the atlas, closed, and the step limit


class Episodes:
    """The state of `count` simultaneous episodes, each with up to `capacity` requests.

    Each episode may be on a space of its own. With `pairwise`, observations include the distances
    between requests, and with `is_timed` they include the predicted release times. After
    `step_limit` steps the simulator finishes an episode's route itself.
    """

    def __init__(
        self,
        count: int,
        capacity: int,
        pairwise: bool,
        step_limit: int | None = None,
        is_timed: bool = False,
    ) -> None:
        checks.size(capacity, "an episode", checks.MAX_REQUESTS)
        self.is_timed = self._holds_times = is_timed
        self.known, self.hidden = allocate(count, capacity, 0, pairwise)
        self.columns = columns(capacity, pairwise)
        self.step_limit = step_limit or usual_step_limit(capacity)
        self._spaces: list[Space] = []

    def load(self, episodes: np.ndarray, batch: Batch, first_row: int) -> None:
        """Start the episodes with the given indices anew, on consecutive instances of a batch.

        The episode `episodes[k]` plays the batch's instance number `first_row + k`.
        """
        self.finish_loading(self.make_room(episodes, batch, first_row))

    def finish_loading(self, loading: Loading) -> None:
        """Start the episodes that `make_room` has prepared, by copying in their requests."""
        _load(self.atlas, self.known, self.hidden, loading)

    def make_room(self, episodes: np.ndarray, batch: Batch, first_row: int) -> Loading:
        """Prepare the arrays for starting some episodes on a batch, and return what to load.

        This is the part of `load` that needs Python. It checks that the requests fit, stores the
        space and any predicted release times, and pads the stored points if the new space needs
        more numbers for a point. Pass the result to `finish_loading`, or to `load_one` in compiled
        code, to start the episodes.
        """
        needed, capacity = batch.releases.shape[1], self.known.requests.shape[1]
        if needed > capacity:
            raise ValueError(
                f"the instance has {needed} requests, but the environment has n_requests={capacity}"
            )
        if self._holds_times or batch.predicted_releases is not None:
            self._load_times(episodes, batch, first_row)
        self.widen(batch.space.width)
        space = self._index_of(batch.space, episodes)
        rows = batch.counts, batch.locations, batch.releases, batch.predictions
        settings = space, batch.closed, self.step_limit
        return Loading(episodes, first_row, rows, batch.space.origin.copy(), settings)

    def observe(
        self, which: int | slice | np.ndarray, rows: np.ndarray | None = None
    ) -> Observation:
        """Return the observation of one or several episodes, as a dictionary of arrays.

        `which` indexes the episodes. `rows` may give their observations as flat vectors, and the
        returned arrays then share memory with `rows`. By default the arrays are copies. If release
        times are predicted (`is_timed`), the dictionary also has a copy of those times.
        """
        rows = self.known.observations[which].copy() if rows is None else rows
        observation = as_dict(rows, self.columns)
        if self.is_timed:
            observation |= predicted_times(self.known.requests[which])
        return observation

    def _load_times(self, episodes: np.ndarray, batch: Batch, first_row: int) -> None:
        """Store a batch's predicted release times for the given episodes, or zeros if it has none.

        Raise a `ValueError` if the batch has none but the observations must include them.
        """
        if self.is_timed and batch.predicted_releases is None:
            raise ValueError("the environment observes predicted times, but the instance has none")
        times = self.known.requests[PREDICTED_RELEASE]
        rows = slice(first_row, first_row + len(episodes))
        times[episodes] = 0.0
        self._holds_times = True
        self.known.servers["is_timed"][episodes] = batch.predicted_releases is not None
        if batch.predicted_releases is not None:
            is_present = np.arange(batch.releases.shape[1]) < batch.counts[rows, None]
            times[episodes, : is_present.shape[1]] = batch.predicted_releases[rows] * is_present

    def widen(self, width: int) -> None:
        """Pad all stored points with zeros, so that each has at least `width` numbers.

        Spaces with points of different widths can then share the arrays. The zeros change no
        distance.
        """
        missing = width - self.known.targets.shape[-1]
        if missing > 0:
            targets, locations, scratch = (
                np.concatenate([points, np.zeros((*points.shape[:-1], missing))], axis=-1)
                for points in (self.known.targets, self.hidden.locations, self.hidden.scratch)
            )
            self.known = self.known._replace(targets=targets)
            self.hidden = self.hidden._replace(locations=locations, scratch=scratch)

    def _index_of(self, space: Space, ending: np.ndarray) -> int:
        """Return a space's index in `atlas`, which stacks the distance tables of the spaces in use.

        A space that is not there yet is added, or written over a space that no episode uses any
        more. The episodes in `ending` are about to be replaced, so they do not count as using their
        spaces.
        """
        for index, held in enumerate(self._spaces):
            if held is space:
                return index
        in_use = np.delete(self.known.servers["space"], ending)
        if not self._spaces or not in_use.size:
            self._spaces = [space]
            self.atlas = Atlas(*(np.asarray(field)[None] for field in space.geometry))
            return 0
        index = int(np.bincount(in_use, minlength=len(self._spaces) + 1).argmin())
        # An atlas of one space is a view of that space's own tables, so copy it before writing.
        borrowed = len(self._spaces) == 1
        self._spaces[index : index + 1] = [space]
        self.atlas = Atlas(
            *(
                _with_entry(stack.copy() if borrowed else stack, index, np.asarray(field))
                for stack, field in zip(self.atlas, space.geometry, strict=True)
            )
        )
        return index


def _with_entry(stack: np.ndarray, index: int, entry: np.ndarray) -> np.ndarray:
    """Write `entry` into `stack[index]`, and return the stack.

    If the entry does not fit, it is written into a larger, zero-padded copy, which is returned.
    """
    if index >= len(stack) or np.greater(entry.shape, stack.shape[1:]).any():
        depth = len(stack) if index < len(stack) else 2 * index
        grown = np.zeros((depth, *map(max, entry.shape, stack.shape[1:])), stack.dtype)
        grown[tuple(map(slice, stack.shape))] = stack
        stack = grown
    stack[index, ...][tuple(map(slice, entry.shape))] = entry
    return stack


@lean_kernel
def _write_point(source: np.ndarray, target: np.ndarray) -> None:
    """Copy a point into `target`, and fill the rest of `target` with zeros."""
    copy_point(source, target)
    for axis in range(source.size, target.size):
        target[axis] = 0.0


@inlined
def load_one(atlas: Atlas, known: Known, hidden: Hidden, loading: Loading, offset: int) -> None:
    """Start one episode on a new instance, by copying in the requests and setting the time to 0.

    `loading` lists episodes to start and their instances, and `offset` is this episode's position
    in that list. `atlas` holds the spaces' distance tables, `known` the state that a policy may
    see, and `hidden` the state that it may not.
    """
    counts, locations, releases, predictions = loading.rows
    episode, row = loading.episodes[offset], loading.first_row + offset
    server = known.servers[episode]
    server.space, server.closed, server.step_limit = loading.settings
    server.count = counts[row]
    _write_point(loading.origin, known.targets[episode, ORIGIN])
    for i in range(server.count):
        _write_point(predictions[row, i], known.targets[episode, FIRST_PREDICTION + i])
        _write_point(locations[row, i], hidden.locations[episode, i])
        hidden.requests[episode, i].upcoming = releases[row, i]
    begin(geometry_of(atlas, known, episode), known, hidden, episode)


@lean_kernel
def _load(atlas: Atlas, known: Known, hidden: Hidden, loading: Loading) -> None:
    """Start each episode in `loading.episodes` at time 0, on its new instance from `loading`.

    `atlas` holds the spaces' distance tables, `known` the state that a policy may see, and `hidden`
    the state that it may not.
    """
    for offset in range(len(loading.episodes)):
        load_one(atlas, known, hidden, loading, offset)
