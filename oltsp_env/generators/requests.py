"""Drawing the places and times of many instances' requests, apart or together."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from oltsp_env import checks
from oltsp_env.generators.habits import HabitualReleases
from oltsp_env.generators.locations import Locations
from oltsp_env.generators.releases import ReleaseProcess
from oltsp_env.spaces.space import Space

SpaceOrMaker = Space | Callable[[np.random.Generator], Space]


class RequestProcess(Protocol):
    def __call__(
        self, rng: np.random.Generator, space: Space, shape: tuple[int, int]
    ) -> Mapping[str, ArrayLike]:
        """Draw whole requests for `shape` = (instances, requests).

        The result has "locations" and "releases", and may have "predictions" and "context".
        """


class Drawn(NamedTuple):
    """Arrays by [instance, request], of which instance k uses the first `counts[k]` requests."""

    locations: np.ndarray
    releases: np.ndarray
    predictions: np.ndarray | None = None
    context: np.ndarray | None = None


@dataclass(frozen=True)
class SeparateRequests:
    """Places and times from generators of their own, each with its own random stream."""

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
        shape = len(counts), capacity
        drawn = self.locations(of_places, space, shape)
        points, context = drawn if isinstance(drawn, tuple) else (drawn, None)
        points, times = checked_points("locations", points, space, shape), np.zeros(shape)
        for rows, count in _by_count(counts):
            own = None if context is None else context[rows, :count]
            times[rows, :count] = self._times(of_times, (len(rows), count), own)
        return Drawn(points, times, None, context)

    def _times(
        self, rng: np.random.Generator, shape: tuple[int, int], context: np.ndarray | None
    ) -> np.ndarray:
        return _checked_times("releases", self.releases(rng, shape), shape)


@dataclass(frozen=True)
class HabitualRequests(SeparateRequests):
    """Customers whose usual times follow from the context that their places came with."""

    releases: HabitualReleases

    def _times(
        self, rng: np.random.Generator, shape: tuple[int, int], context: np.ndarray | None
    ) -> np.ndarray:
        return self.releases.given(rng, context)


@dataclass(frozen=True)
class WholeRequests:
    """Requests whose places, times, predictions and context are drawn together."""

    process: RequestProcess
    space: SpaceOrMaker
    locations = None

    @property
    def releases(self) -> "TimesOf":
        return TimesOf(self.process, self.space)

    def draw(
        self,
        of_places: np.random.Generator,
        of_times: np.random.Generator,
        space: Space,
        counts: np.ndarray,
        capacity: int,
    ) -> Drawn:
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
    """The release times of whole requests, without their places and context."""

    process: RequestProcess
    space: SpaceOrMaker

    def __call__(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        space = self.space if isinstance(self.space, Space) else self.space(rng)
        return np.asarray(self.process(rng, space, shape)["releases"], float)


def checked_points(field: str, values: Any, space: Space, shape: tuple[int, ...]) -> np.ndarray:
    points = np.asarray(values, float)
    wanted = (*shape, space.width)
    if points.shape != wanted and not (space.width == 1 and points.shape == shape):
        raise ValueError(f"{field} must return the shape {wanted}, got {points.shape}")
    return space.points(points.reshape(-1, space.width), f"a point from {field}").reshape(wanted)


def _by_count(counts: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    """Group the instances by their numbers of requests, since a process may depend on that."""
    for count in range(counts.min(), counts.max() + 1):
        if (rows := np.flatnonzero(counts == count)).size:
            yield rows, count


def _checked_times(field: str, values: Any, shape: tuple[int, int]) -> np.ndarray:
    times = np.asarray(values, float)
    if times.shape != shape:
        raise ValueError(f"{field} must return the shape {shape}, got {times.shape}")
    for extreme in (times.min(initial=0.0), times.max(initial=0.0)):
        checks.number(f"a release time from {field}", extreme, 0)
    return times


def _checked(given: Any, space: Space, rows: np.ndarray, count: int) -> dict[str, np.ndarray]:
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
