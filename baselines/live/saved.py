"""A day as JSON data: its terms, every call, and every move that the policy made."""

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

FORMAT, VERSION = "oltsp-dispatch", 3  # Version 3 is written only for a context or a slow move.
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
    if given is None and data["space"] is None:
        raise ValueError("the day was saved without its space, so pass that as space=")
    if given is not None and _checksum(given) != (
        data.get("space_checksum") or _checksum(space_from_dict(data["space"]))
    ):
        raise ValueError("space is not the one that the day was saved on")
    return LogPlane(**data["plane"]) if "plane" in data else given or space_from_dict(data["space"])


def event_as_data(event: Event) -> dict[str, Any]:
    """Return an event as JSON data, without the optional fields that it does not use."""
    data = {"kind": _KIND_NAMES[type(event)]}
    for field in dataclasses.fields(event):
        if (value := getattr(event, field.name)) is not field.default:
            data[field.name] = value
    return data


def moves_as_data(decisions: Decisions) -> list[dict[str, Any]]:
    return [
        {"turn": list(turn), "time": time, **move_as_data(move)}
        for turn, (time, move) in decisions.items()
    ]


def past_in(data: Mapping[str, Any], space: Space) -> tuple[list[Event], Decisions]:
    """A saved day's events and decisions, with every point checked."""
    events, moves = _migrated(data) if data["version"] == 1 else (data["events"], data["moves"])
    checked_events = [_event_from(event, space) for event in events]
    decisions = {tuple(move["turn"]): (move["time"], move_from(move, space)) for move in moves}
    return checked_events, decisions


def _event_from(data: Mapping[str, Any], space: Space) -> Event:
    """Read one saved event, and check its time, its request's number and its point."""
    fields = dict(data)
    fields["time"] = checks.number("an event's time", fields["time"], 0)
    if fields.get("request") is not None:
        fields["request"] = checks.whole("an event's request", fields["request"])
    kind = checks.choice("an event's kind", fields.pop("kind"), _KINDS)
    for name in fields.keys() & {"location", "position"}:
        fields[name] = space.point(fields[name], name).tolist()
    return kind(**fields)


def _migrated(data: Mapping[str, Any]) -> tuple[list[Any], list[Any]]:
    """Version 1 kept only its last answer. A day is tracked from its first report on."""
    asked, events = data["asked"], data["events"]
    told = [event for event in events if event["kind"] != "report"]
    early = [
        e
        for e in told
        if e["time"] < asked["time"] or (e["time"] == asked["time"] and asked["move"])
    ]
    late = told[len(early) :]
    if len(told) == len(events):
        last = {"kind": "advance", "time": asked["time"], "quiet": not asked["move"]}
        return [*early, last, *late], [
            m for m in data["moves"] if not late or m["time"] < late[-1]["time"]
        ]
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
    return {"kind": "seen"} | {key: state[key] for key in ("time", "position", "served")}


def _checksum(space: Space) -> str:
    shape = np.append(space.origin, getattr(getattr(space, "street_map", None), "corners", ()))
    return hashlib.sha256(space.geometry.edges.tobytes() + shape.tobytes()).hexdigest()[:16]
