"""Checking a policy's move, and converting it to and from the JSON data of a saved day."""

import math
from collections.abc import Mapping
from typing import Any

from oltsp_env import Move, Space


def move_as_data(move: Move) -> dict[str, Any]:
    """Return a move as JSON data, with None for an infinite `until`.

    `speed` and `then` are written only if the move is below full speed, or is followed by another
    move in `then`.
    """
    data = {
        "target": None if move.target is None else move.target.tolist(),
        "until": None if move.until == math.inf else float(move.until),
    }
    then = None if move.then is None else move_as_data(move.then)
    return data if move.is_plain else data | {"speed": move.speed, "then": then}


def move_from(data: Mapping[str, Any], space: Space) -> Move:
    """Rebuild a move from the JSON data that `move_as_data` wrote, and check its targets."""
    then = None if data.get("then") is None else move_from(data["then"], space)
    return checked(Move(data["target"], data["until"], data.get("speed", 1.0), then), space)


def checked(move: Move, space: Space) -> Move:
    """Return a copy of a move whose targets are checked points of `space`.

    An `until` of None becomes infinity. A target that is not in the space raises a `ValueError`.
    """
    target = None if move.target is None else space.point(move.target, "target")
    until = math.inf if move.until is None else move.until
    return Move(target, until, move.speed, move.then and checked(move.then, space))
