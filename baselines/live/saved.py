"""Converting the parts of a live day to and from JSON data: its space, events and moves.

The data holds every accepted call and every move that the policy made, so that a day can be
played again exactly.
"""

import dataclasses
import hashlib
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from baselines.live.decider import Decisions
from baselines.live.events import Advance, Announce, Cancel, Event, Release, Seen, Serve
from baselines.live.moves import move_as_data, move_from
from oltsp_env import Space, checks
from oltsp_env.spaces.catalog import space_from_dict
from oltsp_env.spaces.log_plane import LogPlane

FORMAT = "oltsp-dispatch"
VERSION = 3  # Version 3 is written only for a context or a slow move.
_KINDS: dict[str, type[Event]] = {
    "release": Release,
    "announce": Announce,
    "seen": Seen,
    "cancel": Cancel,
    "serve": Serve,
    "advance": Advance,
}
_KIND_NAMES = {kind: name for name, kind in _KINDS.items()}


def space_as_data(space: Space, is_whole: bool) -> dict[str, Any]:
    """Return the JSON entries that describe `space` in a saved `Dispatcher` run.

    If `is_whole` is true, the entries hold the space itself, and otherwise only its checksum. For a
    `LogPlane` (the plane around a log of real requests), they also hold the plane's position on
    Earth and the server's speed.
    """
    data: dict[str, Any] = {"space": space.to_dict() if is_whole else None}
    if not is_whole:
        data["space_checksum"] = _checksum(space)
    if isinstance(space, LogPlane):
        data["plane"] = {
            "centre": space.centre.tolist(),
            "speed": space.speed,
            "starts_apart": space.starts_apart,
        }
    return data


def space_in(data: Mapping[str, Any], given: Space | None) -> Space:
    """Return the space in which to restore a `Dispatcher` run from its saved JSON `data`.

    The result is `given`, or the space stored in `data` if `given` is None. However, a `LogPlane`
    (the plane around a log of real requests) is always rebuilt from `data`. Raise a `ValueError` if
    neither argument supplies a space, or if `given` differs from the space of the saved run.
    """
    if given is None and data["space"] is None:
        raise ValueError("the day was saved without its space, so pass that as space=")
    if given is not None and _checksum(given) != (
        data.get("space_checksum") or _checksum(space_from_dict(data["space"]))
    ):
        raise ValueError("space is not the one that the day was saved on")
    if "plane" in data:
        return LogPlane(**data["plane"])
    return given or space_from_dict(data["space"])


def event_as_data(event: Event) -> dict[str, Any]:
    """Return an event as JSON data: its "kind", and its fields except those at their defaults."""
    data = {"kind": _KIND_NAMES[type(event)]}
    for field in dataclasses.fields(event):
        if (value := getattr(event, field.name)) is not field.default:
            data[field.name] = value
    return data


def moves_as_data(decisions: Decisions) -> list[dict[str, Any]]:
    """Convert a policy's recorded decisions to JSON data, with one dict for each decision.

    Each dict holds the move's fields, its "time", and its "turn". The turn is a pair that
    identifies the decision: how often the policy had been restarted, and how many decisions it had
    made since the last restart.
    """
    return [
        {"turn": list(turn), "time": time, **move_as_data(move)}
        for turn, (time, move) in decisions.items()
    ]


def past_in(data: Mapping[str, Any], space: Space) -> tuple[list[Event], Decisions]:
    """Return the events and the policy's decisions that are stored in a saved `Dispatcher` run.

    `data` is the run's JSON data. Data in version 1 of the format is converted first. Every point
    is checked to lie in `space`.
    """
    events, moves = _migrated(data) if data["version"] == 1 else (data["events"], data["moves"])
    checked_events = [_event_from(event, space) for event in events]
    decisions = {tuple(move["turn"]): (move["time"], move_from(move, space)) for move in moves}
    return checked_events, decisions


def _event_from(data: Mapping[str, Any], space: Space) -> Event:
    """Build an `Event` from its JSON data, and check the kind, time, request and place it has."""
    fields = dict(data)
    fields["time"] = checks.number("an event's time", fields["time"], 0)
    if fields.get("request") is not None:
        fields["request"] = checks.whole("an event's request", fields["request"])
    kind = checks.choice("an event's kind", fields.pop("kind"), _KINDS)
    for name in fields.keys() & {"location", "position"}:
        fields[name] = space.point(fields[name], name).tolist()
    return kind(**fields)


def _migrated(data: Mapping[str, Any]) -> tuple[list[Any], list[Any]]:
    """Return the events and moves of a saved `Dispatcher` run, converted from format 1 to format 2.

    Format 1 did not keep every call of `Dispatcher.advance`. It kept the last call, as
    `data["asked"]`, and a "report" event for each call that gave an unexpected server position.

    When the run is restored, the server's position is simulated from the policy's moves until the
    first report, if there is one. From then on the reported positions are used, so later moves are
    not needed.
    """
    asked = data["asked"]
    events = data["events"]
    if all(event["kind"] != "report" for event in events):
        # An event cleared the last answer, so one at the same time came first if the answer stands.
        is_answer_standing = bool(asked["move"])
        early = [
            event
            for event in events
            if event["time"] < asked["time"]
            or (event["time"] == asked["time"] and is_answer_standing)
        ]
        late = events[len(early) :]
        last_call = {"kind": "advance", "time": asked["time"], "quiet": not is_answer_standing}
        moves = [move for move in data["moves"] if not late or move["time"] < late[-1]["time"]]
        return [*early, last_call, *late], moves
    early = [
        _as_seen(event) if event["kind"] == "report" else event
        for event in events
        if event["time"] <= asked["time"]
    ]
    followed = itertools.takewhile(lambda event: event["kind"] != "report", events)
    departures = sum(event["kind"] == "cancel" or event["request"] is None for event in followed)
    moves = [move for move in data["moves"] if move["turn"][0] <= departures]
    return [*early, _as_seen(asked), *events[len(early) :]], moves


def _as_seen(state: Mapping[str, Any]) -> dict[str, Any]:
    """Convert a server's state, as saved in version 1 of the format, to a `Seen` event's JSON data.

    A `Seen` event reports an observation of the server. Both it and `state` hold a time, the
    server's position, and the requests served by then.
    """
    return {"kind": "seen"} | {key: state[key] for key in ("time", "position", "served")}


def _checksum(space: Space) -> str:
    """Return a short hash of a space's edges, origin and street corners, to recognise it by."""
    shape = np.append(space.origin, getattr(getattr(space, "street_map", None), "corners", ()))
    return hashlib.sha256(space.geometry.edges.tobytes() + shape.tobytes()).hexdigest()[:16]
