"""A move as plain data, with its points checked."""

import math
from collections.abc import Mapping
from typing import Any

from oltsp_env import Move, Space


def move_as_data(move: Move) -> dict[str, Any]:
    data = {
        "target": None if move.target is None else move.target.tolist(),
        "until": None if move.until == math.inf else float(move.until),
    }
    then = None if move.then is None else move_as_data(move.then)
    return data if move.is_plain else data | {"speed": move.speed, "then": then}


def move_from(data: Mapping[str, Any], space: Space) -> Move:
    then = None if data.get("then") is None else move_from(data["then"], space)
    return checked(Move(data["target"], data["until"], data.get("speed", 1.0), then), space)


def checked(move: Move, space: Space) -> Move:
    """Return the move with points of the space as its targets, and numbers as its times."""
    target = None if move.target is None else space.point(move.target, "target")
    until = math.inf if move.until is None else move.until
    return Move(target, until, move.speed, move.then and checked(move.then, space))
