"""Drawing the locations and release times of many requests, from two generators or from one."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from oltsp_env import checks
from oltsp_env.generators.habits import HabitualReleases
from oltsp_env.generators.locations import Locations
from oltsp_env.generators.releases import ReleaseProcess
from oltsp_env.spaces.space import Space

SpaceOrMaker = Space | Callable[[np.random.Generator], Space]


class RequestProcess(Protocol):
    """The interface of a generator that draws places and times together, for `requests=`."""

    def __call__(
        self, rng: np.random.Generator, space: Space, shape: tuple[int, int]
    ) -> Mapping[str, ArrayLike]:
        """Draw the places and times of `shape` = (instances, requests) requests on `space`.

        The result maps "locations" and "releases" to arrays that are indexed by [instance,
        request]. It may have "predictions" and "context" too.
        """


class Drawn(NamedTuple):
    """The requests that were drawn for several instances, as arrays by [instance, request].

    An instance with fewer requests than the arrays have room for uses the first ones of its row,
    and the rest is padding.
    """

    locations: np.ndarray
    releases: np.ndarray
    predictions: np.ndarray | None = None
    context: np.ndarray | None = None


@dataclass(frozen=True)
class SeparateRequests:
    """A pair of generators that draw requests' locations and release times independently.

    Each generator uses its own random stream, so replacing one leaves the other's draws as they
    were.
    """

    locations: Locations
    releases: ReleaseProcess

    def draw(
        self,
        of_places: np.random.Generator,
        of_times: np.random.Generator,
        space: Space,
        counts: np.ndarray,
        capacity: int,
    ) -> Drawn:
        """Draw the requests of several instances, of which instance k has `counts[k]`.

        `of_places` is the random stream for the locations, and `of_times` is the one for the
        release times. Each row of the result is padded to `capacity` requests.
        """
        shape = len(counts), capacity
        drawn = self.locations(of_places, space, shape)
        points, context = drawn if isinstance(drawn, tuple) else (drawn, None)
        points = checked_points("locations", points, space, shape)
        times = np.zeros(shape)
        for rows, count in _by_count(counts):
            own = None if context is None else context[rows, :count]
            times[rows, :count] = self._times(of_times, (len(rows), count), own)
        return Drawn(points, times, None, context)

    def _times(
        self, rng: np.random.Generator, shape: tuple[int, int], context: np.ndarray | None
    ) -> np.ndarray:
        """Draw and check release times of `shape` = (instances, requests), from `self.releases`.

        `context`, the requests' features, is ignored here. It is passed for subclasses in which the
        times depend on it.
        """
        return _checked_times("releases", self.releases(rng, shape), shape)


@dataclass(frozen=True)
class HabitualRequests(SeparateRequests):
    """A pair of generators in which a request's release time depends on its customer.

    The generator of locations names each request's customer and kind of day in the context, and the
    generator of release times reads them from there.
    """

    releases: HabitualReleases

    def _times(
        self, rng: np.random.Generator, shape: tuple[int, int], context: np.ndarray | None
    ) -> np.ndarray:
        return self.releases.given(rng, context)


@dataclass(frozen=True)
class WholeRequests:
    """An adapter for a `RequestProcess`, which draws all parts of a request at once.

    It has the same members as `SeparateRequests`, so that a source of instances can use either.
    """

    process: RequestProcess
    space: SpaceOrMaker
    locations = None

    @property
    def releases(self) -> "TimesOf":
        """A generator of release times, which draws complete requests and keeps only the times."""
        return TimesOf(self.process, self.space)

    def draw(
        self,
        of_places: np.random.Generator,
        of_times: np.random.Generator,
        space: Space,
        counts: np.ndarray,
        capacity: int,
    ) -> Drawn:
        """Draw and check the requests of several instances, of which instance k has `counts[k]`.

        Everything is drawn from the random stream `of_places`, and `of_times` is not used. Each row
        of the result is padded to `capacity` requests.
        """
        fields: dict[str, np.ndarray] = {}
        for rows, count in _by_count(counts):
            drawn = _checked(self.process(of_places, space, (len(rows), count)), space, rows, count)
            for name, values in drawn.items():
                if name not in fields:
                    fields[name] = np.zeros((len(counts), capacity, *values.shape[2:]))
                    fields[name][:] = space.origin if name in ("locations", "predictions") else 0
                fields[name][rows, :count] = values
        return Drawn(**fields)


@dataclass(frozen=True)
class TimesOf:
    """A release process that draws whole requests from `process`, and keeps only their times."""

    process: RequestProcess
    space: SpaceOrMaker

    def __call__(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        space = self.space if isinstance(self.space, Space) else self.space(rng)
        return np.asarray(self.process(rng, space, shape)["releases"], float)


def checked_points(
    field: str, values: ArrayLike, space: Space, shape: tuple[int, ...]
) -> np.ndarray:
    """Check the points that a generator or predictor returned, and return them as a float array.

    `shape` is (instances, requests), and the result has one more axis for a point's coordinates.
    `values` may lack that axis if a point is a single number. A wrong shape, or a point that is not
    on `space`, raises a `ValueError` whose message calls the generator `field`.
    """
    points = np.asarray(values, float)
    wanted = (*shape, space.width)
    if points.shape != wanted and not (space.width == 1 and points.shape == shape):
        raise ValueError(f"{field} must return the shape {wanted}, got {points.shape}")
    return space.points(points.reshape(-1, space.width), f"a point from {field}").reshape(wanted)


def _by_count(counts: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    """Group instances by their number of requests, and yield each group's indices and that number.

    `counts` has each instance's number of requests. The groups are needed because a generator's
    distribution may depend on that number.
    """
    for count in range(counts.min(), counts.max() + 1):
        if (rows := np.flatnonzero(counts == count)).size:
            yield rows, count


def _checked_times(field: str, values: ArrayLike, shape: tuple[int, int]) -> np.ndarray:
    """Return a generator's release times as floats, after checking them and their `shape`.

    A wrong shape, or a time that is negative, not finite, or 1e30 or more, raises a `ValueError`
    whose message calls the generator `field`.
    """
    times = np.asarray(values, float)
    if times.shape != shape:
        raise ValueError(f"{field} must return the shape {shape}, got {times.shape}")
    for extreme in (times.min(initial=0.0), times.max(initial=0.0)):
        checks.number(f"a release time from {field}", extreme, 0)
    return times


def _checked(given: object, space: Space, rows: np.ndarray, count: int) -> dict[str, np.ndarray]:
    """Check the dict that a generator of requests returned, and return its entries as float arrays.

    `given` must have "locations" and "releases", may have "predictions" and "context", and must
    have no other key. Each array must start with the axes (`len(rows)` instances, `count`
    requests). The points must be on `space`, and the times at least 0. Otherwise a `ValueError` is
    raised.
    """
    shape = len(rows), count
    drawn = checks.fields("what requests returns", given, Drawn._fields[:2], Drawn._fields[2:])
    fields = {"releases": _checked_times("requests, for releases,", drawn["releases"], shape)}
    for name in ("locations", "predictions"):
        if name == "locations" or drawn.get(name) is not None:
            fields[name] = checked_points(f"requests, for {name},", drawn[name], space, shape)
    if drawn.get("context") is not None:
        context = np.asarray(drawn["context"], float)
        if context.ndim != 3 or context.shape[:2] != shape:
            raise ValueError(
                f"requests, for context, must return the shape {(*shape, 'numbers')}, "
                f"got {context.shape}"
            )
        checks.number("a number of the context from requests", np.abs(context).max(initial=0.0))
        fields["context"] = context
    return fields
