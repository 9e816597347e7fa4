"""The events of a live day. Each records one call of the dispatcher, with checked arguments.

The names of the fields are the keys of a saved day. A `location` or `position` is a point of the
space.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Release:
    """A request has appeared. `request` is its number, or None if nobody predicted it."""

    time: float
    request: int | None
    location: list[float]
    context: list[float] | None = None


@dataclass(frozen=True)
class Announce:
    """A new request is predicted at `location`. `expected` is its predicted release time."""

    time: float
    location: list[float]
    expected: float | None
    context: list[float] | None = None


@dataclass(frozen=True)
class Cancel:
    """A request no longer has to be served."""

    time: float
    request: int


@dataclass(frozen=True)
class Serve:
    """The driver has said that a request is served."""

    time: float
    request: int


@dataclass(frozen=True)
class Advance:
    """The caller has asked where to go, and may have reported the server's position as `fix`.

    The event is `quiet` if a release of the same moment came after it and outdated its answer.
    When the day is played again, the policy is not asked at a quiet event.
    """

    time: float
    fix: list[float] | None = None
    quiet: bool = False


@dataclass(frozen=True)
class Seen:
    """A saved day of version 1 states where the server was, and all that it had served by then.

    `served` lists pairs of a request's number and the time at which it was served.
    """

    time: float
    position: list[float]
    served: list[tuple[int, float]]


Event = Release | Announce | Cancel | Serve | Advance | Seen
