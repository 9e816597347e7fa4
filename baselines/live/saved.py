"""A day as JSON data: its terms, every call, and every move that the policy made."""

import hashlib
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from baselines.live.moves import move_as_data, move_from
from baselines.live.run import Decisions, Event
from oltsp_env import Space, checks
from oltsp_env.spaces.catalog import space_from_dict
from oltsp_env.spaces.log_plane import LogPlane

FORMAT, VERSION = "oltsp-dispatch", 3  # Version 3 is written only for a context or a slow move.
# For each kind of event, its fields that are points of the space.
_POINTS = {"release": ["location"], "announce": ["location"], "seen": ["position"]}
_POINTS |= {"cancel": [], "serve": [], "advance": []}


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


def moves_as_data(decisions: Decisions) -> list[dict[str, Any]]:
    return [
        {"turn": list(turn), "time": time, **move_as_data(move)}
        for turn, (time, move) in decisions.items()
    ]


def past_in(data: Mapping[str, Any], space: Space) -> tuple[list[Event], Decisions]:
    """A saved day's events and decisions, with every point checked."""
    events, moves = _migrated(data) if data["version"] == 1 else (data["events"], data["moves"])
    for event in (events := [dict(event) for event in events]):
        event["time"] = checks.number("an event's time", event["time"], 0)
        if event.get("request") is not None:
            event["request"] = checks.whole("an event's request", event["request"])
        for field in checks.choice("an event's kind", event["kind"], _POINTS):
            event[field] = space.point(event[field], field).tolist()
    decisions = {}
    for one in moves:
        decisions[tuple(one["turn"])] = one["time"], move_from(one, space)
    return events, decisions


def _migrated(data: Mapping[str, Any]) -> tuple[list[Event], list[Any]]:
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


def _as_seen(state: Mapping[str, Any]) -> Event:
    return {"kind": "seen"} | {key: state[key] for key in ("time", "position", "served")}


def _checksum(space: Space) -> str:
    shape = np.append(space.origin, getattr(getattr(space, "street_map", None), "corners", ()))
    return hashlib.sha256(space.geometry.edges.tobytes() + shape.tobytes()).hexdigest()[:16]
