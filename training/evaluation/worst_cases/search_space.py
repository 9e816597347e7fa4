"""The instances that a search for worst cases may try."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from baselines.la_swag import bounds
from oltsp_env import Euclidean, Graph, Instance, Space
from oltsp_env.compiled import TIED
from oltsp_env.offline.score import eta_interval
from oltsp_env.spaces.geometry import advance_all, paired_distances

# Keeps a scaled error below its budget in spite of rounding.
_JUST_UNDER = 1 - 1e-9
# Ratios that differ by less than this count as the same finding.
PRECISION = 0.005
_SAMPLES, _MOST_LANDMARKS = 256, 64


@dataclass(frozen=True)
class SearchSpace:
    """The set of instances that a search for worst cases may try.

    Every location, release time and prediction may vary, within these limits.

    Attributes
    ----------
    space, closed
        The metric space, and whether a route must end at the origin.
    max_eta
        The largest prediction error η allowed.
    extent
        How much of an unbounded edge or axis is used for drawing places.
    max_time_error
        The most that a predicted release time may be off, which may be infinite. With None, times
        are not predicted.
    contexts
        [row, number]: the contexts of which a request may have any, or None if requests have none.
    """

    space: Space
    closed: bool
    max_eta: float = np.inf
    extent: float = 1.0
    max_time_error: float | None = None
    contexts: np.ndarray | None = field(default=None, compare=False)

    @property
    def lower_bound(self) -> float | None:
        """A proven lower bound on every policy's worst ratio over these instances, or None.

        It is None if no bound is known for this space, or if release times are predicted.
        """
        if self.max_time_error is not None:
            return None
        return bounds.lower_bound(self.space, self.closed, self.max_eta)

    def holds(self, instance: Instance) -> bool:
        """Say whether an instance has the search's metric space and variant (closed or open)."""
        return instance.closed == self.closed and instance.space == self.space

    @cached_property
    def samples(self) -> np.ndarray:
        """A fixed set of random points of the space, from which the search draws places."""
        return self.space.sample(np.random.default_rng(0), (_SAMPLES,), self.extent)

    @cached_property
    def landmarks(self) -> np.ndarray:
        """Special points that the search tries as locations: vertices, and the middles of edges.

        Two routes are often equally long at such points, which bad instances exploit. On a graph
        with more than 64 edges, or in a space that is no graph, these are just the random
        `samples`.
        """
        space = self.space
        if not isinstance(space, Graph) or len(space.edges) > _MOST_LANDMARKS:
            return self.samples
        lengths = space.bounded_lengths(self.extent)[:, None] * [0, 0.5, 1]
        edges = np.arange(len(lengths))[:, None]
        return space.join(edges, lengths).reshape(-1, space.width)

    @cached_property
    def radius(self) -> float:
        """The size of the space, as the distance from the origin to the farthest sampled point."""
        return float(self.space.distance(self.space.origin, self.samples).max()) or 1.0

    @cached_property
    def line_ends(self) -> np.ndarray:
        """The two end points of the line on which the search places its one-dimensional instances.

        Many worst cases need no more than a line, so part of the search stays on one. In Euclidean
        space it is a piece of the first axis. Elsewhere it is a long shortest path with the origin
        near its middle, or with the origin at one end if no shortest path leads through the origin.
        """
        space, origin = self.space, self.space.origin
        if isinstance(space, Euclidean):
            return np.outer([-1, 1], np.eye(space.width)[0]) * abs(self.samples[:, 0]).max()
        points = np.vstack([origin, self.samples])
        away = space.distance(origin, points)
        is_through = space.distances(points) * TIED >= away[:, None] + away
        # The shorter half counts most, since a case may need room on both sides.
        room = is_through * (np.minimum(away[:, None], away) + 0.01 * (away[:, None] + away))
        # Small offsets are easier to read than those at the far end of a loop.
        room *= np.outer(*[np.where(points[:, -1] > away * TIED, 0.9, 1.0)] * 2)
        return points[list(np.unravel_index(room.argmax(), room.shape))]

    @cached_property
    def line_samples(self) -> np.ndarray:
        """Evenly spaced points on the line that the search uses for one-dimensional instances.

        They run from one of `line_ends` to the other.
        """
        first, last = self.line_ends
        lengths = np.linspace(0, self.space.distance(first, last), _SAMPLES)
        return self.space.towards(first, last, lengths)

    def is_on_line(self, points: Sequence[np.ndarray]) -> bool:
        """Say whether all points lie on the line that the search uses for one-dimensional cases.

        That line is the shortest path between the two `line_ends`, and includes the origin.
        """
        by_way_of = self.space.distance(self.line_ends[:, None], np.array(points)).sum(axis=0)
        return bool((by_way_of <= self.space.distance(*self.line_ends) * TIED).all())

    def lengths(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Return the distance from each row of `a` to the same row of `b`.

        This is `Space.distance` without the check that the rows are points, at a tenth of the cost.
        """
        return paired_distances(self.space.geometry, a.copy(), b.copy())

    def towards(self, a: np.ndarray, b: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Return each point of `a` moved towards the same row of `b`, by its entry in `lengths`.

        A point moves along a shortest path, and not past its goal.
        """
        return advance_all(self.space.geometry, a.copy(), b.copy(), lengths)[0]

    def allowed(
        self,
        locations: np.ndarray,
        times: np.ndarray,
        guesses: np.ndarray,
        expected: np.ndarray,
        context: np.ndarray | None = None,
    ) -> Instance:
        """Make an instance whose prediction errors are within the search's limits.

        Predictions that exceed `max_eta` or `max_time_error` are moved towards the truth. `times`
        are the release times, `guesses` the predicted places, and `expected` the predicted times,
        which are left out if `max_time_error` is None.
        """
        guesses, limit = locations if self.max_eta == 0 else guesses, self.max_time_error
        near = None if limit is None else expected.clip(times - limit, times + limit).clip(0)
        fields = [self.space, locations, times, guesses, self.closed, context, near]
        instance = Instance._of_checked(*fields)
        if 0 < self.max_eta < np.inf and (eta := eta_interval(instance)[1]) > self.max_eta:
            errors = self.lengths(locations, guesses) * (self.max_eta / eta * _JUST_UNDER)
            fields[3] = self.towards(locations, guesses, errors)
            return Instance._of_checked(*fields)
        return instance

    def drawn_in(self, instance: Instance) -> Instance:
        """Return a copy of an instance whose prediction errors are within the search's limits.

        Predicted places are moved towards the true ones until the error is at most `max_eta`, and
        predicted release times until each is off by at most `max_time_error`.
        """
        expected = instance.predicted_releases
        expected = instance.releases if expected is None else expected
        return self.allowed(
            instance.locations, instance.releases, instance.predictions, expected, instance.context
        )


def falls_short(ratio: float, lower_bound: float | None) -> bool:
    """Say whether a worst ratio found is more than 0.005 below a proven lower bound on it.

    If so, the search has missed a worse instance. Without a bound, the answer is False.
    """
    return lower_bound is not None and ratio < lower_bound - PRECISION
